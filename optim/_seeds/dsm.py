"""Starts for the model with deep-space burns, from paths through grids of dates."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from math import atan2, ceil, cos, pi, sin, sqrt

import numpy as np

from swingby.astro._frames import unit
from swingby.astro._two_body import propagate
from swingby.base._arrays import Array, Halt
from swingby.base._units import DAY_S
from swingby.kernels_jit._impulsive.dsm import IMPULSE_KMS
from swingby.kernels_jit._low_thrust.constraints import DATE
from swingby.kernels_jit._two_body.ephemeris_table import table_batch
from swingby.optim._seeds.ballistic import BallisticSpace
from swingby.optim._seeds.date_grid import GridPaths
from swingby.optim._seeds.relaxation import Relaxation
from swingby.optim._seeds.space import (
    ChainSpace,
    EventState,
    GridGoal,
    GridSearch,
    Seeds,
    aim_last_flyby,
    flyby_variables,
    stops_of,
)
from swingby.problems._impulsive.dsm import DsmModel
from swingby.problems._impulsive.mga import MgaModel
from swingby.problems._low_thrust.transcription import Solved

# The paths of a round that become seeds: directly, for each of up to three legs, or by way of the
# relaxed problem. Of the relaxed solutions of one task, so many get their burns gathered. Set by
# trial.
_PATHS_PER_LEG = 14
_RELAXED_PATHS = 96
_GATHERED = 4
# The share of a leg before a burn that replaces one at a flyby. It is small, so that the leg stays
# near the grid's arc.
_EARLY_SHARE = 0.05
# The constants from here on were set by trial.
# The grid's burns at flybys overstate what burns in deep space cost. So its limit on all burns is
# higher by this much, and its penalty weight is lower by a random factor in this range.
_SPARE_DV_KMS = 1.0
_PENALTY_FACTORS = 0.1, 0.6
# The grid's work, as a share of the ballistic model's. A burn widens the basins, so it may be less,
# and it grows more slowly with the effort.
_GRID_EFFORT = 0.3
# Relaxed solutions count as one if all their dates are within this many steps of the grid.
_SAME_SOLUTION_STEPS = 2.0
# A seed from a relaxed solution gets this multiple of the usual reach for each km/s by which it
# scores worse than that solution, within this range. It is scored with this penalty weight.
_REACH_PER_KMS = 3.0
_REACH_FACTORS = 0.02, 2.0
_SCORING_PENALTY = 10.0
# The reach of the narrow and of the wide seed of a path: as a share of each variable's bounds, and
# for the dates in steps of the grid.
_NARROW_SHARE, _NARROW_STEPS = 0.04, 1.5
_WIDE_SHARE, _WIDE_STEPS = 0.35, 8.0
# The narrow seed's reach in the time of a return's burn, as a share of the leg, if the grid gave it
# no burn.
_RETURN_BURN_REACH = 0.3
# The probability that a mutation confines a redrawn burn, and the share of the leg that it gets.
_CONFINED_CHANCE = 0.6
_CONFINED_SHARE = 0.15
# With given dates, optima a few m/s apart count as one basin, and a plain polish may stop this far
# above either of them.
_CONTENDER_KMS = 0.03
# Burns are in different basins if they are this many periods of the leg's inner body apart. The
# place of a burn counts not at all below the first size, in km/s, and fully above the second.
_BASIN_BURN_PERIODS = 0.7
_PLACED_BURN_KMS = 0.02, 0.1


def _leaving_variables(event: EventState) -> dict[str, float]:
    """The decision variables of the v∞ with which a flight leaves a stop."""
    forward, north = unit(event.v_body_kms), unit(np.cross(event.r_km, event.v_body_kms))
    vinf = event.vinfs_kms[1]
    azimuth = atan2(vinf @ np.cross(north, forward), vinf @ forward)
    return {
        "vinf": sqrt(vinf @ vinf),
        "azimuth": azimuth / (2 * pi) % 1,
        "elevation": 0.5 - float(0.5 * unit(vinf) @ north),
    }


def _impulse_variables(burn: EventState) -> Array:
    """The vector g that stands for a burn before a leg's last."""
    forward, north = unit(burn.v_in_kms), unit(np.cross(burn.r_km, burn.v_in_kms))
    impulse = np.array([forward, np.cross(forward, north), north]) @ (
        burn.v_out_kms - burn.v_in_kms
    )
    return unit(impulse) * sqrt(np.linalg.norm(impulse) / IMPULSE_KMS)


