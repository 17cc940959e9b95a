"""The bodies of the textbook tools, which have no `centre`: each body brings its own."""

from typing import Any

from swingby.astro._bodies import MOON, PLANETS, SUN, Body, Centre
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
from swingby.base._errors import InputError, UnknownBodyError, unknown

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
    """That of a moon, or of a spacecraft whose segments are all about one planet."""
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
