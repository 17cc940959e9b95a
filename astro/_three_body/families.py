"""Families of symmetric periodic orbits in the three-body problem, by continuation.

Each orbit is its own mirror image in the plane y = 0, which it crosses twice at a right angle. A
*point* is p = (x, z, vy) at the crossing that is further from the smaller body, with x measured
from that body. The state (x, 0, z, 0, vy, 0) is integrated to the next crossing, at the half period
τ, and the orbit is periodic if

    F(p) = (vx(τ), vz(τ)) = 0.

With Φ the transition matrix and a the acceleration at τ, the derivatives are

    ∂τ/∂p = −Φ[y, p] / vy,    ∂F/∂p = Φ[(vx, vz), p] + (ax, az) ∂τ/∂p.

For a planar orbit, z = 0 replaces the second equation. The solutions form a curve, whose tangent t
is the cross product of the two rows of ∂F/∂p. A pseudo-arclength step s predicts the point
p + s t + ½ s² t′, where t′ comes from the last two tangents. Newton's method then solves F = 0 in
the plane through that point normal to t. Lengths are relative to the orbit's size and speed.

A family ends at a close pass of either body, or where it meets another and ∂F/∂p loses rank. The
only bifurcation that is followed is that from a Lyapunov family to its halo family.

Sources: Howell, "Three-dimensional, periodic, 'halo' orbits" (1984); Allgower and Georg,
Introduction to Numerical Continuation Methods (2003).
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from swingby.astro._three_body.propagation import (
    accelerations,
    hill_radius,
    jacobi_constant,
    lagrange_x,
    offsets,
    propagate_cr3bp,
)
from swingby.base._arrays import Array
from swingby.base._errors import NoSolutionError

FAMILIES = ("dro", "l1-lyapunov", "l2-lyapunov", "l1-halo", "l2-halo")
# The integrator's tolerance is near rounding, since an unstable orbit amplifies errors a
# thousandfold in one period.
TOLERANCE = 1e-15
# The first orbit about a Lagrange point, in Hill radii. The linear solution errs by its square.
_SEED = 1e-4
# A family ends at these distances: in Hill radii from the smaller body, and in units of length from
# the larger. For the Moon and Earth they are 250 km and 5,800 km, both under the surface.
_CLOSEST = 0.004
_CLOSEST_TO_LARGER = 0.015
# An integration that has not crossed y = 0 in this time has failed. It exceeds the bodies' period.
_LONGEST_HALF = 8.0
# The bounds on a step, as a share of the orbit's size, and on the count of steps. Set by trial.
_LONGEST_STEP = 0.1
_LEAST_STEP = 1e-7
_MOST_MEMBERS = 1500
# A step is rejected if it could have reached another family, which these limits detect. They were
# set by trial: the turn of the tangent in radians, Newton's correction as a share of the step, the
# relative change in the period, and the change in the logarithm of the distance from each body.
_MOST_TURN = 0.2
_MOST_CORRECTION = 0.03
_MOST_PERIOD_CHANGE = 0.1
_MOST_DISTANCE_CHANGE = 0.25
# The indices of x, z and vy in a state.
_FREE = [0, 2, 4]


class HalfOrbits(NamedTuple):
    """Half orbits, one in each row. `jacobians` are those of (τ, vx, vz) with respect to p."""

    points: Array
    starts: Array
    ends: Array
    times: Array
    jacobians: Array

    def row(self, index: Any) -> "HalfOrbits":
        return HalfOrbits(*(each[index] for each in self))


def _halves(points: Array, mu: float) -> HalfOrbits:
    """Integrate each point to its next crossing of y = 0. Without one, its end is NaN."""
    starts = np.zeros((len(points), 6))
    starts[:, _FREE] = points + np.array([1 - mu, 0, 0])
    ends, matrices, times = propagate_cr3bp(
        starts, _LONGEST_HALF, mu, TOLERANCE, stm=True, until=("y", 0.0)
    )
    ends[~(times < _LONGEST_HALF)] = np.nan
    time_gradients = -matrices[:, 1, _FREE] / ends[:, 4:5]
    crossing = (
        matrices[:, 3::2][..., _FREE]
        + accelerations(ends, mu)[:, ::2, None] * time_gradients[:, None]
    )
    return HalfOrbits(
        points, starts, ends, times, np.concatenate([time_gradients[:, None], crossing], axis=1)
    )


def _conditions(halves: HalfOrbits) -> Array:
    """The matrix ∂F/∂p. For a planar orbit, its second row is the gradient of z."""
    rows = halves.jacobians[..., 1:, :].copy()
    rows[..., 1, :] = np.where(halves.points[..., 1:2] == 0, [0, 1, 0], rows[..., 1, :])
    return rows


def _scales(points: Array, mu: float) -> Array:
    """The units in which p is measured: the orbit's size for x and z, and its speed for vy."""
    x, z, vy = np.moveaxis(points, -1, 0)
    size = np.hypot(x, z)
    return np.stack([size, size, np.hypot(vy, hill_radius(mu))], axis=-1)


