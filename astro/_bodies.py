"""The Sun and the planets, and their names."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from math import pi, sqrt
from typing import Any

import numpy as np

from swingby.astro._ephemerides.de440 import De440, Ephemeris, Impact, positions_and_velocities
from swingby.astro._ephemerides.small_bodies import Conic
from swingby.astro._ephemerides.spice.ephemeris import unbroken_spans
from swingby.astro._time import calendar_day, mjd2000
from swingby.base._arrays import Array
from swingby.base._errors import InputError, UnknownBodyError, quote, unknown
from swingby.base._units import AU_KM, DAY_S
from swingby.base._values import is_list

MAX_BODIES = 24
# About a planet, flybys are slower and many more.
MAX_TOUR_BODIES = 200
LEAST_MOON_VINF_KMS = 0.05
_COMET_E = 0.65
# In a kernel of 50 years these are 18 days apart, and a fast craft passes a giant in 100 or more.
_DATES_SAMPLED = 1001
# A dash is a minus where it has no word before it to join, as in `earth,-64`.
_WORD = re.compile(r"(?:(?<![^-–—,/>→\s])-(?=[0-9]))?[^-–—,/>→\s]+")
_MOST_WORDS_IN_A_NAME = 10
_TYPED_DESIGNATION = re.compile(r"[0-9]{4} [A-Z]{2}[0-9]*\b")
_DESIGNATION = re.compile(r"[0-9]{4}[ _]?[a-z]{2}[0-9]*")
_SYMBOL = "M[ae]?|[VEJSUNP]"


@dataclass(frozen=True)
class Centre:
    """A central body: what the others orbit, and the origin of a flight's states."""

    name: str
    mu: float
    radius_km: float
    frame: str
    least_vinf_kms: float = 0.5  # at a flyby; below it, patched conics mean little
    most_bodies: int = MAX_BODIES  # in a sequence


SUN = Centre("sun", 132_712_440_041.279419, 695_700.0, "heliocentric ecliptic J2000")


def period_days(semi_major_axis_km: float, mu: float) -> float:
    return 2 * pi * sqrt(semi_major_axis_km**3 / mu) / DAY_S


def usual_title(name: str) -> str:
    return name.upper() if _DESIGNATION.fullmatch(name) else name.title()


