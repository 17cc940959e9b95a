"""The low-thrust model as a problem."""

from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from swingby.base._arrays import Array
from swingby.base._errors import InputError, concerning
from swingby.base._values import parse_list, parse_whole
from swingby.kernels_jit._low_thrust._constraints import BLOCK, DATE, GENES, LEG
from swingby.kernels_jit._low_thrust._program import Program, run_program
from swingby.kernels_jit._low_thrust._sims_flanagan import LEG_ROWS, SHARE
from swingby.optim._seeds._date_grid import natural_steps_days
from swingby.problems._impulsive._chain import BASIN_STEPS
from swingby.problems._low_thrust._mesh import Flight, coasting, segment_counts
from swingby.problems._low_thrust._refinement import refined
from swingby.problems._low_thrust._trajectory import thrust_trajectory
from swingby.problems._low_thrust._transcription import Transcription
from swingby.problems._models._mission_model import MissionProblem
from swingby.problems._models._schedule import Schedule
from swingby.problems._requests._mission import LOW_THRUST, Mission
from swingby.problems._trajectory._passes import unplanned_passes
from swingby.problems._trajectory._trajectory import Trajectory

# Solvers do best when a change of 1 means about as much in every number.
DATE_UNIT_DAYS = OUTPUT_UNIT_KMS = 30.0
# A vector that misses by more than this is no solution to be refined.
_NEARLY_MET_KMS = 0.3
MAX_SEGMENTS = 5000