def _corrected(points: Array, normals: Array, mu: float, most_steps: int = 20) -> HalfOrbits:
    """Solve F = 0 by Newton's method, in the planes through the `points` with these `normals`.

    An orbit that does not converge has NaN as its time.
    """
    scales = _scales(points, mu)
    settled = np.zeros(len(points), bool)
    sizes = np.full(len(points), np.inf)
    for _ in range(most_steps):
        halves = _halves(points, mu)
        if settled.all() or np.isnan(halves.ends).all():
            break
        matrices = np.concatenate([_conditions(halves), normals[:, None]], axis=1)
        residuals = np.pad(halves.ends[:, 3::2], [(0, 0), (0, 1)])
        steps = np.linalg.solve(matrices, residuals[..., None])[..., 0]
        if not points[:, 1].any():  # planar orbits stay exactly in the plane
            steps[:, 1] = 0.0
        before = sizes
        sizes = abs(steps / scales).max(axis=1)
        points = points - steps
        # The next step would be about the square of this one, unless rounding has taken over.
        settled |= (sizes < 1e-8) | ((sizes < 1e-7) & (sizes > 0.5 * before))
    halves.times[~settled] = np.nan
    return halves


def _tangent(member: HalfOrbits, like: Array, mu: float) -> Array:
    """The family's tangent on the side of `like`, with a length of 1 in the orbit's scales."""
    scales = _scales(member.points, mu)
    along = np.cross(*_conditions(member) * scales)
    return along * scales * (np.sign(along @ (like / scales)) / np.linalg.norm(along))


def _closest(member: HalfOrbits, mu: float) -> Array:
    """The nearer crossing's distance from each body."""
    return np.linalg.norm(offsets(np.array([member.starts, member.ends]), mu), axis=-1).min(axis=1)


def _followed(point: Array, heading: Array, mu: float, step: float) -> Iterator[HalfOrbits]:
    """Continue a family from near `point` in the direction `heading`, until it ends."""
    member = _corrected(point[None], heading[None], mu).row(0)
    tangent = _tangent(member, heading, mu)
    curvature = np.zeros(3)
    limits = _CLOSEST_TO_LARGER, _CLOSEST * hill_radius(mu)
    for _ in range(_MOST_MEMBERS):
        yield member
        scales = _scales(member.points, mu)
        while step > _LEAST_STEP:
            guess = member.points + step * (tangent + 0.5 * step * curvature)
            with np.errstate(all="ignore"):
                later = _corrected(guess[None], (tangent / scales**2)[None], mu, 5).row(0)
                ahead = _tangent(later, tangent, mu)
            changes = [
                np.linalg.norm((ahead - tangent) / scales) / _MOST_TURN,
                np.linalg.norm((later.points - guess) / scales) / (_MOST_CORRECTION * step),
                abs(later.times / member.times - 1) / _MOST_PERIOD_CHANGE,
                *abs(np.log(_closest(later, mu) / _closest(member, mu))) / _MOST_DISTANCE_CHANGE,
            ]
            worst = np.max(changes)
            if worst < 1:
                break
            step *= 0.4
        reaches_plane = later.points[1] < 0.1 * member.points[1]  # in the plane, on another family
        if step <= _LEAST_STEP or reaches_plane or (_closest(later, mu) < limits).any():
            return
        curvature = (ahead - tangent) / step
        member = later
        tangent = ahead
        step = min(step * min(2.0, 0.7 / worst), _LONGEST_STEP)