@dataclass(frozen=True)
class Body:
    """A planet, moon or small body.

    `mean_orbit` is (a in km, e), and only sets scales and default bounds.
    """

    name: str
    symbol: str
    ephemeris: Ephemeris
    mu: float
    radius_km: float
    min_altitude_km: float
    mean_orbit: tuple[float, float] | None = None
    centre: Centre = SUN
    spelling: str = field(default="", compare=False)  # of the name, as the user's file has it
    # For each rounded number of the user's orbit, that orbit with the number at its limit.
    rounded_orbits: Callable[[], Sequence[Ephemeris]] = field(
        default=tuple, compare=False, repr=False
    )

    @cached_property
    def title(self) -> str:
        """The name for people to read."""
        return self.spelling or usual_title(self.name)

    def _middle_date(self) -> float:
        """The middle of the ephemeris, or of the time that a spacecraft spends near its planet."""
        spans = unbroken_spans(self.ephemeris)
        if self.centre == SUN:
            return sum(max(spans, key=lambda span: span[1] - span[0])) / 2
        reach_km = PLANETS[self.centre.name].sphere_of_influence_km
        for first, last in sorted(spans, key=lambda span: span[0] - span[1]):
            dates = np.linspace(first, last, _DATES_SAMPLED)
            near = dates[np.linalg.norm(self.state(dates)[0], axis=1) < reach_km]
            if len(near):
                return float(near[len(near) // 2])
        raise InputError(
            f"{self.title} never comes within {usual_title(self.centre.name)}'s sphere of "
            "influence, so no flight about that planet can meet it."
        )

    @cached_property
    def osculating(self) -> tuple[float, float]:
        """The periapsis in km, and e, in the middle of the ephemeris."""
        if isinstance(self.ephemeris, Conic):  # a batch over thousands need not fly each
            return self.ephemeris.perihelion_km, self.ephemeris.e
        r, v = self.state(self._middle_date())
        p = np.sum(np.cross(r, v) ** 2) / self.centre.mu
        e = sqrt(abs(1 - p * (2 / sqrt(r @ r) - v @ v / self.centre.mu)))
        return float(p / (1 + e)), e

    @property
    def is_comet_like(self) -> bool:
        return self.mean_orbit is None and self.osculating[1] > _COMET_E

    @property
    def e(self) -> float:
        """The eccentricity for scales and bounds.

        A comet counts as a milder ellipse with the same perihelion, which is where it is met.
        """
        return self.mean_orbit[1] if self.mean_orbit else min(self.osculating[1], _COMET_E)

    @property
    def a_km(self) -> float:
        return self.mean_orbit[0] if self.mean_orbit else self.osculating[0] / (1 - self.e)

    @property
    def period_days(self) -> float:
        """The period of a massless spacecraft in the body's mean orbit."""
        return period_days(self.a_km, self.centre.mu)

    @property
    def sphere_of_influence_km(self) -> float:
        return self.a_km * (self.mu / self.centre.mu) ** 0.4

    @property
    def hill_radius_km(self) -> float:
        """The radius of the Hill sphere at the body's mean distance."""
        return self.a_km * (self.mu / (3 * self.centre.mu)) ** (1 / 3)

    def _impacts(self, first: float, last: float) -> tuple[Impact | None, Impact | None]:
        """The impacts before and after the epoch. Only an `Integrated` ephemeris has any."""
        find = getattr(self.ephemeris, "impacts", None)
        return find(first, last) if find else (None, None)

    def coverage_near(self, first: float, last: float) -> tuple[float, float]:
        """The ephemeris's coverage, cut at any impact that denies the body one of these dates."""
        start, end = self.ephemeris.coverage()
        before, after = self._impacts(first, last)
        return before.mjd2000 if before else start, after.mjd2000 if after else end

    def require_coverage(self, first: float, last: float) -> None:
        """Refuse dates outside the ephemeris, or beyond an impact."""
        self._require_ephemeris(first, last)
        before, after = self._impacts(first, last)
        if impact := before or after:
            raise InputError(
                f"{calendar_day(first if before else last)} is outside the ephemeris: "
                f"{self.title} {impact.describe(is_ahead=not before)}."
            )

    def _require_ephemeris(self, first: float, last: float) -> None:
        start, end = self.ephemeris.coverage()
        if first < start or last > end:
            raise InputError(
                f"{calendar_day(first if first < start else last)} is outside the ephemeris: "
                f"{self.ephemeris.name} covers {self.name} from {calendar_day(start)} "
                f"to {calendar_day(end)} (00:00 TDB)."
            )

    def state(self, dates: Any) -> tuple[Array, Array]:
        """The position and velocity about the body's centre, on a date or an array of them."""
        days = mjd2000(dates)
        if isinstance(days, float):
            self._require_ephemeris(days, days)
            if isinstance(self.ephemeris, De440):
                return self.ephemeris.state(float(days))
            state = self.ephemeris.states(np.array([days]))[0]
            return state[:3], state[3:]
        days = np.asarray(days)
        if not days.size:
            return np.empty((*days.shape, 3)), np.empty((*days.shape, 3))
        self._require_ephemeris(days.min(), days.max())
        r, v = positions_and_velocities(self.ephemeris, days.ravel())
        return r.reshape(*days.shape, 3), v.reshape(*days.shape, 3)


# GM from DE440 (of the whole system from Mars on), equatorial radii from the IAU's 2015 report.
PLANETS = {
    name: Body(name, symbol, De440(naif_id), mu, radius_km, altitude_km, (a_au * AU_KM, e))
    for name, symbol, naif_id, mu, radius_km, altitude_km, a_au, e in (
        ("mercury", "Me", 1, 22_031.868551, 2440.53, 200.0, 0.38710, 0.2056),
        ("venus", "V", 2, 324_858.592, 6051.8, 300.0, 0.72334, 0.0068),
        ("earth", "E", 399, 398_600.435507, 6378.1366, 300.0, 1.00000, 0.0167),
        ("mars", "Ma", 4, 42_828.375816, 3396.19, 200.0, 1.52371, 0.0934),
        ("jupiter", "J", 5, 126_712_764.1, 71_492.0, 3 * 71_492.0, 5.20289, 0.0484),
        ("saturn", "S", 6, 37_940_584.8418, 60_268.0, 1.4 * 60_268.0, 9.53668, 0.0539),
        ("uranus", "U", 7, 5_794_556.4, 25_559.0, 1.1 * 25_559.0, 19.18916, 0.0473),
        ("neptune", "N", 8, 6_836_527.10058, 24_764.0, 0.15 * 24_764.0, 30.06992, 0.0086),
        ("pluto", "P", 9, 975.5, 1188.3, 200.0, 39.48212, 0.2488),
    )
}

_BY_SYMBOL = {body.symbol.lower(): name for name, body in PLANETS.items()} | {"m": "mars"}
PLANET_BY_WORD = PLANETS | {symbol: PLANETS[name] for symbol, name in _BY_SYMBOL.items()}
PLANET_WORDS = frozenset(PLANET_BY_WORD)

_EARTH = Centre(
    "earth",
    PLANETS["earth"].mu,
    PLANETS["earth"].radius_km,
    "geocentric ecliptic J2000",
    LEAST_MOON_VINF_KMS,
    MAX_TOUR_BODIES,
)
# It circles Earth, so only the n-body model can fly by it.
MOON = Body("moon", "Moon", De440(301), 4902.800118, 1737.4, 100.0, (384_400.0, 0.0549), _EARTH)


def is_retrograde(body: Body, date: float) -> bool:
    """Whether a body orbits clockwise as seen from the ecliptic's north, whichever way its centre
    spins.
    """
    if body.mean_orbit and body.centre == SUN:
        return False
    r, v = body.state(np.clip(date, *body.ephemeris.coverage()))
    return bool(r[0] * v[1] < r[1] * v[0])


def hohmann_days(start: Body, end: Body) -> float:
    return 0.5 * period_days(0.5 * (start.a_km + end.a_km), start.centre.mu)


def unknown_body(word: Any, names: Sequence[str], in_files: int | None = None) -> UnknownBodyError:
    way = "Asteroids and comets come from --bodies or --kernel."
    if str(word).strip().lower() == MOON.name:
        way = "The Moon orbits Earth: fly there with `swingby lunar`."
    elif in_files == 0:
        way = "What --bodies gives is empty."
    elif in_files and in_files > len(names):
        way = f"Nor is it among the {in_files:,} of --bodies."
    return UnknownBodyError(f"{unknown('body', word, names, most=20)} {way}")


def find_body(word: Any, bodies: Mapping[str, Body] = PLANETS) -> Body:
    """A body by name or symbol, in any case. On its own, M is Mars."""
    key = str(word).strip().lower()
    if found := bodies.get(_BY_SYMBOL.get(key, key)):
        return found
    raise unknown_body(word, list(bodies))


def _unknown_phrase(text: str, spans: list[tuple[int, int]], index: int) -> str:
    """The whole name round an unknown word, so that a message says `2024 YR5` and not `YR5`."""
    loose = [text[slice(*span)].lower() not in PLANET_WORDS for span in spans]
    tied = [
        loose[k] and loose[k + 1] and text[spans[k][1] : spans[k + 1][0]] in (" ", "/")
        for k in range(len(spans) - 1)
    ]
    first = last = index
    while first > 0 and tied[first - 1]:
        first -= 1
    while last < len(tied) and tied[last]:
        last += 1
    return text[spans[first][0] : spans[last][1]]


def _words(text: str, meanings: Callable[[str], Collection[str]]) -> list[str]:
    """A word for each body. Names such as `67P/C-G` hold the very marks that part a sequence."""
    spans = [match.span() for match in islice(_WORD.finditer(text), 1000)]
    plain = [text[start:end] for start, end in spans]
    if len(plain) > MAX_BODIES * _MOST_WORDS_IN_A_NAME or all(
        word.lower() in PLANET_WORDS or word.lower() in meanings(word) for word in plain[::-1]
    ):
        return plain
    words = []
    first = 0
    while first < len(spans):
        ends = [end for _, end in spans[first : first + _MOST_WORDS_IN_A_NAME]]
        runs = [text[spans[first][0] : end] for end in ends]
        while runs and (re.search("[,>→]", runs[-1]) or not meanings(runs[-1])):
            runs.pop()
        if len(runs) == 1 and (designation := _TYPED_DESIGNATION.match(text, spans[first][0])):
            runs.append(designation[0])  # an unknown 2024 MA is not asteroid 2024, then Mars
        if runs or plain[first].lower() in PLANET_WORDS:
            words.append(runs[-1] if runs else plain[first])
        else:
            words.append(_unknown_phrase(text, spans, first))
        first += max(len(runs), 1)
    return words


def parse_sequence(
    value: Any,
    find: Callable[[str], Body] = find_body,
    least: int = 2,
    meanings: Callable[[str], Collection[str]] = lambda word: (),
    most: int = MAX_BODIES,
) -> tuple[Body, ...]:
    """The bodies of `E-J-P`, `earth, jupiter, pluto` or a list of names.

    `meanings` gives the names of the bodies other than planets that a word may stand for.
    """
    if isinstance(value, str):
        words = _words(value, meanings)
        if least > 1 and len(words) == 1 and re.fullmatch(f"(?:{_SYMBOL})+", words[0]):
            words = re.findall(_SYMBOL, words[0])
    elif is_list(value):
        words = [str(word).strip() for word in value[:1000]]
    else:
        raise InputError(f"{quote(value)} is not a sequence of bodies such as E-J-P.")
    if not least <= len(words) <= most:
        count = len(words) if len(words) < 1000 else "1,000 or more"
        raise InputError(f"a sequence has from {least} to {most} bodies, and this has {count}.")
    sequence: list[Body] = []
    for index, word in enumerate(words):
        before = sequence[-1].name if sequence else ""
        only_m_left = all(later.lower() == "m" for later in words[index:])
        inward = before == "mercury" or (before == "venus" and only_m_left)
        sequence.append(find("mercury" if word.lower() == "m" and inward else word))
    return tuple(sequence)
