"""The model with deep-space burns as a problem."""

from collections.abc import Callable
from functools import cached_property, partial
from itertools import pairwise
from math import atan2, pi, sqrt
from typing import Any

import numpy as np

from swingby.astro._bodies import SUN
from swingby.astro._two_body import lambert, propagate
from swingby.base._arrays import Array, Halt
from swingby.base._errors import NoSolutionError
from swingby.base._units import DAY_S
from swingby.kernels_jit._impulsive._arcs import MAX_RETURN_MISS_KM
from swingby.kernels_jit._impulsive._dsm import (
    AFTER_BURN,
    ARRIVING,
    BEFORE_BURN,
    BURN_POSITION,
    LEAVING,
    NUMBERS,
    PLANET,
    POSITION,
    dsm_function,
    dsm_scratch,
)
from swingby.optim._seeds._date_grid import Paths
from swingby.problems._impulsive._impulsive import ImpulsiveProblem
from swingby.problems._impulsive._mga import MgaProblem
from swingby.problems._models._assemble import Arc, Node, assemble, return_miss_km
from swingby.problems._models._model import Seeds
from swingby.problems._requests._mission import Mission
from swingby.problems._trajectory._trajectory import Trajectory

_FASTEST_LAUNCH_KMS = 17.0
_BURN_SHARES = 0.01, 0.99
# A burn under this is tried without, which may cost up to as much again.
_NEGLIGIBLE_KMS = 1e-3
_SEEDS_PER_GRID, _EARLY_SHARE = 10, 0.05


def gene_layout(legs: int) -> tuple[np.ndarray, list[list[int]]]:
    """Where the dates stand in a vector, and the genes that steer each leg."""
    starts = [[1, 2, 3], *([3 + 2 * legs + k, 2 + 3 * legs + k] for k in range(1, legs))]
    return np.r_[0, 4 : 4 + legs], [[*start, 4 + legs + k] for k, start in enumerate(starts)]


def _unit(vector: Array) -> Array:
    return vector / sqrt(vector @ vector)