def _between(a: Array, b: Array, shares: Array, mu: float) -> HalfOrbits:
    """The members at these `shares` of the chords from the points `a` to the points `b`.

    Near a very unstable orbit, Newton's method would go from the chord itself to another family.
    So it starts on Hermite's cubic through the two points and their tangents. With each tangent
    scaled to advance along the chord at the chord's rate, the cubic at a share s is

        a + s (b − a) + s (1 − s) [(1 − s) (t_a − (b − a)) − s (t_b − (b − a))].
    """
    a, b = (np.broadcast_to(each, (len(shares), 3)) for each in (a, b))
    chords = b - a
    s = shares[:, None]
    normals = chords / _scales(a, mu) ** 2
    ends = _halves(np.vstack([a, b]), mu)
    tangents = np.cross(*np.moveaxis(_conditions(ends), 1, 0)).reshape(2, -1, 3)
    rates = np.sum(chords * normals, axis=-1) / np.sum(tangents * normals, axis=-1)
    from_a, from_b = tangents * rates[..., None] - chords
    guesses = a + s * chords + s * (1 - s) * ((1 - s) * from_a - s * from_b)
    found = _corrected(guesses, normals, mu)
    # Neighbours differ by under a tenth in period, so a member that is farther from them is none.
    if not (abs(found.times / ends.times[: len(a)] - 1) < 0.2).all():
        raise NoSolutionError("that member of the family cannot be found in double precision.")
    return found


def _root(function: Callable[[HalfOrbits], Any], a: Array, b: Array, mu: float) -> HalfOrbits:
    """The member between two points at which a function is 0."""
    from scipy.optimize import brentq

    def member(share: float) -> HalfOrbits:
        return _between(a, b, np.array([share]), mu).row(0)

    first = function(member(0.0))
    last = function(member(1.0))
    if first * last >= 0:  # rounding has put it just outside
        return member(float(abs(last) < abs(first)))
    return member(brentq(lambda share: function(member(share)), 0, 1, xtol=1e-14))


def _lyapunov(mu: float, side: int) -> Iterator[HalfOrbits]:
    """The Lyapunov family, from the linear oscillation about L1 (`side` −1) or L2 (1).

    With c = Σ μᵢ/rᵢ³ at that point, the frequency has ω² = 1 − c/2 + ½ √(9c² − 8c), and a
    displacement ξ along x needs vy = −½ (ω² + 1 + 2c) ξ.
    """
    x = lagrange_x(mu, side) - 1 + mu
    size = _SEED * hill_radius(mu) * side
    pull = mu / abs(x) ** 3 + (1 - mu) / (1 + x) ** 3
    square = 1 - pull / 2 + sqrt(9 * pull**2 - 8 * pull) / 2  # of the in-plane frequency
    heading = size * np.array([1, 0, -(square + 1 + 2 * pull) / 2])
    return _followed(np.array([x, 0, 0]) + heading, heading, mu, 10 * _SEED)


def _dro(mu: float) -> Iterator[HalfOrbits]:
    """The distant retrograde family, from a small circle about the smaller body."""
    x = 1.01 * _CLOSEST * hill_radius(mu)
    return _followed(np.array([x, 0, -sqrt(mu / x) - x]), np.array([1.0, 0, 0]), mu, 0.02)


def _halo(mu: float, side: int) -> Iterator[HalfOrbits]:
    """The halo family, from its bifurcation: the Lyapunov orbit at which ∂vz(τ)/∂z = 0."""

    def vertical_sensitivity(member: HalfOrbits) -> float:
        return member.jacobians[2, 1]

    a, b = next(
        pair
        for pair in pairwise(_lyapunov(mu, side))
        if vertical_sensitivity(pair[0]) * vertical_sensitivity(pair[1]) <= 0
    )
    heading = np.array([0, _SEED * hill_radius(mu), 0])
    return _followed(
        _root(vertical_sensitivity, a.points, b.points, mu).points + heading, heading, mu, 0.01
    )