class DsmSpace(ChainSpace):
    model: DsmModel
    # On a leg of several revolutions, a burn can do the work of one five times as large at a flyby.
    grid_error = 1.75

    def __init__(self, model: DsmModel) -> None:
        super().__init__(model)
        # Evolution soon solves a short flight, which is not worth compiling the relaxation for.
        # The relaxation's scales suit only flights about the Sun.
        legs = len(model.itinerary.flown_legs)
        self.relaxes = legs > 2 and not model.itinerary.is_about_planet
        self.rounds_per_variable = 0.25 if self.relaxes else 1.0
        self.unseeded_restarts = 4 if self.relaxes else 8
        if not np.ptp(model.schedule.box, axis=1).any():
            self.contender_kms = _CONTENDER_KMS

    @property
    def paths_per_round(self) -> int:
        legs = len(self.model.itinerary.flown_legs)
        return _RELAXED_PATHS if self.relaxes else _PATHS_PER_LEG * min(legs, 3)

    @cached_property
    def _relaxation(self) -> Relaxation:
        return Relaxation(self.model)

    @cached_property
    def _ballistic(self) -> BallisticSpace:
        """The same itinerary with its burns at the flybys, and looser limits on them."""
        itinerary = replace(self.model.itinerary, model="mga")
        itinerary = itinerary.with_limits(max_flyby_dv=None, max_burn=None, flyby_coast=None)
        model = MgaModel(itinerary, self.model.schedule, self.model.tables)
        model.rules["max_post_launch_dv"] += _SPARE_DV_KMS
        model.rules["leverage"] = True
        return BallisticSpace(model)

    @cached_property
    def _loops(self) -> list[bool]:
        """For each burn, whether its leg goes back to the same body."""
        return [self.model.itinerary.legs[leg].returns for leg in self.model.layout.owners("share")]

    def basin_coordinates(self, x: Array) -> Array:
        """Flights with the same dates differ if a burn is on another revolution. A burn that is
        nearly zero may lie anywhere, and so counts for less."""
        days, burns_kms = self.model.last_burns(x)
        weights = np.interp(burns_kms, _PLACED_BURN_KMS, (0.0, 1.0))
        periods_days = np.minimum(self.periods_days[:-1], self.periods_days[1:])
        places = weights * days / (_BASIN_BURN_PERIODS * periods_days)
        return np.r_[super().basin_coordinates(x), np.nan_to_num(places)]

    def compile_seeders(self) -> None:
        self._ballistic.compile_seeders()
        empty = np.empty((len(self.model.stops), 0, 3))
        table_batch(self.model.table, self.model.stops, empty[..., 0].copy(), empty, empty)
        if self.relaxes:
            self._relaxation.compile()

    def grid_searches(self, goal: GridGoal, rng: np.random.Generator) -> list[GridSearch]:
        # A burn can make up for a flyby that turns too little, so such paths count for more here.
        penalty = goal.penalty * rng.uniform(*_PENALTY_FACTORS)
        goal = goal._replace(penalty=penalty, effort=_GRID_EFFORT * sqrt(goal.effort))
        return self._ballistic.grid_searches(goal, rng)

    def variants(self, x: Array) -> list[tuple[Array, Array]]:
        """The same flight with the last burn of a long leg in each other part of it. A part lasts
        half a period of the leg's outer body, so every revolution has one."""
        layout = self.model.layout
        found = []
        for leg in layout.owners("share"):
            period_days = self.periods_days[leg : leg + 2].max()
            parts = ceil(2 * x[layout.index("days", leg + 1)] / period_days)
            index = layout.index("share", leg)
            reach = self.reach()
            reach[index] = 0.5 / parts
            for share in (np.arange(parts) + 0.5) / parts:
                if parts > 2 and abs(share - x[index]) > reach[index]:
                    moved = x.copy()
                    moved[index] = share
                    found.append((moved, reach))
        return found

    def mutants(self, x: Array, rng: np.random.Generator, count: int) -> Array:
        """The burn of a redrawn leg is often confined to a random part of it. Each revolution has
        its own basins, and a population that spans them all would end in the widest."""
        vectors = super().mutants(x, rng, count)
        for index in self.model.layout.indices("share"):
            is_redrawn = np.ptp(vectors[:, index]) > 0.5
            if is_redrawn and rng.random() < _CONFINED_CHANCE:
                start = rng.uniform(0.0, 1.0 - _CONFINED_SHARE)
                vectors[:, index] = start + _CONFINED_SHARE * vectors[:, index]
        return vectors

    def _path_events(self, paths: GridPaths) -> Iterator[list[EventState]]:
        model = self.model
        dates = paths.dates
        vinf, pump, burn_days = np.moveaxis(paths.returns, 2, 0)
        r, planet = np.empty((2, *dates.T.shape, 3))
        table_batch(model.table, model.stops, dates.T.copy(), r, planet)
        r, planet = r.swapaxes(0, 1), planet.swapaxes(0, 1)
        v_in = planet + paths.arriving
        flown = propagate(r[:, 1:], v_in[:, 1:], -DAY_S * np.diff(dates), model.itinerary.centre.mu)
        v_out = np.concatenate([flown[1], v_in[:, -1:]], axis=1)
        for k, path_dates in enumerate(dates):
            burns = []
            for stop in np.flatnonzero(burn_days[k]):
                start = k, stop - 1
                forward, north = unit(planet[start]), unit(np.cross(r[start], planet[start]))
                way = cos(pump[k, stop]) * forward + sin(pump[k, stop]) * np.cross(forward, north)
                v = v_out[start] = planet[start] + vinf[k, stop] * way
                burns.append(
                    EventState(path_dates[stop - 1] + burn_days[k, stop], r[start], None, v, v)
                )
            yield [*map(EventState, path_dates, r[k], planet[k], v_in[k], v_out[k]), *burns]

    def path_seeds(self, paths: GridPaths, cutoff: float, halt: Halt) -> Seeds:
        if not self.relaxes:
            return self._rough_seeds(paths)
        solved = [
            self._relaxation.solved(events, cutoff, halt) for events in self._path_events(paths)
        ]
        exact = self.relaxed_seeds(solved, cutoff, halt)
        if len(exact.x) or cutoff < np.inf:
            return exact
        return self._rough_seeds(paths.rows(slice(_GATHERED)))  # none of them meets the limits

    def relaxed_seeds(self, solved: Sequence[Solved], cutoff: float, halt: Halt) -> Seeds:
        """Seeds from the best distinct solutions of the relaxed problem, with their burns
        gathered."""
        relaxation = self._relaxation
        places = list[Array]()
        vectors = list[Array]()
        costs = []
        for each in sorted(solved, key=relaxation.score):
            place = each.flight.z[:, DATE] / self.steps_days
            score = relaxation.score(each)
            if len(vectors) == _GATHERED or score >= cutoff or halt[0]:
                break
            if all(abs(place - other).max() > _SAME_SOLUTION_STEPS for other in places):
                places.append(place)
                rng = np.random.default_rng(int(place.sum() * 1e6) % 2**32)
                found = relaxation.gathered(each, rng, halt)
                vectors.append(
                    self.like(
                        relaxation.events(found if relaxation.score(found) < np.inf else each)
                    )
                )
                costs.append(score)
        x = np.reshape(vectors, (-1, len(self.model.layout)))
        # One that scores much worse here has met a limit, or has lost a burn.
        scores = self.model.scorer(_SCORING_PENALTY)(x.T.copy()) if costs else np.empty(0)
        widths = np.clip(
            _REACH_PER_KMS * np.nan_to_num(scores - costs) / self.model.unit, *_REACH_FACTORS
        )
        return Seeds(x, np.array(costs), widths[:, None] * self.reach())

    def _rough_seeds(self, paths: GridPaths) -> Seeds:
        """Two seeds for each path: one with a narrow reach, and one that keeps little but its
        dates."""
        span = self.model.bounds[1] - self.model.bounds[0]
        layout = self.model.layout
        x = np.reshape([self.like(events) for events in self._path_events(paths)], (-1, len(span)))
        near = np.tile(_NARROW_SHARE * span, (len(x), 1))
        wide = np.tile(_WIDE_SHARE * span, (len(x), 1))
        near[:, layout.days] = _NARROW_STEPS * np.minimum(paths.steps_days, self.steps_days)
        wide[:, layout.days] = _WIDE_STEPS * self.steps_days
        is_leveraged = paths.returns[:, np.array(layout.owners("share"), int) + 1, 2] > 0
        near[:, layout.indices("share")] = np.where(
            np.array(self._loops, bool) & ~is_leveraged, _RETURN_BURN_REACH, _EARLY_SHARE
        )
        if self.model.itinerary.aims_last_flyby:
            last = len(self.model.stops) - 1
            x[:, [layout.index("periapsis", last), layout.index("angle", last)]] = 1.0, 0.5 * pi
        reach = np.stack([near, wide], axis=1).reshape(-1, len(span))
        self._open_aim(reach)
        return Seeds(x.repeat(2, axis=0), self.model.unit * paths.cost.repeat(2), reach)

    def _place_burns(self, x: Array, leg: int, span: Array, burns: list[EventState]) -> None:
        """Write the largest of `burns` into `x`, as many as the leg may have."""
        stops = self.model.stops
        impulses = self.model.impulse_indices(leg)
        x[impulses] = 0.5, 0.0, 0.0, 0.0
        if not burns:
            return
        burns.sort(key=lambda burn: -np.linalg.norm(burn.v_out_kms - burn.v_in_kms))
        *earlier, last = sorted(burns[: len(impulses) + 1], key=lambda burn: burn.date)
        date = span[0] + stops["coast_after"][leg]
        end = span[1] - stops["coast_before"][leg + 1]
        x[self.model.layout.index("share", leg)] = (last.date - date) / (end - date)
        for indices, burn in zip(impulses, earlier, strict=False):
            x[indices] = (burn.date - date) / max(last.date - date, 1e-9), *_impulse_variables(burn)
            date = burn.date

    def like(self, events: Sequence[EventState]) -> Array:
        """The decision vector that comes nearest to a flight of any model."""
        layout = self.model.layout
        stops = stops_of(events)
        x = np.empty(len(self.model.layout))
        dates = np.array([event.date for event in stops])
        x[layout.days] = np.diff(dates, prepend=0.0)
        # A burn just after a flyby keeps to the ballistic arc. On a return it belongs
        # at the far apsis.
        x[layout.indices("share")] = np.where(self._loops, 0.5, _EARLY_SHARE)
        for leg in self.model.itinerary.flown_legs:
            free = leg in layout.owners("vinf")
            variables = (
                _leaving_variables(stops[leg])
                if free
                else flyby_variables(self.model.stops[leg], stops[leg])
            )
            for name, value in variables.items():
                x[layout.index(name, leg)] = value
            if leg in layout.owners("share"):
                burns = [
                    each
                    for each in events
                    if each.v_body_kms is None and dates[leg] <= each.date < dates[leg + 1]
                ]
                self._place_burns(x, leg, dates[leg : leg + 2], burns)
        aim_last_flyby(self.model, x, stops[-1])
        return np.clip(self.model.wrapped(x, self.model.bounds), *self.model.bounds)