class LowThrustProblem(MissionProblem):
    """A mission with Sims–Flanagan legs and unpowered flybys, as a pygmo problem with constraints.

    The decision vector is: the launch date (`mjd2000`, TDB) and each leg's time, in units of 30
    days; for each body its v∞ in, its v∞ out and the Δv spent so far, in km/s, less those that the
    mission fixes; and for each segment a vector w, which gives the share w|w| of the full thrust.

    The fitness is in units of 30 km/s. For the objective `mass`, the score is the Δv that would
    turn the launch mass into that delivered.

    `segments` has each leg's count, or one for all. By default a leg has ten for each revolution
    that its longest time allows.
    """

    _model = LOW_THRUST

    def __init__(self, mission: Mission, segments: Any = None) -> None:
        super().__init__(mission)
        if segments is not None:
            legs = self._transcription.legs
            with concerning("segments"):
                counts = [parse_whole(count, 2, MAX_SEGMENTS) for count in parse_list(segments)]
                if len(counts) not in (1, legs):
                    raise InputError(f"give one count, or one for each of the {legs} legs.")
            self._set_mesh(counts * (legs // len(counts)))

    def _prepare(self, mission: Mission, dates: Schedule, tables: Any = None) -> None:
        super()._prepare(mission, dates, tables)
        self._steps_days = natural_steps_days(mission._bodies)
        self._transcribe()

    def _set_cap(self, score: float) -> None:
        super()._set_cap(score)
        self._transcribe()

    def _transcribe(self) -> None:
        mission, dates = self.mission, self._schedule
        self._transcription = Transcription(mission, dates, self._rules, self._stops, self._table)
        self._set_mesh(segment_counts(mission, dates.box[1:, 1]))

    def _set_mesh(self, counts: list[int]) -> None:
        model = self._transcription
        self.segments, box = tuple(counts), model.genes.copy()
        box[:, :, DATE] = np.vstack([self._schedule.box[:1], model.leg_days]).T
        z = box.mean(axis=0)
        z[:, DATE] = np.cumsum(z[:, DATE])
        self._blank = coasting(self.mission, z, counts)
        dates = GENES * np.arange(len(z))
        self._date_genes = np.arange(len(z))
        self._genes = np.r_[dates, np.setdiff1d(np.flatnonzero(box[0] < box[1]), dates)]
        self._units = np.where(self._genes % GENES == DATE, DATE_UNIT_DAYS, 1.0)
        self._thrusting = np.flatnonzero(self._blank.mesh[:, SHARE])
        roots = np.outer([-1.0, 1.0], np.ones(3 * len(self._thrusting)))
        self._bounds = np.hstack([box.reshape(2, -1)[:, self._genes] / self._units, roots])
        for kept in ("_program", "_local"):
            vars(self).pop(kept, None)

    def _with_mesh_of(self, flight: Flight) -> Self:
        problem = copy(self)
        problem._set_mesh((np.diff(flight.edges) - 2).tolist())
        return problem

    @cached_property
    def _program(self) -> Program:
        model, count = self._transcription, len(self._genes)
        (least, most), score = model.constraint_bounds, model.constraint_bounds.shape[1]
        used = np.array(model.pattern.any(axis=(0, 1)))[:-1]
        used[LEG + LEG_ROWS :: BLOCK] = False  # the legs' times are bounds here
        lengths = score + 1 + np.arange(len(self._thrusting))
        parts: list[tuple[Any, float, Array]] = [
            ([score], 1.0, np.zeros(score + 1)),
            (np.flatnonzero(used & (least == most)), 1.0, most),
            (np.flatnonzero(used & (least < most) & (most < np.inf)), 1.0, most),
            (np.flatnonzero(used & (least < most) & (least > -np.inf)), -1.0, least),
        ]
        constraints = np.concatenate([*(part[0] for part in parts), lengths])
        signs = np.concatenate([np.full(len(own), sign) for own, sign, _ in parts])
        factors = np.r_[signs / OUTPUT_UNIT_KMS, np.ones(len(lengths))]
        levels = np.concatenate([*(level[own] for own, _, level in parts), np.ones(len(lengths))])

        pattern = model.pattern.copy()
        pattern[:, DATE] = np.logical_or.accumulate(pattern[::-1, DATE])[::-1]
        by_genes = pattern.reshape(-1, score + 1)[self._genes]
        legs = np.searchsorted(self._blank.edges, self._thrusting, side="right").repeat(3) - 1
        pairs = []
        for output, row in enumerate(constraints.tolist()):
            index, place = divmod(row - LEG, BLOCK)
            if row > score:
                numbers = count + 3 * (row - score - 1) + np.arange(3)
            else:
                own = (legs == index) & (place < LEG_ROWS)
                numbers = np.flatnonzero(np.r_[by_genes[:, row], own])
            pairs.append(np.column_stack([np.full(len(numbers), output), numbers]))
        return Program(
            self._genes,
            self._units,
            self._thrusting,
            constraints,
            factors,
            levels,
            np.vstack(pairs),
        )

    def _run(self, x: ArrayLike, with_jacobian: bool) -> Array:
        model, program, blank = self._transcription, self._program, self._blank
        arrays = self._for_thread(lambda: (model.model(blank), model.new_iterate(blank)))
        out = np.empty(len(program.sparsity if with_jacobian else program.constraints))
        run_program(*arrays, program, self._vectors(x, single=True)[0].copy(), out, with_jacobian)
        return out

    def fitness(self, x: ArrayLike) -> Array:
        """The score, the equality constraints, and those that must be 0 or less."""
        return self._run(x, False)

    def batch_fitness(self, xs: ArrayLike) -> Array:
        """As `fitness`, for vectors laid end to end or in constraints."""
        return np.ravel([self.fitness(x) for x in self._vectors(xs, single=False)])

    def gradient(self, x: ArrayLike) -> Array:
        """The derivatives of `fitness`, in the order of `gradient_sparsity`."""
        return self._run(x, True)

    def gradient_sparsity(self) -> Any:
        """For each slope that is not always 0, its places in the fitness and in the vector."""
        return self._program.sparsity.copy()

    def get_nobj(self) -> int:
        return 1

    def get_nec(self) -> int:
        (least, most), constraints = (
            self._transcription.constraint_bounds,
            self._program.constraints,
        )
        return int(np.count_nonzero((least == most)[constraints[constraints < len(most)]]))

    def get_nic(self) -> int:
        return len(self._program.constraints) - 1 - self.get_nec()

    def _days(self, x: Array) -> Array:
        return x[self._date_genes] * DATE_UNIT_DAYS

    def _flight(self, x: Array) -> Flight:
        z, u = self._blank.z.copy(), self._blank.u.copy()
        z.flat[self._genes] = x[: len(self._genes)] * self._units
        z[:, DATE] = np.cumsum(z[:, DATE])
        roots = x[len(self._genes) :].reshape(-1, 3)
        u[self._thrusting] = roots * np.linalg.norm(roots, axis=1, keepdims=True)
        return Flight(z, u, self._blank.mesh, self._blank.edges)

    def _vector_of(self, x: Flight) -> Array:
        z, u = x.z.copy(), self._blank.steered_like(x).u[self._thrusting]
        z[1:, DATE] = x.days
        roots = u / np.sqrt(np.linalg.norm(u, axis=1, keepdims=True) + 1e-300)
        return np.clip(np.r_[z.flat[self._genes] / self._units, roots.ravel()], *self._bounds)

    def _basin_coordinates(self, x: Flight) -> Array:
        return x.z[:, DATE] / (BASIN_STEPS * self._steps_days)

    def _trajectory(self, x: Flight, judge: Mission | None = None) -> Trajectory:
        return thrust_trajectory(self._transcription, x, judge or self.mission)

    def _model_notes(self, best: Trajectory) -> list[str]:
        mission = self.mission
        free = mission._most_c3_km2s2 is None and not {"dv", "c3"} & set(mission._objectives)
        note = "the launch energy costs nothing here. Limit it with --max-c3 or --launcher."
        passes = unplanned_passes(best, 1.0) if best.feasible else ()
        return [*[note] * free, *passes]

    def trajectory(self, x: ArrayLike) -> Trajectory:
        """The trajectory that a decision vector stands for, flown with finite burns.

        A vector that nearly meets the constraints is first refined, to the optimum nearest to it.
        Any other is flown as it is, and says by how much it misses.
        """
        model, vector = self._transcription, self._checked(x)
        if (abs(np.clip(vector, *self._bounds) - vector) > 1e-6).any():
            raise InputError("a decision vector of low thrust must lie within its bounds.")
        flight = self._flight(vector)
        if model.miss(model.evaluated(flight).constraints) < _NEARLY_MET_KMS:
            flight = refined(model, flight).flight
        return self._trajectory(flight)
