"""One periodic orbit: its selection from a family, its stability, and its invariant manifolds.

The monodromy matrix M is the transition matrix Φ over one period. With λ its eigenvalue of largest
modulus, the stability index is (|λ| + 1/|λ|) / 2. If λ is real and has the eigenvector e, the
unstable manifold is approximated by the trajectories that start at

    x(t) ± ε Φ(t) e,

where ε makes each displacement in position the same length. The stable manifold is the same with
time reversed. The approximation is linear, so its error is of the order of ε².
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np

from swingby.astro._three_body.families import (
    FAMILIES,
    TOLERANCE,
    HalfOrbits,
    OrbitFamily,
    family_of,
)
from swingby.astro._three_body.propagation import (
    System,
    hill_radius,
    jacobi_constant,
    offsets,
    parse_mass_ratio,
    propagate_cr3bp,
)
from swingby.base._arrays import Array
from swingby.base._errors import InputError, concerning, fault_in
from swingby.base._values import (
    Span,
    parse_choice,
    parse_number,
    parse_positive,
    parse_switch,
    parse_whole,
)

# Closer to 1, an index is that of a stable orbit, or takes thousands of periods to tell.
_LEAST_INSTABILITY = 1 + 1e-6
_WORDS = {"period": "period", "jacobi": "Jacobi constant"}
Spelling = Callable[[str, float], str]


@dataclass(frozen=True, kw_only=True)
class PeriodicOrbit:
    """A periodic orbit of the circular restricted three-body problem.

    Its units are normalized, and its frame rotates with the two bodies. `state` is at a crossing of
    y = 0, chosen as in JPL's catalogue: for a halo orbit the one farther from the smaller body, and
    for any other the one of lesser x. `stability` is the index `(|λ| + 1/|λ|)/2` of the largest
    eigenvalue λ of the monodromy matrix, and is 1 for a stable orbit. `periapsis` and `apoapsis`
    are the least and greatest distance from the smaller body's centre.
    """

    __module__ = "swingby"

    family: str
    mu: float
    state: Array = field(compare=False)
    period: float
    jacobi: float
    stability: float
    periapsis: float
    apoapsis: float

    def _repr_html_(self) -> str:
        quantities = ("mu", "period", "jacobi", "stability", "periapsis", "apoapsis")
        cells = {name: f"{getattr(self, name):.10g}" for name in quantities}
        cells["state"] = ", ".join(f"{x:z.10g}" for x in self.state)
        rows = "".join(f"<tr><th>{name}</th><td>{text}</td></tr>" for name, text in cells.items())
        heading = f"<b>Periodic orbit: {escape(self.family)}</b>, rotating and normalized"
        return f"<div>{heading}<table><tbody>{rows}</tbody></table></div>"

    def states(self, count: int = 200) -> Array:
        """Return so many states, at equal steps over one period. The last repeats the first."""
        with concerning("count"):
            times = np.linspace(0, self.period, parse_whole(count, 2, 10**7))
        # Each half is flown from the start, so that an unstable orbit closes.
        times[times > 0.5 * self.period] -= self.period
        return propagate_cr3bp(self.state, times, self.mu, TOLERANCE)

    def monodromy(self) -> Array:
        """The transition matrix over one period from `state`."""
        return propagate_cr3bp(self.state, self.period, self.mu, TOLERANCE, stm=True)[1]

    def manifold(
        self, kind: str, t: float, *, count: int = 40, steps: int = 200, offset: float | None = None
    ) -> Array:
        """Flights on its `"unstable"` manifold, or back in time on its `"stable"` one.

        The shape is (2, count, steps, 6): both sides, the one that starts towards greater x first;
        starts at even times round the orbit; and even steps over the time `t`. They start `offset`
        from the orbit, by default a thousandth of a Hill radius.
        """
        way = 1 if parse_choice(kind, "manifold", ("stable", "unstable")) == "unstable" else -1
        with concerning("t, count, steps and offset"):
            t = parse_positive(t)
            size = parse_positive(offset or 1e-3 * hill_radius(self.mu))
            count = parse_whole(count, 1, 10**5)
            steps = parse_whole(steps, 2, 10**7 // count)
        matrix = propagate_cr3bp(self.state, way * self.period, self.mu, TOLERANCE, stm=True)[1]
        multipliers, vectors = np.linalg.eig(matrix)
        if self.stability < _LEAST_INSTABILITY:
            raise InputError("this orbit is stable, so it has no manifolds.")
        largest = abs(multipliers).argmax()
        if multipliers[largest].imag:
            raise InputError("this orbit's instability is complex: its manifolds are no tubes.")
        times = np.linspace(0, way * self.period, count, endpoint=False)
        states, matrices = propagate_cr3bp(self.state, times, self.mu, TOLERANCE, stm=True)
        displacements = matrices @ (
            vectors[:, largest].real * np.copysign(1, vectors[0, largest].real)
        )
        displacements *= size / np.linalg.norm(displacements[:, :3], axis=1, keepdims=True)
        rows = [np.array([states + displacements, states - displacements])]
        for _ in range(steps - 1):
            rows.append(propagate_cr3bp(rows[-1], way * t / (steps - 1), self.mu))
        return np.stack(rows, axis=2)


def struck_body(orbit: PeriodicOrbit, system: System | None) -> str | None:
    """The name of the body whose surface the orbit passes under, if any.

    An orbit that comes near the larger body is nearest to it at `state`, its crossing of lesser x.
    """
    if system is None:
        return None
    if orbit.periapsis * system.km < system.body.radius_km:
        return system.body.name
    from_larger_km = system.km * np.linalg.norm(offsets(orbit.state, orbit.mu)[0])
    return system.body.centre.name if from_larger_km < system.body.centre.radius_km else None


def _distances(halves: HalfOrbits, mu: float) -> Array:
    """The distances from the smaller body, at both crossings and at the apsides between them."""
    states = [halves.starts, halves.ends]
    for apsis in ("periapsis2", "apoapsis2"):
        counts = np.array([[1], [2]])
        states += [*propagate_cr3bp(halves.starts, halves.times, mu, until=apsis, count=counts)[0]]
    return np.linalg.norm(offsets(np.array(states), mu)[1], axis=-1)


def _orbits(family: OrbitFamily, halves: HalfOrbits, south: bool) -> list[PeriodicOrbit]:
    mu = family.mu
    periods = 2 * halves.times
    matrices = propagate_cr3bp(halves.starts, periods, mu, TOLERANCE, stm=True)[1]
    largest = abs(np.linalg.eigvals(matrices)).max(axis=1)
    states = halves.ends if family.name in ("dro", "l2-lyapunov") else halves.starts
    states = states * [1, 0, -1 if south else 1, 0, 1, 0] + 0.0
    distances = _distances(halves, mu)
    quantities = {
        "period": periods,
        "jacobi": jacobi_constant(halves.starts, mu),
        "stability": 0.5 * (largest + 1 / largest),
        "periapsis": distances.min(axis=0),
        "apoapsis": distances.max(axis=0),
    }
    return [
        PeriodicOrbit(
            family=family.name,
            mu=mu,
            state=state,
            **{key: float(x[k]) for key, x in quantities.items()},
        )
        for k, state in enumerate(states)
    ]


def _plainly(key: str, value: float) -> str:
    return f"{value:.9g}"


def _no_member(family: OrbitFamily, key: str, asked: str, spell: Spelling) -> InputError:
    least, most = (spell(key, end(family.quantities[key])) for end in (min, max))
    return InputError(
        f"no member of the family {family.name} has a {_WORDS[key]} of {asked}. "
        f"They run from {least} to {most}."
    )


def members(
    name: str,
    mu: float,
    spans: Mapping[str, Span],
    count: int,
    south: bool,
    spell: Spelling = _plainly,
) -> list[PeriodicOrbit]:
    """A family's members in order: `count` of them within the spans of period and Jacobi constant,
    or all that match a span of one value.

    `spell` formats a quantity for a message.
    """
    if south and "halo" not in name:
        raise fault_in("south", f"the family {name} lies in the plane, and has no southern form.")
    family = family_of(name, mu)
    for key, (least, most) in spans.items():
        if most < family.quantities[key].min() or least > family.quantities[key].max():
            asked = " to ".join(dict.fromkeys((spell(key, least), spell(key, most))))
            raise _no_member(family, key, asked, spell)
    exact = [key for key, (least, most) in spans.items() if least == most]
    if exact:
        halves: Any = HalfOrbits(
            *map(np.array, zip(*family.where(exact[0], spans[exact[0]][0]), strict=True))
        )
    else:
        halves = family.spread(count, dict(spans))
    found = _orbits(family, halves, south) if halves else []
    for key in spans.keys() - exact[:1] if exact else ():
        found = [each for each in found if spans[key][0] <= getattr(each, key) <= spans[key][1]]
    if not found:
        raise InputError(f"no member of the family {name} has both that period and that constant.")
    return found


def one_member(
    name: str,
    mu: float,
    key: str,
    value: float,
    south: bool,
    branch: tuple[str, int | None],
    spell: Spelling = _plainly,
) -> PeriodicOrbit:
    """The one member with a period or Jacobi constant.

    `branch` is the name of the key that chooses among several, and its value.
    """
    found = members(name, mu, {key: (value, value)}, 1, south, spell)
    other = "jacobi" if key == "period" else "period"
    if len(found) > 1 and branch[1] is None:
        each = ", ".join(f"{spell(other, getattr(x, other))} ({k})" for k, x in enumerate(found, 1))
        values = family_of(name, mu).quantities[key]
        raise InputError(
            f"{len(found)} members of the family {name} have a {_WORDS[key]} of {spell(key, value)}"
            f", which runs from {spell(key, values.min())} to {spell(key, values.max())}. "
            f"Choose by {branch[0]}: their {_WORDS[other]}s are {each}."
        )
    with concerning(branch[0]):
        return found[parse_whole(1 if branch[1] is None else branch[1], 1, len(found)) - 1]


def periodic_orbit(
    family: str,
    mu: float,
    *,
    period: float | None = None,
    jacobi: float | None = None,
    south: bool = False,
    branch: int | None = None,
) -> PeriodicOrbit:
    """The orbit of the three-body problem with a `period`, or with a `jacobi` constant.

    `family` is `dro`, `l1-lyapunov`, `l2-lyapunov`, `l1-halo` or `l2-halo`, and `mu` the smaller
    body's share of the mass. Where several members fit, an `InputError` lists them, and `branch`
    chooses: 1 is the nearest to the family's start.

    periodic_orbit("dro", 0.01215058560962404, period=2.98)
    """
    if (period is None) == (jacobi is None):
        raise InputError("give a period or a Jacobi constant, and not both.")
    with concerning("mu"):
        mu = parse_mass_ratio(mu)
    key = "jacobi" if period is None else "period"
    with concerning(key):
        value = parse_number(jacobi if period is None else period)
    with concerning("south"):
        south = parse_switch(south)
    return one_member(
        parse_choice(family, "family", FAMILIES), mu, key, value, south, ("branch", branch)
    )
