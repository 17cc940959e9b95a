"""The keys of families of periodic orbits."""

from functools import partial
from typing import Any

from swingby.base._options import Group, Option, whole
from swingby.base._values import parse_choice, parse_number, parse_range, parse_switch
from swingby.problems._options.mission import planets

MAX_MEMBERS = 100_000
# Those of `astro._three_body`, which loads Numba.
_FAMILIES = ("dro", "l1-lyapunov", "l2-lyapunov", "l1-halo", "l2-halo")
# Those of `astro._moons`, which is too slow to load for the Tab key.
MOONS = {
    "earth": ("moon",),
    "mars": ("phobos", "deimos"),
    "jupiter": ("io", "europa", "ganymede", "callisto"),
    "saturn": ("mimas", "enceladus", "tethys", "dione", "rhea", "titan", "iapetus"),
    "uranus": ("miranda", "ariel", "umbriel", "titania", "oberon"),
    "neptune": ("triton",),
    "pluto": ("charon",),
}


def _family(value: Any) -> str:
    from swingby.astro._three_body.families import FAMILIES

    return parse_choice(value, "family", FAMILIES)


def _system(value: Any) -> str:
    from swingby.astro._three_body.propagation import SYSTEMS

    return parse_choice(value, "system", SYSTEMS)


def _systems() -> list[str]:
    with_moons = [f"{planet}-{moon}" for planet, moons in MOONS.items() for moon in moons]
    return [*with_moons, *(f"sun-{planet}" for planet in planets())]


def _mass_ratio(value: Any) -> float:
    from swingby.astro._three_body.propagation import parse_mass_ratio

    return parse_mass_ratio(value)


PERIODIC_OPTIONS = (
    Option("family", parse=_family, holds="text", suggests=lambda: _FAMILIES),
    Option(
        "system",
        "NAME",
        "The two bodies, such as earth-moon (default), sun-jupiter or saturn-enceladus.",
        _system,
        holds="text",
        suggests=_systems,
        group=Group.SYSTEM,
    ),
    Option(
        "mu",
        "RATIO",
        "The smaller body's fraction of the total mass, in place of --system.",
        _mass_ratio,
        group=Group.SYSTEM,
    ),
    Option(
        "period",
        "A..B",
        "Keep this range of periods, or every orbit with one period. A bare number is "
        "normalized, and 14d is in days.",
        group=Group.FAMILY,
    ),
    Option(
        "jacobi",
        "A..B",
        "Keep this range of the Jacobi constant, or every orbit with one value.",
        partial(parse_range, parse=parse_number),
        group=Group.FAMILY,
    ),
    Option("south", "", "Give the southern halo orbits.", parse_switch, group=Group.FAMILY),
    Option(
        "members",
        "N",
        "Number of orbits, evenly spaced along the family. Default: 30.",
        whole(2, MAX_MEMBERS),
        30,
        group=Group.FAMILY,
    ),
    Option(
        "manifolds",
        "TIME",
        "Propagate the first orbit's stable and unstable manifolds for this time. A bare "
        "number is normalized, and 20d is in days.",
        group=Group.VIEW,
    ),
)