class DsmProblem(ImpulsiveProblem):
    """A mission with unpowered flybys and one deep-space burn a leg, as a pygmo problem.

    The decision vector is: the launch date (`mjd2000`, TDB); v∞ in km/s; its direction u and v,
    from 0 to 1; each leg's days; the share of each leg before its burn; for each flyby the least
    periapsis over the one flown; and for each flyby its angle in radians. The objective
    `perihelion` adds those last two for the last body.
    """

    _model = "dsm"
    _rounds_per_gene = 1.0
    _creased = True

    def _genes(self) -> list[Any]:
        box, legs = self._schedule.box, len(self._stops) - 1
        self._date_genes, self._leg_genes = gene_layout(legs)
        self._rules["inverse_periapsis"] = True
        fastest = self._rules["max_launch_vinf"][0]
        launch = [
            box[0],
            (0.0, _FASTEST_LAUNCH_KMS if fastest == np.inf else fastest),
            (0, 1),
            (0, 1),
        ]
        closeness = [self._closeness_bounds(index) for index in range(1, legs)]
        return [*launch, *box[1:], *[_BURN_SHARES] * legs, *closeness, *[(-pi, pi)] * (legs - 1)]

    def _function(self) -> Any:
        return dsm_function()

    def _new_scratch(self, records: bool) -> Array:
        return dsm_scratch(len(self._stops) - 1 if records else 0)

    def _read_trajectory(self, mission: Mission, x: Array, scratch: Array) -> Trajectory:
        rows = scratch[..., 0]
        visits = [
            Node(row[NUMBERS, 0], row[POSITION], body, row[PLANET])
            for body, row in zip(self.mission._bodies, rows, strict=True)
        ]
        # Each leg as the nodes and arcs that follow its first body.
        legs = [
            (
                [Node(row[NUMBERS, 1], row[BURN_POSITION]), end],
                [
                    Arc(row[LEAVING], row[BEFORE_BURN]),
                    Arc(row[AFTER_BURN], row[ARRIVING], int(row[NUMBERS, 2])),
                ],
            )
            for row, end in zip(rows, visits[1:], strict=False)
        ]

        def joined(parts: list[Any]) -> Trajectory:
            nodes = [visits[0], *(node for own, _ in parts for node in own)]
            arcs = [arc for _, own in parts for arc in own]
            return assemble(mission, nodes, arcs, rows[-1, LEAVING])

        best = joined(legs)
        for index, (_, (coast, rest)) in enumerate(list(legs)):
            if np.linalg.norm(rest.v1 - coast.v2) < _NEGLIGIBLE_KMS:
                for arc in _single_arcs(visits[index], visits[index + 1], coast.v1):
                    trial = [*legs[:index], ([visits[index + 1]], [arc]), *legs[index + 1 :]]
                    found = joined(trial)
                    cheap = found.total_dv_kms < best.total_dv_kms + _NEGLIGIBLE_KMS
                    if cheap and len(found.violations) <= len(best.violations):
                        best, legs = found, trial
                        break
        return best

    @cached_property
    def _ballistic(self) -> MgaProblem:
        """The same mission with its burns at the flybys, and looser limits on them."""
        mission = self.mission.replace(model="mga", max_flyby_dv=None)
        problem = MgaProblem._within(mission, self._schedule, (self._stops, self._table))
        problem._rules["max_post_launch_dv"] += 1.0
        return problem

    def _compile_seeders(self) -> None:
        self._ballistic._compile_seeders()
        self._ballistic._function()

    def _seeders(
        self, rng: np.random.Generator, penalty: float, ceiling: float, effort: float
    ) -> list[Callable[[Halt], Seeds]]:
        # A burn can mend a flyby that turns too little, so such paths count for more here.
        tasks = self._ballistic._seeders(rng, penalty * rng.uniform(0.1, 0.6), np.inf, 0.3 * effort)
        return [partial(self._seeds, task) for task in tasks]

    def _seeds(self, task: Callable[[Halt], Seeds], halt: Halt) -> Seeds:
        return self._converted(task(halt))

    def _path_seeds(self, paths: Paths, steps_days: Array) -> Seeds:
        return self._converted(self._ballistic._path_seeds(paths, steps_days))

    def _converted(self, found: Seeds) -> Seeds:
        """Each ballistic path twice: nearly as it is, and with only its dates."""
        span = self._bounds[1] - self._bounds[0]
        near, wide = 0.06 * span, 0.35 * span
        near[self._date_genes], wide[self._date_genes] = 2 * self._steps_days, 8 * self._steps_days
        legs = len(self._stops) - 1
        near[4 + legs : 4 + 2 * legs] = np.where(self._stays(), 0.3, _EARLY_SHARE)
        vectors, costs = [], []
        for x, cost in zip(found.x[:_SEEDS_PER_GRID], found.cost, strict=False):
            try:
                vectors += [self._from_ballistic(x)] * 2
            except NoSolutionError:
                continue
            costs += [cost] * 2
        reach = np.tile([near, wide], (len(costs) // 2, 1))
        return Seeds(np.reshape(vectors, (-1, len(span))), np.array(costs), reach)

    def _stays(self) -> list[bool]:
        return [start == end for start, end in pairwise(self.mission._bodies)]

    def _from_ballistic(self, ballistic: Array) -> Array:
        states, _, rows = self._ballistic._flown(self._ballistic._recorded(ballistic, 2.0))
        planets = states[:, 3:6]
        leaving, arriving = rows[:, :3] - planets[:-1], rows[:, 3:6] - planets[1:]
        forward, north = _unit(planets[0]), _unit(np.cross(states[0, :3], planets[0]))
        azimuth = atan2(leaving[0] @ np.cross(north, forward), leaving[0] @ forward)
        launch = (
            sqrt(leaving[0] @ leaving[0]),
            azimuth / (2 * pi) % 1,
            0.5 - 0.5 * _unit(leaving[0]) @ north,
        )
        closeness, angles = [], []
        for stop, planet, before, after in zip(
            self._stops[1:], planets[1:], arriving, leaving[1:], strict=False
        ):
            sine = 0.5 * np.linalg.norm(_unit(after) - _unit(before))  # of half the turn
            closeness.append(
                stop["least_periapsis"]
                * (before @ before)
                * sine
                / max(stop["mu"] * (1 - sine), 1e-9)
            )
            sideways = _unit(np.cross(before, planet))
            angles.append(atan2(after @ np.cross(_unit(before), sideways), after @ sideways))
        # A burn just after a flyby keeps to the ballistic arc. On a loop it pays at the far end.
        shares = np.where(self._stays(), 0.5, _EARLY_SHARE)
        aim = ballistic[-2:] if self.mission._aims_last_flyby else ballistic[:0]
        x = np.r_[states[0, 6], launch, states[1:, 7], shares, closeness, angles, aim]
        return np.clip(x, *self._bounds)


def _single_arcs(start: Node, end: Node, leaving: Array) -> list[Arc]:
    """Ways to fly a leg without its burn: the nearest Lambert arc, and a resonant coast."""
    seconds, numbers = (end.date - start.date) * DAY_S, np.arange(401)
    branches = np.where(numbers % 2, "short-period", "long-period")
    v1, v2, _ = lambert(start.r_km, end.r_km, seconds, SUN.mu, (numbers + 1) // 2, branches)
    nearest = int(np.nan_to_num(np.linalg.norm(v1 - leaving, axis=1), nan=np.inf).argmin())
    arcs = [Arc(v1[nearest], v2[nearest], nearest)] if np.isfinite(v1[nearest]).all() else []
    if start.body == end.body and return_miss_km(start.r_km, end.r_km) < MAX_RETURN_MISS_KM:
        r, v = propagate(start.r_km, leaving, seconds, SUN.mu)
        if np.linalg.norm(r - end.r_km) < MAX_RETURN_MISS_KM:
            arcs.append(Arc(leaving, v, returns=True))
    return arcs