class OrbitFamily:
    """Members in order. The period and the Jacobi constant are monotonic between neighbours."""

    def __init__(self, name: str, mu: float) -> None:
        self.name = name
        self.mu = mu
        side = -1 if name.startswith("l1") else 1
        found = _dro(mu) if name == "dro" else (_halo if "halo" in name else _lyapunov)(mu, side)
        kept: list[HalfOrbits] = []
        with suppress(NoSolutionError):  # it ends where it crosses another family
            kept.extend(self._with_extrema(found))
        self._members = HalfOrbits(*map(np.array, zip(*kept, strict=True)))
        self.quantities = self._quantities(self._members)

    def _quantities(self, halves: HalfOrbits) -> dict[str, Array]:
        return {"period": 2 * halves.times, "jacobi": jacobi_constant(halves.starts, self.mu)}

    def _rates(self, member: HalfOrbits, like: Array) -> Array:
        """The derivatives along the family of the half period and of half the Jacobi constant."""
        vy = member.points[2]
        ax, _, az = accelerations(member.starts, self.mu)
        return [member.jacobians[0], [ax - 2 * vy, az, -vy]] @ _tangent(member, like, self.mu)

    def _with_extrema(self, found: Iterator[HalfOrbits]) -> Iterator[HalfOrbits]:
        """The members, with one added at each extremum of the period or of the Jacobi constant."""
        for index, (a, b) in enumerate(pairwise(found)):
            if index == 0:
                yield a
            chord = b.points - a.points
            before = self._rates(a, chord)
            after = self._rates(b, chord)
            extrema = {
                k: _root(lambda each: self._rates(each, chord)[k], a.points, b.points, self.mu)  # noqa: B023
                # At its very start a family is flat in both.
                for k in np.flatnonzero((before * after < 0) & (index > 0))
            }
            for k in sorted(extrema, key=lambda k: (extrema[k].points - a.points) @ chord):
                yield extrema[k]
                # Past their shortest period, these go on into orbits about the larger body.
                if "halo" in self.name and k == 0 and after[0] > 0:
                    return
            yield b

    def _after(self, place: Any, key: str, value: float) -> HalfOrbits:
        """The member at which a quantity has this value, between member `place` and the next."""
        a, b = self._members.points[place : place + 2]
        return _root(lambda each: self._quantities(each)[key] - value, a, b, self.mu)

    def where(self, key: str, value: float) -> list[HalfOrbits]:
        """Every member with this period or Jacobi constant."""
        residuals = self.quantities[key] - value
        places = np.flatnonzero((residuals[:-1] * residuals[1:] < 0) | (residuals[:-1] == 0))
        found = [self._after(k, key, value) for k in places]
        if residuals[-1] == 0:
            found.append(self._members.row(-1))
        return found

    def spread(self, count: int, spans: dict[str, tuple[float, float]]) -> HalfOrbits | None:
        """So many members, evenly along the parts of the family that lie within the spans."""
        points = self._members.points
        table = np.column_stack([points[:, :2], *self.quantities.values()])
        lengths = np.linalg.norm(np.diff(table, axis=0) / (np.ptp(table, axis=0) + 1e-300), axis=1)
        first = np.zeros(len(lengths))
        last = np.ones(len(lengths))
        for key, span in spans.items():
            shares = np.sort([self._shares(key, value) for value in span], axis=0)
            first = np.maximum(first, shares[0])
            last = np.minimum(last, shares[1])
        kept = np.flatnonzero(last > first)
        if not len(kept):
            return None
        edges = np.r_[0, np.cumsum((lengths * (last - first))[kept])]
        along = np.interp(np.linspace(0, edges[-1], count), edges, np.arange(len(edges)))
        places = np.minimum(along.astype(int), len(kept) - 1)
        k = kept[places]
        shares = first[k] + (along - places) * (last - first)[k]
        return _between(points[k], points[k + 1], shares, self.mu)

    def _shares(self, key: str, value: float) -> Array:
        """The share of each chord at which a quantity has this value: exact, if from 0 to 1."""
        points = self._members.points
        quantities = self.quantities[key]
        shares = (value - quantities[:-1]) / np.diff(quantities)
        for k in np.flatnonzero((shares > 0) & (shares < 1)):
            a, b = points[k : k + 2]
            point = self._after(k, key, value).points
            normals = (b - a) / _scales(a, self.mu) ** 2
            shares[k] = (point - a) @ normals / ((b - a) @ normals)
        return shares


family_of = lru_cache(32)(OrbitFamily)
