"""A low-thrust mission as the kernels' constraints and bounds, for flights on any mesh."""

from copy import copy
from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf, log, pi, sqrt
from typing import NamedTuple, Self

import numpy as np

from swingby.astro._bodies import SUN, period_days
from swingby.base._arrays import Array, Halt, Indices
from swingby.base._errors import InputError
from swingby.base._units import AU_KM, DAY_S
from swingby.kernels_jit._impulsive._costs import KMS_PER_DAY, KMS_PER_SUN_DISTANCE
from swingby.kernels_jit._impulsive._records import DEPARTURE_DV, LATER_DV
from swingby.kernels_jit._low_thrust._augmented_lagrangian import SolverOptions, solve_locally
from swingby.kernels_jit._low_thrust._constraints import (
    ARRIVAL_DATE,
    ARRIVAL_VINF,
    BLOCK,
    CAPPED,
    DATE,
    FLIGHT_DAYS,
    GENES,
    LATER,
    LAUNCH_VINF,
    LEG,
    LIFT,
    NORTH,
    SCORE,
    SOUTH,
    SPENT,
    V_IN,
    V_OUT,
    Iterate,
    ThrustModel,
    evaluate_constraints,
)
from swingby.kernels_jit._low_thrust._convex_step import ThrustBounds, new_work
from swingby.kernels_jit._low_thrust._sims_flanagan import (
    KICK,
    LEG_ROWS,
    LONGITUDE,
    MASS,
    SUN_DISTANCE,
    Engine,
)
from swingby.kernels_jit._simd._lanes import WIDTH
from swingby.problems._low_thrust._mesh import Flight, coast_days, coasting, typical_radius_km
from swingby.problems._models._schedule import Schedule
from swingby.problems._requests._mission import Mission
from swingby.problems._trajectory._burns import NEWTON, SCALED_STATE, gauss_rule

FASTEST_KMS = 40.0
# Among flights that the objective cannot tell apart, this much prefers the least Δv.
_TIE_BREAK = 1e-3
_DATE_MARGIN_DAYS, _SPARE_LIFT_KMS = 1e-5, 1e-6
# Constraints that miss by less than this are met: in position, that is about a kilometre.
MET_KMS, _WORST_MISS = 1e-7, 1e5
_STRICTNESS, _STRICT_MARGIN_KMS = 300.0, 1e-3
NEVER = np.zeros(1, np.uint8)


@dataclass(frozen=True)
class Solved:
    """`miss` is the size of the constraints' misses, in about km/s. `multipliers` are their
    multipliers."""

    flight: Flight
    score: float
    miss: float
    multipliers: Array
    evaluations: int


class Evaluated(NamedTuple):
    constraints: Array
    forces_n: Array  # of each segment, at full throttle
    bodies: Array  # their positions and velocities


def _inside(least: float, most: float) -> tuple[float, float]:
    margin = min(_DATE_MARGIN_DAYS, 0.5 * (most - least))
    return least + margin, most - margin


