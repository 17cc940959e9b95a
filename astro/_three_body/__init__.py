"""The circular restricted three-body problem: flights in it, and its periodic orbits.

The frame turns with two bodies that lie a unit apart on the x axis, the larger at −μ and the
smaller at 1 − μ. They go round in the time 2π.
"""

from swingby.astro._three_body.families import FAMILIES, family_of
from swingby.astro._three_body.orbits import (
    PeriodicOrbit,
    members,
    one_member,
    periodic_orbit,
    struck_body,
)
from swingby.astro._three_body.propagation import (
    jacobi_constant,
    lagrange_x,
    parse_mass_ratio,
    propagate_cr3bp,
)
from swingby.astro._three_body.systems import (
    EARTH_MOON,
    SYSTEMS,
    System,
    moon_states,
    turning_axes,
)

__all__ = [
    "EARTH_MOON",
    "FAMILIES",
    "SYSTEMS",
    "PeriodicOrbit",
    "System",
    "family_of",
    "jacobi_constant",
    "lagrange_x",
    "members",
    "moon_states",
    "one_member",
    "parse_mass_ratio",
    "periodic_orbit",
    "propagate_cr3bp",
    "struck_body",
    "turning_axes",
]
