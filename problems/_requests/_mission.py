"""`Mission`: a checked request, the same from flags, a file or Python."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from swingby.astro._bodies import SUN, Body, parse_sequence
from swingby.astro._readers._catalog import Catalog
from swingby.astro._time import parse_date, short_utc
from swingby.base._errors import InputError, concerning, fault_in, quote, unknown
from swingby.base._units import AU_KM, STANDARD_GRAVITY_KMS2
from swingby.base._values import (
    parse_at_least_zero,
    parse_choice,
    parse_days,
    parse_eccentricity,
    parse_km,
    parse_list,
    parse_positive,
    parse_range,
    parse_whole,
)
from swingby.problems._itinerary._launchers import Launcher, parse_launcher
from swingby.problems._itinerary._objectives import OBJECTIVES

LOW_THRUST = "low-thrust"
MAX_REVS = 200
LEAST_VINF_KMS = 0.5
PARKING_ALTITUDE_KM = 200.0
_CAPTURE_ECCENTRICITY = 0.9
_ISP_S = 320.0
# Without a limit, the lowest perihelion would simply be bought with burns.
_PERIHELION_DV_KMS = 0.2
Span = tuple[float, float]


def parse_window(value: Any) -> Span:
    return parse_range(value, parse_date)


def window_text(window: Span) -> str | list[float]:
    """A range of dates as users type it, or as numbers where text would round it."""
    text = f"{short_utc(window[0])}..{short_utc(window[1])}"
    return text if parse_window(text) == window else list(window)


def _leg_times(value: Any) -> tuple[Span, ...]:
    return tuple(parse_range(item, parse_days) for item in parse_list(value))


def _declination(value: Any) -> float:
    if (degrees := parse_positive(value)) > 90:
        raise InputError(f"{degrees:g}° is past the pole: give up to 90.")
    return degrees


def _flyby_dv(value: Any) -> float:
    if (dv := parse_at_least_zero(value)) == 0:
        raise InputError("no search meets exactly 0. For unpowered flybys give 0.001.")
    return dv


def _duty_cycle(value: Any) -> float:
    if (share := parse_positive(value)) > 1:
        raise InputError(f"{share:g} is more than all the time. Give a share, such as 0.9.")
    return share


def _coast(value: Any) -> float:
    return 0.0 if str(value).strip() in ("0", "0.0", "0d") else parse_days(value)


def _sun_distance(value: Any) -> float:
    km = parse_km(value)
    # So few km would lie deep inside the Sun, so a bare number can only mean AU.
    if km < 1000 and not str(value).strip()[-1].isalpha():
        km *= AU_KM
    if km < SUN.radius_km:
        raise InputError(f"{km:,.0f} km is inside the Sun, whose radius is 695,700 km.")
    return km


def altitude_pairs(value: Any) -> list[list[Any]]:
    if isinstance(value, Mapping):
        pairs = [list(pair) for pair in value.items()]
    else:
        pairs = [str(pair).split("=") for item in parse_list(value) for pair in parse_list(item)]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(f"{quote(value)} is not of the form BODY=KM, such as venus=250.")
    return pairs


def _choice(kind: str, *choices: str) -> Callable[[Any], str]:
    return partial(parse_choice, kind=kind, choices=choices)


def _pareto(value: Any) -> tuple[str, ...]:
    names = tuple(parse_choice(name, "objective", OBJECTIVES) for name in parse_list(value))
    if len(names) != 2 or names[0] == names[1]:
        raise InputError("give two different objectives, as in dv,tof.")
    return names


# Each key's attribute, parser and default.
_OPTIONS: dict[str, tuple[str, Callable[[Any], Any], Any]] = {
    "launch": ("launch_mjd2000", parse_window, None),
    "arrive": ("arrive_mjd2000", parse_window, None),
    "leg_tof": ("leg_tof_days", _leg_times, None),
    "model": ("model", _choice("model", "mga", "dsm", LOW_THRUST), "mga"),
    "objective": ("objective", _choice("objective", *OBJECTIVES), None),
    "pareto": ("pareto", _pareto, None),
    "launcher": ("_launcher", parse_launcher, None),
    "isp": ("isp_s", parse_positive, None),
    "mass": ("mass_kg", parse_positive, None),
    "thrust": ("thrust_n", parse_positive, None),
    "thrust_at_1au": ("thrust_at_1au_n", parse_positive, None),
    "duty_cycle": ("duty_cycle", _duty_cycle, None),
    "launch_coast": ("launch_coast_days", _coast, None),
    "flyby_coast": ("flyby_coast_days", _coast, None),
    "capture_isp": ("capture_isp_s", parse_positive, None),
    "arrival_mode": (
        "arrival_mode",
        _choice("arrival mode", "flyby", "rendezvous", "capture"),
        "flyby",
    ),
    "capture_altitude": ("capture_altitude_km", parse_km, None),
    "capture_eccentricity": ("capture_eccentricity", parse_eccentricity, None),
    "max_revs": ("max_revs", partial(parse_whole, least=0, most=MAX_REVS), None),
    "max_tof": ("max_tof_days", parse_days, None),
    "max_c3": ("max_c3_km2s2", parse_at_least_zero, None),
    "max_dla": ("max_dla_deg", _declination, None),
    "max_arrival_vinf": ("max_arrival_vinf_kms", parse_positive, None),
    "max_post_launch_dv": ("max_post_launch_dv_kms", parse_at_least_zero, None),
    "max_flyby_dv": ("max_flyby_dv_kms", _flyby_dv, None),
    "min_sun_distance": ("min_sun_distance_km", _sun_distance, None),
}
THRUST_KEYS = (
    "mass", "thrust", "thrust_at_1au", "duty_cycle", "launch_coast", "flyby_coast", "capture_isp",
)  # fmt: skip
MISSION_KEYS = ("sequence", "origin", "destination", *_OPTIONS, "min_altitude", "bodies", "kernel")


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Mission:
    """A sequence of bodies, with dates, an objective and limits.

    The keywords are the command line's flags with underscores, and take the same texts, or numbers
    in km, km/s, days and degrees:

        Mission("E-J-P", launch="2006-01-01..2006-02-28", max_tof="3463d")

    Anything that cannot be used raises `InputError`.
    """

    _bodies: tuple[Body, ...]
    _sources: dict[str, Any]
    launch_mjd2000: Span | None
    arrive_mjd2000: Span | None
    leg_tof_days: tuple[Span, ...] | None
    model: str
    objective: str
    pareto: tuple[str, str] | None
    _launcher: Launcher | None
    isp_s: float | None
    mass_kg: float | None
    thrust_n: float | None
    thrust_at_1au_n: float | None
    duty_cycle: float | None
    launch_coast_days: float | None
    flyby_coast_days: float | None
    capture_isp_s: float | None
    arrival_mode: str
    capture_altitude_km: float | None
    capture_eccentricity: float | None
    max_revs: int | None
    max_tof_days: float | None
    max_c3_km2s2: float | None
    max_dla_deg: float | None
    max_arrival_vinf_kms: float | None
    max_post_launch_dv_kms: float | None
    max_flyby_dv_kms: float | None
    min_sun_distance_km: float | None
    min_altitude_km: dict[str, float]

    def __init__(self, sequence: Any = None, **options: Any) -> None:
        self._read(sequence, options)
        self._check()

    @classmethod
    def _stored(cls, options: dict[str, Any]) -> "Mission":
        """A mission from a result, which was checked when it ran. Its kernels may be gone now."""
        mission = cls.__new__(cls)
        mission._read(options.pop("sequence", None), options)
        return mission

    def _read(self, sequence: Any, options: dict[str, Any]) -> None:
        for key in options.keys() - MISSION_KEYS:
            raise unknown("key", key, MISSION_KEYS)
        catalog = Catalog(options.get("bodies"), options.get("kernel"))
        bodies = parse_sequence(given_sequence(sequence, options), catalog.find)
        values: dict[str, Any] = {"_bodies": bodies, "_sources": catalog.sources(bodies)}
        for key, (attribute, parse, default) in _OPTIONS.items():
            with concerning(key):
                values[attribute] = default if options.get(key) is None else parse(options[key])
        with concerning("min_altitude"):
            pairs = altitude_pairs({} if (v := options.get("min_altitude")) is None else v)
            given = {_find_among(bodies, body, catalog).name: parse_km(km) for body, km in pairs}
        usual = "mass" if values["model"] == LOW_THRUST else "dv"
        first = (values["pareto"] or (values["objective"] or usual,))[0]
        if values["objective"] not in (None, first):
            raise InputError("give an objective or a pareto pair, not both.")
        values["objective"] = first
        defaults = {body.name: body.min_altitude_km for body in bodies[1:]}
        vars(self).update(values, min_altitude_km=defaults | given)

    def _check(self) -> None:
        legs = len(self._bodies) - 1
        for body in self._bodies:
            body.ephemeris.coverage()  # a kernel that cannot serve it says so
        if self.leg_tof_days is not None and len(self.leg_tof_days) != legs:
            raise InputError(
                f"leg_tof needs one range for each of the {legs} legs, "
                f"and has {len(self.leg_tof_days)}."
            )
        orbit = self.capture_altitude_km, self.capture_eccentricity
        if self.arrival_mode != "capture" and orbit != (None, None):
            raise InputError("a capture orbit is given, but arrival_mode is not 'capture'.")
        if self.model == LOW_THRUST:
            self._check_engine()
        else:
            self._check_no_engine()
        if self._launcher and self.sequence[0] != "earth":
            raise fault_in("launcher", "a launcher's curve holds for a launch from Earth.")
        if self._aims_last_flyby and (self.arrival_mode != "flyby" or not self._bodies[-1].mu):
            raise InputError(
                "the objective perihelion needs to end in a flyby of a body with mass."
            )
        for key, window, body in (
            ("launch", self.launch_mjd2000, self._bodies[0]),
            ("arrive", self.arrive_mjd2000, self._bodies[-1]),
        ):
            if window is not None:
                with concerning(key):
                    body.require_coverage(*window)
        for body in self._bodies[1 : None if self._aims_last_flyby else -1]:
            if body.mu and self._least_periapsis_km(body) >= body.sphere_of_influence_km:
                raise fault_in(
                    "min_altitude",
                    f"that is outside {body.name}'s sphere of influence, "
                    f"{body.sphere_of_influence_km:,.0f} km.",
                )

    def _check_engine(self) -> None:
        needed = {
            "thrust (in newtons)": self.thrust_n,
            "isp (in seconds)": self.isp_s,
            "mass (in kg) or a launcher": self.mass_kg or self._launcher,
        }
        if missing := [name for name, value in needed.items() if value is None]:
            raise InputError(f"the model low-thrust needs {', and '.join(missing)}.")
        if self._aims_last_flyby:
            raise InputError("the objective perihelion is for the models mga and dsm.")
        if self._launcher and (self.mass_kg or 0) > (most := self._launcher.most_mass_kg):
            raise fault_in("mass", f"{self._launcher.name} lifts at most {most:,.0f} kg to escape.")
        if self.capture_isp_s and self.arrival_mode != "capture":
            raise InputError("capture_isp is given, but arrival_mode is not 'capture'.")

    def _check_no_engine(self) -> None:
        for key in THRUST_KEYS:
            if getattr(self, _OPTIONS[key][0]) is not None:
                raise InputError(f"{key} is for the model low-thrust. Give --model low-thrust.")
        if self._launcher is None and ("mass" in self._objectives or self.isp_s):
            raise InputError("a mass needs a launcher. Give one, such as --launcher atlas-v-551.")
        if self.max_c3_km2s2 == 0:
            raise fault_in("max_c3", "only a flight with low thrust can leave with a C3 of 0.")

    @property
    def sequence(self) -> tuple[str, ...]:
        """The bodies' lower-case names."""
        return tuple(body.name for body in self._bodies)

    @property
    def _objectives(self) -> tuple[str, ...]:
        return self.pareto or (self.objective,)

    @property
    def _aims_last_flyby(self) -> bool:
        return "perihelion" in self._objectives

    @property
    def _exhaust_speed_kms(self) -> float:
        return (self.isp_s or _ISP_S) * STANDARD_GRAVITY_KMS2

    @property
    def _capture_exhaust_speed_kms(self) -> float:
        """An electric engine cannot make a capture burn, so another one does."""
        if self.model != LOW_THRUST:
            return self._exhaust_speed_kms
        return (self.capture_isp_s or _ISP_S) * STANDARD_GRAVITY_KMS2

    @property
    def _reference_mass_kg(self) -> float:
        """The mass from which a low-thrust flight counts the Δv that it has spent."""
        return self.mass_kg or (self._launcher.most_mass_kg if self._launcher else 1.0)

    @property
    def _least_mass_kg(self) -> float:
        """What low thrust must leave. Otherwise the quickest flight would burn all the mass."""
        return self._reference_mass_kg * (0.05 if self.mass_kg else 0.01)

    @property
    def _matches_target(self) -> bool:
        """Whether thrust takes away all of the arrival v∞."""
        orbits = self.arrival_mode == "capture" and self._bodies[-1].mu
        return self.model == LOW_THRUST and self.arrival_mode != "flyby" and not orbits

    @property
    def _most_c3_km2s2(self) -> float | None:
        limits = self.max_c3_km2s2, self._launcher.max_c3_km2s2 if self._launcher else None
        return min((limit for limit in limits if limit is not None), default=None)

    @property
    def _most_post_launch_dv_kms(self) -> float | None:
        traded = {"dv", "post-launch-dv", "mass"} & set(self._objectives)
        if self.max_post_launch_dv_kms is None and self._aims_last_flyby and not traded:
            return _PERIHELION_DV_KMS
        return self.max_post_launch_dv_kms

    @property
    def _capture_orbit(self) -> tuple[float, float]:
        """The periapsis altitude in km, and the eccentricity."""
        altitude, e = self.capture_altitude_km, self.capture_eccentricity
        return (
            self.min_altitude_km[self.sequence[-1]] if altitude is None else altitude,
            _CAPTURE_ECCENTRICITY if e is None else e,
        )

    def _least_periapsis_km(self, body: Body) -> float:
        return body.radius_km + self.min_altitude_km[body.name]

    def _ephemeris(self) -> str:
        return "; ".join(dict.fromkeys(body.ephemeris.name for body in self._bodies))

    def to_dict(self) -> dict[str, Any]:
        """Plain data from which `Mission(**data)` makes this mission again."""
        data: dict[str, Any] = {"sequence": self.sequence}
        for key, (attribute, parse, _) in _OPTIONS.items():
            if (value := getattr(self, attribute)) is not None:
                data[key] = window_text(value) if parse is parse_window else value
        if self._launcher:
            data["launcher"] = self._launcher.to_data()
        if self.pareto:
            del data["objective"]
        return json.loads(json.dumps(data | {"min_altitude": self.min_altitude_km} | self._sources))

    def replace(self, **options: Any) -> "Mission":
        """A copy with some keywords changed. None takes one back to its default."""
        other = (
            {"objective": None, "pareto": None} if {"objective", "pareto"} & set(options) else {}
        )
        return Mission(**self.to_dict() | other | options)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Mission) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((self.sequence, self.launch_mjd2000))

    def __repr__(self) -> str:
        return f"Mission({', '.join(f'{k}={v!r}' for k, v in self.to_dict().items())})"


def _find_among(bodies: tuple[Body, ...], word: str, catalog: Catalog) -> Body:
    """M is Mercury where the sequence has Mercury and no Mars."""
    names = {body.name for body in bodies}
    inward = str(word).strip().lower() == "m" and "mercury" in names and "mars" not in names
    return catalog.find("mercury" if inward else word)


def given_sequence(sequence: Any, options: dict[str, Any]) -> Any:
    ends = [options.get("origin"), options.get("destination")]
    if sequence is not None and ends != [None, None]:
        raise InputError("give either a sequence, or an origin and a destination, not both.")
    if sequence is None and None in ends:
        raise InputError("the sequence of bodies is missing. Give one such as E-J-P.")
    return ends if sequence is None else sequence
