"""What the textbook tools share: their bodies, their options, and the quantities of a conic."""

from math import asin, degrees, pi, sqrt
from typing import Any

import numpy as np

from swingby.astro._bodies import MOON, PLANETS, SUN, Body, Centre, period_days
from swingby.astro._ephemerides.de440 import SUN_ID, De440
from swingby.astro._ephemerides.spice.ephemeris import KernelEphemeris
from swingby.astro._moons import (
    MAJOR_MOONS,
    as_felt_at,
    centre_named,
    planet_id,
    planet_of_moon,
    without_ephemeris,
)
from swingby.astro._readers.catalog import Catalog
from swingby.astro._two_body import elements_and_inverse_axis, time_from_periapsis
from swingby.base._errors import InputError, UnknownBodyError, unknown
from swingby.base._units import DAY_S

THE_SUN = Body("sun", "Sun", De440(SUN_ID), SUN.mu, SUN.radius_km, 0.0, (0.0, 0.0))
_MOONS_BY_WORD = {
    word: moon for moon in MAJOR_MOONS.values() for word in (moon.name, moon.symbol.lower())
}
# Over this share of its primary's mass, a body's own GM counts in its speed. Only Charon, at 12%,
# is over it. Textbooks leave out the Moon's 1.2%.
_BINARY_MASS_RATIO = 0.05


def _major_moon(key: str, kernel: Any) -> Body:
    moon = _MOONS_BY_WORD[key]
    placed = {body.name: body for body in Catalog(kernel=kernel, centre=moon.centre).moons()}
    return placed.get(moon.name) or without_ephemeris(moon)


def _planet_of(ephemeris: KernelEphemeris) -> Centre | None:
    """The planet of a moon, or of a spacecraft whose segments are all about one planet."""
    if ephemeris.naif_id >= 0:
        return planet_of_moon(ephemeris.naif_id)
    origins = {segment.centre for segment in ephemeris.kernels.segments.get(ephemeris.naif_id, ())}
    for planet in map(centre_named, PLANETS):
        itself = planet_id(planet)
        if origins and origins <= {itself, itself // 100}:  # the second is its system's barycentre
            return planet
    return None


def any_body(word: str, bodies: Any = None, kernel: Any = None) -> Body:
    """The Sun, a planet, a major moon, or a body of the user's files, about its own primary."""
    key = word.strip().lower()
    if key in (SUN.name, MOON.name):
        return THE_SUN if key == SUN.name else MOON
    catalog = Catalog(bodies, kernel)
    try:
        body = catalog.find(word)
    except UnknownBodyError:
        if key in _MOONS_BY_WORD:
            return _major_moon(key, kernel)
        if bodies or kernel:
            raise
        error = unknown("body", word, [SUN.name, *PLANETS, *MAJOR_MOONS], most=40)
        raise UnknownBodyError(f"{error} Others come from --bodies or --kernel.") from None
    if isinstance(body.ephemeris, KernelEphemeris) and (planet := _planet_of(body.ephemeris)):
        return Catalog(**catalog.sources([body]), centre=planet).find(body.name)
    return body


def _is_binary(body: Body) -> bool:
    return body.mu > _BINARY_MASS_RATIO * body.centre.mu


def primary(body: Body) -> Body:
    """What a body circles. For Charon that is Pluto alone, and otherwise a whole system."""
    if body is THE_SUN:
        raise InputError("the Sun circles nothing. Give a planet or a moon.")
    if body.centre == SUN:
        return THE_SUN
    planet = PLANETS[body.centre.name]
    return as_felt_at(planet, 0.0) if _is_binary(body) else planet


def orbit_mu(body: Body) -> float:
    """The GM that sets the speed of a body in its orbit."""
    primary_mu = primary(body).mu
    return primary_mu + body.mu if _is_binary(body) else primary_mu


def circle_km(body: Body) -> float:
    """The radius of the circle that stands for a body's orbit."""
    if body.is_comet_like:
        raise InputError(
            f"{body.title}'s orbit has an eccentricity of {body.osculating[1]:.2f}, so no circle "
            "can stand for it. Give a date to flyby, or use porkchop."
        )
    return body.a_km


def require_mass(body: Body) -> None:
    if not body.mu:
        raise InputError(f"{body.title} has no GM. Set its gm_km3s2 and radius_km in --bodies.")


Values = dict[str, Any]


def at_most_one(values: dict[str, Any], *keys: str, needed: bool = False) -> str | None:
    given = [key for key in keys if key in values]
    if len(given) > 1 or (needed and not given):
        raise InputError(f"give {'one' if needed else 'only one'} of {', '.join(keys)}.")
    return given[0] if given else None


def conic_values(r_km: Any, v_kms: Any, mu: float) -> Values:
    """The quantities of the conic through a state. Those that it does not have are None."""
    if not np.cross(r_km, v_kms).any():
        raise InputError("the position and velocity are in line, so they have no orbital plane.")
    orbit, inverse_axis = elements_and_inverse_axis(r_km, v_kms, mu)
    p, e, *angles, anomaly = map(float, orbit)
    axis = 1 / float(inverse_axis) if abs(inverse_axis) * np.linalg.norm(r_km) > 1e-14 else None
    closed, open_ = bool(axis and axis > 0), bool(axis and axis < 0)
    seconds = time_from_periapsis(p, e, anomaly, mu)
    mean = axis and degrees(seconds * sqrt(mu / abs(axis) ** 3))
    return {
        "a_km": axis,
        "e": e,
        **dict(zip(("i_deg", "raan_deg", "argp_deg"), map(degrees, angles), strict=True)),
        "true_anomaly_deg": degrees(anomaly % (2 * pi) if closed else anomaly),
        "mean_anomaly_deg": mean % 360 if mean and closed else mean,
        "time_from_periapsis_days": seconds / DAY_S,
        "periapsis_km": p / (1 + e),
        "apoapsis_km": axis * (1 + e) if axis and closed else None,
        "period_days": period_days(axis, mu) if axis and closed else None,
        "vinf_kms": sqrt(-mu / axis) if axis and open_ else None,
        "turn_deg": degrees(2 * asin(min(1 / e, 1.0))) if open_ else None,
        "distance_km": float(np.linalg.norm(r_km)),
        "speed_kms": float(np.linalg.norm(v_kms)),
        "r_km": np.asarray(r_km, float).tolist(),
        "v_kms": np.asarray(v_kms, float).tolist(),
    }