class Transcription:
    def __init__(
        self, mission: Mission, dates: Schedule, rules: np.ndarray, stops: np.ndarray, table: Array
    ) -> None:
        self.mission, self.rules, self._stops, self._table = mission, rules.copy(), stops, table
        self.legs, self.exhaust_kms = len(stops) - 1, mission._exhaust_speed_kms
        self.mass_kg = mission._reference_mass_kg
        self.engine = Engine(
            (mission.thrust_n or 0.0) * NEWTON,
            (mission.thrust_at_1au_n or inf) * NEWTON * AU_KM**2,
            self.exhaust_kms / sqrt(SUN.mu),
        )
        weights, unit = self.rules["weights"][0], rules["unit"][0]
        for term, share in ((DEPARTURE_DV, 0.1), (LATER_DV, 1.0)):
            weights[term] = weights[term] or share * _TIE_BREAK * unit
        self.leg_days = self._leg_days(dates)
        self.genes = self._gene_bounds(dates)
        self._constraint_bounds, self._scales = self._bounds_and_scales(dates)
        self.pattern = self._pattern()
        self._links = self._linked()

    def _leg_days(self, dates: Schedule) -> Array:
        days, coasts = dates.box[1:].copy(), coast_days(self.mission).sum(axis=1)
        for index in np.flatnonzero(days[:, 1] <= coasts):
            raise InputError(
                f"leg {index + 1} takes at most {days[index, 1]:,.1f} d, "
                f"and its forced coasts take {coasts[index]:,.1f} d of that."
            )
        days[:, 0] = np.maximum(days[:, 0], coasts + 0.01 * (days[:, 1] - coasts))
        return days

    def _gene_bounds(self, dates: Schedule) -> Array:
        mission, rules = self.mission, self.rules[0]
        most = np.full((self.legs + 1, GENES), FASTEST_KMS)
        most[0, V_IN:V_OUT] = most[-1, V_OUT:SPENT] = 0.0
        # The constraints hold the true limits. A bound on the same spot would only blur their
        # multipliers.
        most[0, V_OUT:SPENT] = min(1.5 * rules["max_launch_vinf"], FASTEST_KMS)
        most[-1, V_IN:V_OUT] = min(1.5 * rules["max_arrival_vinf"], FASTEST_KMS)
        most[-1, V_IN:V_OUT] *= not mission._matches_target
        most[:, SPENT] = self.exhaust_kms * (log(self.mass_kg / mission._least_mass_kg) - 1e-6)
        most[0, SPENT] *= mission.mass_kg is None
        bounds = np.array([-most, most])
        bounds[0, 1:, SPENT], bounds[0, 0, SPENT] = -0.1, -0.1 * (mission.mass_kg is None)
        coverage = np.array([body.ephemeris.coverage() for body in mission._bodies])
        windows = np.clip(dates.windows(), coverage[:, :1], coverage[:, 1:])
        bounds[:, :, DATE] = np.sort(windows).T
        return bounds

    def _bounds_and_scales(self, dates: Schedule) -> tuple[Array, Array]:
        """The least and most of each row, and its scale, which is 0 if nothing bounds it."""
        mission, rules, last = self.mission, self.rules[0], BLOCK * self.legs
        table = np.tile([-inf, inf, 1.0], (last + SCORE, 1))
        least, most, scales = table.T
        if rules["max_launch_vinf"]:
            most[LAUNCH_VINF] = rules["max_launch_vinf"]
            most[[NORTH, SOUTH]] = 0.0 if mission.max_dla_deg else inf
        if mission._launcher:
            # Unless mass is wanted, a lighter spacecraft would always be better.
            full = not mission.mass_kg and "mass" not in mission._objectives
            table[LIFT, :2] = _SPARE_LIFT_KMS, _SPARE_LIFT_KMS if full else inf
        for index, (start, end) in enumerate(pairwise(mission._bodies)):
            first, radius = BLOCK * index, typical_radius_km(start, end)
            constraints, speed = table[first + LEG : first + BLOCK], sqrt(SUN.mu / radius)
            constraints[:SUN_DISTANCE, :2] = 0.0
            constraints[:SUN_DISTANCE, 2] = (
                *[speed / sqrt(radius)] * 3,
                0.5 * speed,
                0.5 * speed,
                speed,
                self.exhaust_kms,
            )
            constraints[SUN_DISTANCE] = (
                0.0 if mission.min_sun_distance_km else -inf,
                inf,
                KMS_PER_SUN_DISTANCE,
            )
            constraints[LEG_ROWS] = *_inside(*self.leg_days[index]), KMS_PER_DAY
            if index:
                table[first : first + LEG, :2] = (
                    (0.0, 0.0),
                    (-inf if start.mu else 0.0, 0.0),
                    (0.0, inf if start.mu else 0.0),
                    (rules["min_flyby_vinf"], inf),
                )
        if not mission._matches_target:
            most[last + ARRIVAL_VINF] = rules["max_arrival_vinf"]
        most[last + FLIGHT_DAYS] = _inside(self.leg_days[:, 0].sum(), dates.max_tof_days)[1]
        most[last + LATER], most[last + CAPPED] = (
            rules["max_post_launch_dv"],
            rules["cap"],
        )
        if mission.arrive_mjd2000:
            table[last + ARRIVAL_DATE, :2] = _inside(*dates.arrive_mjd2000)
        scales[[last + ARRIVAL_DATE, last + FLIGHT_DAYS]] = KMS_PER_DAY
        scales[last + CAPPED] = 1 / rules["cap_unit"]
        unbounded = (least == -inf) & (most == inf)
        table[unbounded] = 0.0
        return (table[:, :2] * table[:, 2:]).T.copy(), np.r_[scales, 1 / rules["unit"]]

    def _pattern(self) -> Array:
        """Which constraints depend on which genes: those whose derivatives the kernel sets."""
        z = self.genes.mean(axis=0)
        z[:, DATE] = np.cumsum([z[0, DATE], *self.leg_days.mean(axis=1)])
        flight = coasting(self.mission, z, [2] * self.legs)
        point = self.new_iterate(flight)
        point.by_z[:] = marker = -1.2345e300
        evaluate_constraints(self.model(flight), point, True)
        free = (self.genes[0] < self.genes[1]) | (np.arange(GENES) == DATE)
        return (point.by_z != marker) & (self._scales != 0) & free[..., None]

    def _linked(self) -> tuple[Indices, Indices]:
        touched = self.pattern[..., :-1].reshape(-1, self.pattern.shape[-1] - 1)
        return np.cumsum([0, *touched.sum(axis=1)]), np.nonzero(touched)[1].copy()

    @property
    def constraint_bounds(self) -> Array:
        return self._constraint_bounds

    def strict(self) -> Self:
        """A copy in which the mission's limits weigh far more than the legs' misses."""
        weights = np.full(len(self._scales), _STRICTNESS)
        for first in range(LEG, BLOCK * self.legs, BLOCK):
            weights[first : first + MASS] = 1.0
        weights[-1] = 1.0
        inward = np.minimum(_STRICT_MARGIN_KMS, 0.25 * np.diff(self._constraint_bounds, axis=0)) * [
            [1],
            [-1],
        ]
        other = copy(self)
        other._scales, other._constraint_bounds = (
            self._scales * weights,
            (self._constraint_bounds + inward) * weights[:-1],
        )
        return other

    def scales(self, flight: Flight) -> Array:
        """A small change of speed shifts the longitude the more, the longer the leg is."""
        scales = np.r_[self._scales, np.zeros(WIDTH)]
        for index, pair in enumerate(pairwise(self.mission._bodies)):
            sweep = 2 * pi * flight.days[index] / period_days(typical_radius_km(*pair))
            constraints = scales[BLOCK * index + LEG :][:MASS]
            constraints[LONGITUDE] /= 1 + 0.5 * abs(sweep)
            if flight.is_straight(index):
                seconds = np.clip(0.5 * flight.days[index], 1.0, 300.0) * DAY_S
                constraints[:3], constraints[3:] = 1 / seconds, sqrt(SUN.mu)
        return scales

    def model(self, flight: Flight, offsets: Array | None = None) -> ThrustModel:
        """It has scratch, so it is for one thread only."""
        longest = int(np.diff(flight.edges).max())
        return ThrustModel(
            self.rules,
            self._stops,
            self._table,
            self.engine,
            self.mass_kg,
            self.exhaust_kms / self.mission._capture_exhaust_speed_kms,
            float(self.rules["min_sun_distance"][0]) * bool(self.mission.min_sun_distance_km),
            gauss_rule(flight.kicks),
            flight.mesh,
            flight.edges,
            self.scales(flight),
            np.zeros(len(self._scales)) if offsets is None else offsets,
            np.empty((2, (longest // 2 + 1) * flight.kicks + 1, KICK)),
            np.empty((self.legs + 2, max(9, WIDTH))),
        )

    def new_iterate(self, flight: Flight) -> Iterate:
        constraints, segments = len(self._scales), len(flight.u)
        return Iterate(
            flight.z.copy(),
            flight.u.copy(),
            np.zeros(constraints),
            np.zeros((*flight.z.shape, constraints)),
            np.empty((segments, 4, WIDTH)),
            np.empty(segments),
        )

    def evaluated(self, flight: Flight) -> Evaluated:
        model, point = self.model(flight), self.new_iterate(flight)
        evaluate_constraints(model, point, False)
        bodies = model.bodies[: self.legs + 1, :6] / SCALED_STATE
        return Evaluated(point.constraints, point.forces / NEWTON, bodies)

    def miss(self, constraints: Array) -> float:
        """The size of the constraints' misses, in about km/s."""
        size = np.linalg.norm(
            constraints[:-1] - np.clip(constraints[:-1], *self._constraint_bounds)
        )
        return float(size) if size < _WORST_MISS else _WORST_MISS

    def _first_multipliers(self) -> Array:
        """All that is known beforehand is that the score pays for the Δv which a leg spends."""
        multipliers = np.zeros(len(self._scales) - 1)
        multipliers[LEG + MASS : BLOCK * self.legs : BLOCK] = -self.rules["weights"][0, LATER_DV]
        return multipliers * self._scales[-1]

    def solve(
        self,
        flight: Flight,
        goal: SolverOptions,
        halt: Halt = NEVER,
        multipliers: Array | None = None,
        offsets: Array | None = None,
    ) -> Solved:
        flight = replace(flight, z=np.clip(flight.z, *self.genes))
        points = self.new_iterate(flight), self.new_iterate(flight)
        work = new_work(
            points[0], self._first_multipliers() if multipliers is None else multipliers
        )
        bounds = ThrustBounds(self.genes, self._constraint_bounds, *self._links)
        swapped, evaluations = solve_locally(
            self.model(flight, offsets), bounds, *points, work, goal, halt
        )
        end = points[swapped]
        miss = self.miss(end.constraints)
        return Solved(
            replace(flight, z=end.z, u=end.u),
            float(end.constraints[-1]),
            miss,
            work.estimates,
            evaluations,
        )
