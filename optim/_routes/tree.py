"""The tree of flyby sequences, searched by branch and bound on a grid of dates that they share.

The problem is to find every sequence s of at most so many flybys, with its dates t, for which

    J(s, t) < ceiling,

where J is the grid's cost in `kernels_jit._impulsive.grid.extend`, which also has the sources.
One solution of it is a sweep. First a backward pass gives the cost to go h, for each body and each
count of flybys that remain. Then the tree grows one stop at a time. At each depth, the arcs between
two bodies are solved once for all routes that have reached the first. A label with the cost g is
dropped if g + h reaches the ceiling, and a route ends when it has no labels left.

Routes that launch in different seasons are kept apart, so that a cheap opportunity does not
displace the next. A sweep can miss a solution because of the grid's step, because h is an estimate,
or because the cap on memory drops the costliest labels. There is no h with a stay or an aimed last
flyby.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from math import ceil, inf, sqrt
from typing import Any

import numpy as np

from swingby.astro._bodies import Body
from swingby.base._arrays import AT_ONCE, Array, Halt
from swingby.base._errors import fault_in
from swingby.kernels_jit._impulsive.grid.cost_to_go import backward_pass, backward_scratch
from swingby.kernels_jit._impulsive.grid.joins import Step
from swingby.kernels_jit._impulsive.grid.partial_paths import (
    BINS,
    COST,
    FIELDS,
    NO_COST_TO_GO,
    CostToGo,
    Labels,
    launch_labels,
)
from swingby.kernels_jit._impulsive.grid.stay import STAY_SLOTS
from swingby.kernels_jit._impulsive.records import LATER_DV
from swingby.optim._seeds.date_grid import (
    DateGrid,
    GridPaths,
    best_paths,
    extended,
    longest_return_days,
    natural_steps_days,
)
from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._itinerary.limits.registry import MAX_REVS
from swingby.problems._models.keep_out import reopen_if_all_closed, surveyed_tables
from swingby.problems._models.kernel_records import objective_scale, rules_record, stop_records
from swingby.problems._models.schedule import natural_leg_days
from swingby.problems._requests.routes import RouteRequest

# The length of a season of launch dates. It is under a year, so a season holds at most one
# opportunity from Earth to Venus or an outer planet.
_SEASON_DAYS = 280.0
# A path on the grid may exceed the flight time by this much, which the refinement can recover. Set
# by trial.
_LATE_DAYS = 60.0
# The grid's error for each unit of coarseness: a leg of 100 days is credited with 0.15 km/s. Set by
# trial.
_GRID_ERROR_KMS_DAYS = 15.0
# The slots for labels on each date: after any leg, after a return, and after the last. Set by
# trial.
_SLOTS = 64
_RETURN_SLOTS = 128
_FINAL_SLOTS = 4
# The paths that each sequence and season offers for refinement: for being cheapest, and for leading
# their families. Set by trial.
_PATHS_PER_ROUTE = 6, 10
# The ephemeris table extends this far past the dates, for paths that are late or that move.
_TABLE_MARGIN_DAYS = 200.0
# The most dates at a body, which bounds the memory of a very long flight's grid.
_MOST_DATES = 5000
_LABEL_BYTES = 8 * FIELDS
# Estimates of memory: the pool of one task, the program without the grid, and a whole large task.
_POOL_MB = 32
_PROGRAM_MB = 350
_LARGE_TASK_MB = 120
# The cap on memory is enforced after each batch of this many tasks, which is enough to fill the
# cores.
_TASKS_AT_ONCE = 40
# A route is its season, and its stops so far.
_Route = tuple[int, tuple[int, ...]]
RunTasks = Callable[[Iterable[Callable[[Halt], Any]]], Iterator[Any]]


@dataclass(frozen=True)
class Sweep:
    """One pass. `coarseness` scales the steps, and `penalty` is per km/s of violation.

    `through` are stops, each with a date that its grid must hold.
    """

    launch: tuple[float, float]
    max_tof_days: float
    max_flybys: int
    coarseness: float
    penalty: float
    ceiling_kms: float
    through: tuple[tuple[int, float], ...] = ()


@dataclass(frozen=True)
class Candidate:
    """A sequence that reached the destination, with its best paths."""

    stops: tuple[int, ...]
    paths: GridPaths


@dataclass(frozen=True)
class _RouteGroup:
    """Routes that have reached the same body, with their labels."""

    routes: list[_Route]
    labels: Labels

    def kept(self, keep: Any) -> "_RouteGroup":
        """Only the labels in the mask, and the routes that still have any."""
        counts = np.diff(np.r_[0, np.cumsum(keep)][self.labels.starts]).reshape(
            len(self.routes), -1
        )
        alive = counts.any(axis=1)
        values = self.labels.values if keep.all() else self.labels.values[keep]
        labels = Labels(self.labels.dates, np.r_[0, np.cumsum(counts[alive])], values)
        return _RouteGroup(
            [route for route, lives in zip(self.routes, alive, strict=True) if lives], labels
        )


def _merged(groups: list[_RouteGroup]) -> _RouteGroup:
    """Join groups into one. It empties the list as it goes, so that no label is held twice."""
    dates = groups[0].labels.dates
    routes = [route for group in groups for route in group.routes]
    starts = np.r_[0, np.cumsum(np.concatenate([np.diff(group.labels.starts) for group in groups]))]
    values = np.empty((starts[-1], FIELDS))
    end = starts[-1]
    while groups:
        part = groups.pop().labels.values
        values[end - len(part) : end] = part
        end -= len(part)
    return _RouteGroup(routes, Labels(dates, starts, values))


def _leg_cost_to_go(
    tables: Any, step: Step, dates: list[Array], later: CostToGo, seasons: int, halt: Halt
) -> Any:
    """The cost to go by way of one leg, as (season, date, bin)."""
    costs = np.full((len(dates[step.here]), seasons, BINS), inf, np.float32)
    if step.arrives or len(later.costs):  # some are missing if the search was stopped
        rules, stops, table = tables
        departures, arrivals = dates[step.here], dates[step.there]
        scratch = backward_scratch(len(arrivals))
        backward_pass(rules, stops, table, step, departures, arrivals, later, costs, scratch, halt)
    return costs.swapaxes(0, 1).copy()


def _compile(tables: Any, step: Step) -> None:
    none = np.empty(0)
    halt = AT_ONCE
    _leg_cost_to_go(tables, step, [none] * (step.there + 1), NO_COST_TO_GO, 1, halt)
    extended(tables, step, launch_labels(none, np.zeros(0, int)), range(1), none, 1, halt)


def _least_launch_kms(pattern: Itinerary) -> float:
    """What a launch with no v∞ adds to the score."""
    if pattern.objective.name == "mass":
        return objective_scale(pattern, pattern.objective).score(pattern.craft.most_mass_kg)
    return pattern.stops[0].burn_kms(0.0) if pattern.objective.name == "dv" else 0.0


def _least_vinf_kms(start: Body, end: Body) -> float:
    """The least v∞ that reaches the other body's orbit: that of a Hohmann transfer between the
    orbits' nearest distances, less a margin for the eccentricity."""
    sign = 1 if end.a_km > start.a_km else -1
    near, far = start.a_km * (1 + sign * start.e), end.a_km * (1 - sign * end.e)
    if sign * (far - near) <= 0:
        return 0.0
    return max(0.0, abs(sqrt(2 * far / (near + far)) - 1) - start.e) * sqrt(start.centre.mu / near)


def _spare_mb(max_memory_mb: float, table: Array) -> float:
    """What the cap leaves for the grid, beside the program and its table of ephemerides."""
    # The pages of DE440 that were read for the table stay in memory too, and are about as large.
    taken_mb = _PROGRAM_MB + 2e-6 * table.nbytes
    if max_memory_mb < taken_mb + _POOL_MB:
        raise fault_in(
            "max_memory",
            f"a search over so many years needs {ceil(taken_mb) + _POOL_MB:,} MB or more. "
            "Raise it, or shorten the launch window.",
        )
    return max_memory_mb - taken_mb


class RouteTree:
    """The grid and its sweeps for one request. `dropped` counts the labels lost to the cap on
    memory."""

    def __init__(self, request: RouteRequest) -> None:
        self._request = request
        pattern = request.itinerary
        self._bodies = pattern.bodies
        self._last = len(pattern.bodies) - 1
        self.launch = pattern.limits["launch"]
        first, last = self.launch
        self._arrive = pattern.limits["arrive"] or (-inf, inf)
        self.max_tof_days = min(pattern.limits["max_tof"] or inf, self._arrive[1] - first)
        end = min(last + self.max_tof_days, self._arrive[1])
        span = first - _TABLE_MARGIN_DAYS, end + _TABLE_MARGIN_DAYS
        self.stops, self.table = surveyed_tables(pattern, [span] * len(self._bodies))
        self._stops = stop_records(pattern, self.stops)
        self._stops["period"] = [body.period_days for body in self._bodies]
        reopen_if_all_closed(self._stops, np.array(self._spans(self.launch, end)))
        self._needed = set(request.needed_stops)
        # Each stay, by the stop that begins it.
        self._stays = {
            k: leg.days for k, leg in enumerate(pattern.legs) if leg.is_stay and leg.days
        }
        spare_mb = _spare_mb(request.max_memory_mb, self.table)
        # A task holds its tables, a pool, and the copy of that. With little memory they stay small.
        self._is_roomy = 0.35 * spare_mb > 2 * _LARGE_TASK_MB
        self.most_threads = max(1, int(0.35 * spare_mb / _LARGE_TASK_MB))
        self._most_labels = int(0.3e6 * spare_mb / _LABEL_BYTES)
        self.dropped = 0

    def _spans(self, launch: tuple[float, float], end: float) -> list[tuple[float, float]]:
        """The first and last date of each stop, for flights that are over by `end`."""
        first = launch[0]
        return [launch, *[(first, end)] * (self._last - 1), (max(first, self._arrive[0]), end)]

    def _rules(self, sweep: Sweep) -> np.ndarray:
        """The kernels' RULES record, with the limits loosened for the grid's error."""
        pattern = self._request.itinerary
        rules = rules_record(pattern)
        rules["max_revs"] = (
            MAX_REVS if pattern.limits["max_revs"] is None else pattern.limits["max_revs"]
        )
        rules["max_tof"] = sweep.max_tof_days + _LATE_DAYS
        rules["penalty"] = sweep.penalty
        # A flyby needs some burn only because its dates lie on a grid.
        rules["max_post_launch_dv"] += 0.1 * sweep.coarseness * self._request.max_flybys
        rules["max_flyby_dv"] += 0.1 * sweep.coarseness
        burns = rules["weights"][0, LATER_DV : LATER_DV + 1]
        burns[:] = burns if burns else 0.05 * rules["unit"]
        if pattern.model == "dsm":  # a burn in deep space may do a flyby burn's work for less
            rules["leverage"] = True
            rules["max_flyby_dv"] = inf
            rules["max_post_launch_dv"] *= 2
        return rules

    def _dates(self, sweep: Sweep, rng: np.random.Generator) -> tuple[list[Array], Array]:
        """The dates at each stop, shifted at random, and their spacing."""
        first, last = sweep.launch
        end = min(last + sweep.max_tof_days, self._arrive[1])
        steps = np.maximum(
            sweep.coarseness * natural_steps_days(self._bodies), (end - first) / _MOST_DATES
        )
        steps[0] = max(min(steps[0], 0.5 * steps[0] + 1, (last - first) / 12), 1e-3)
        spans = self._spans(sweep.launch, end)
        steps[-1] = max(min(steps[-1], (end - spans[-1][0]) / 12), 1e-3)
        dates = []
        through = dict(sweep.through)
        for k, (body, span, step) in enumerate(zip(self._bodies, spans, steps, strict=True)):
            start, stop = np.clip(span, *body.coverage_near(*span))
            shift = rng.random() * min(step, stop - start)
            if start <= through.get(k, inf) <= stop:
                shift = (through[k] - start) % step
            dates.append(np.arange(start + shift, stop + 1e-7, step))
        return dates, steps

    def _next_stops(self, here: int, left: int) -> list[int]:
        if here in self._stays:
            return [here + 1]
        stops = range(1 if left else self._last, self._last + 1)
        return [there for there in stops if there - 1 not in self._stays]

    def _step(self, sweep: Sweep, here: int, there: int, stops_left: int, step_days: float) -> Step:
        """The leg between two stops, after which a route may make `stops_left` more flybys."""
        start = self._bodies[here]
        end = self._bodies[there]
        target = self._bodies[-1]
        least, most = natural_leg_days(start, end)
        whole = start.is_comet_like or end.is_comet_like or (here, there) == (0, self._last)
        arrives = there == self._last
        stop = self._stops[there]
        spare = 0.0 if arrives else natural_leg_days(end, target)[0]
        spare += self._stays[there][0] if there in self._stays else 0.0
        most = inf if whole else most * self._request.itinerary.leg_tof_scale
        if here in self._stays:  # with slack, or a stay of one length would fall between the dates
            least, most = np.maximum(
                np.add(self._stays[here], (-0.5 * step_days, 0.5 * step_days)), 1e-3
            )
        onward = 0.0
        if not arrives and not stops_left and stop["mu"]:
            onward = sqrt(_least_vinf_kms(end, target) ** 2 + 2 * end.mu / stop["least_periapsis"])
        # On the way to a low perihelion, a label's cost still has far to fall.
        ceiling = (
            inf if self._request.itinerary.aims_last_flyby and not arrives else sweep.ceiling_kms
        )
        may_return = start == end and not end.is_comet_like and here not in self._stays
        return_days = min(longest_return_days(end.period_days), most) if may_return else 0.0
        return Step(
            here=here,
            there=there,
            launches=here == 0,
            arrives=arrives,
            longest_return_days=float(return_days),
            least_days=float(least),
            most_days=float(most),
            spare_days=float(spare),
            onward_speed=float(onward),
            ceiling=float(ceiling),
            error_kms_days=float(_GRID_ERROR_KMS_DAYS * sweep.coarseness),
        )

    def compiling(self) -> Callable[[], None]:
        """A task that loads the grid's kernels."""
        sweep = Sweep(self.launch, self.max_tof_days, 0, 1.0, 1.0, inf)
        step = self._step(sweep, 0, self._last, 0, 1.0)._replace(longest_return_days=1.0)
        return partial(_compile, (self._rules(sweep), self._stops, self.table), step)

    def _costs_to_go(
        self,
        sweep: Sweep,
        rules: np.ndarray,
        dates: list[Array],
        steps_days: Array,
        blank: CostToGo,
        seasons: int,
        run: RunTasks,
    ) -> dict[tuple[int, int], CostToGo]:
        """The cost to go, by the stop and the count of flybys that a route may still make."""
        pattern = self._request.itinerary
        if self._stays or pattern.aims_last_flyby:
            return {}
        costs_to_go = dict[tuple[int, int], CostToGo]()
        tables = (rules, self._stops, self.table)
        ceiling = sweep.ceiling_kms - _least_launch_kms(pattern)
        for left in range(sweep.max_flybys):
            legs = [
                (here, there)
                for here in range(1, self._last)
                for there in self._next_stops(here, left)
            ]
            steps = (
                self._step(sweep, *leg, left - 1, steps_days[leg[1]])._replace(ceiling=ceiling)
                for leg in legs
            )
            tasks = (
                partial(
                    _leg_cost_to_go,
                    tables,
                    step,
                    dates,
                    costs_to_go.get((step.there, left - 1), blank),
                    seasons,
                )
                for step in steps
            )
            for (here, _), costs in zip(legs, run(tasks), strict=False):
                least_costs = costs_to_go.setdefault(
                    (here, left), blank._replace(costs=costs)
                ).costs
                np.minimum(least_costs, costs, out=least_costs)
        return costs_to_go

    def _tasks(
        self,
        sweep: Sweep,
        rules: np.ndarray,
        level: dict[int, _RouteGroup],
        dates: list[Array],
        steps_days: Array,
        left: int,
        costs_to_go: dict[tuple[int, int], CostToGo],
    ) -> Iterator[tuple[int, list[_Route], Callable[[Halt], Labels]]]:
        """The legs from every route of a level, which may make `left` more stops before its end."""
        for here, group in level.items():
            for there in self._next_stops(here, left):
                step = self._step(sweep, here, there, left - 1, steps_days[there])
                if here in self._stays:
                    slots = STAY_SLOTS
                elif step.arrives:
                    slots = _FINAL_SLOTS
                else:
                    slots = _RETURN_SLOTS if step.longest_return_days else _SLOTS
                # With a cost to go and a ceiling, few slots are filled. Otherwise half are.
                sparse = costs_to_go and sweep.ceiling_kms < inf and self._is_roomy
                slot_bytes = _LABEL_BYTES // (8 if sparse else 2)
                route_bytes = max(len(dates[there]), 1) * slots * slot_bytes
                room = 0 if step.arrives else left - 1
                wanted = [
                    len(self._needed - {*stops, there}) <= room
                    and not (there in self._stays and there in stops)
                    for _, stops in group.routes
                ]
                for routes in _runs(wanted, max(1, _POOL_MB * 10**6 // route_bytes)):
                    named = [
                        (season, (*stops, there))
                        for season, stops in group.routes[routes.start : routes.stop]
                    ]
                    tables = rules, self._stops, self.table
                    yield (
                        there,
                        named,
                        partial(
                            extended,
                            tables,
                            step,
                            group.labels,
                            routes,
                            dates[there],
                            slots,
                            cost_to_go=costs_to_go.get((there, left - 1), NO_COST_TO_GO),
                        ),
                    )

    def _within_memory(self, grown: dict[int, list[_RouteGroup]], most: int) -> float:
        """Keep at most so many labels, and give the cost from which they were dropped."""
        groups = [group for parts in grown.values() for group in parts]
        if (count := sum(len(group.labels.values) for group in groups)) <= most:
            return inf
        costs = np.concatenate([group.labels.values[:, COST] for group in groups])
        cut = float(np.partition(costs, int(0.8 * most))[int(0.8 * most)])
        del groups
        for parts in grown.values():
            for k in range(len(parts)):
                parts[k] = parts[k].kept(parts[k].labels.values[:, COST] < cut)
            parts[:] = [part for part in parts if part.routes]
        self.dropped += count - int((costs < cut).sum())
        return cut

    def candidates(
        self,
        sweep: Sweep,
        rng: np.random.Generator,
        run: RunTasks,
        on_share: Callable[[float], None],
    ) -> Iterator[Candidate]:
        """The best few paths of each sequence and season. `run` gives the results of tasks."""
        dates, steps = self._dates(sweep, rng)
        grid = DateGrid(dates, steps, self._stops["period"])
        rules = self._rules(sweep)
        # Each sweep parts the seasons anew, so that no launch is always crowded out by a neighbour.
        blank = CostToGo(
            NO_COST_TO_GO.costs, float(sweep.launch[0] - rng.random() * _SEASON_DAYS), _SEASON_DAYS
        )
        seasons = ((dates[0] - blank.first_launch) / _SEASON_DAYS).astype(int)
        count = int(seasons.max(initial=0)) + 1
        start = launch_labels(dates[0], seasons)
        levels = [{0: _RouteGroup([(k, (0,)) for k in range(count)], start)}]
        costs_to_go = self._costs_to_go(sweep, rules, dates, steps, blank, count, run)
        depths = sweep.max_flybys + 2 * len(self._stays) + 1
        held = 0
        for depth in range(depths):
            tasks = list(
                self._tasks(sweep, rules, levels[-1], dates, steps, depths - 1 - depth, costs_to_go)
            )
            grown: dict[int, list[_RouteGroup]] = {}
            # Earlier levels stay, to trace the paths back, and the later ones need room too.
            cut = inf
            most = (2 * self._most_labels - held) // min(3, max(2, depths - 1 - depth))
            for first in range(0, len(tasks), _TASKS_AT_ONCE):
                on_share(((depth + first / len(tasks)) / depths) ** 3)
                batch = tasks[first : first + _TASKS_AT_ONCE]
                for (there, routes, _), labels in zip(
                    batch, run(task for *_, task in batch), strict=False
                ):
                    if not len(labels.values):
                        continue
                    if there == self._last:
                        yield from _ends(_RouteGroup(routes, labels), levels, grid)
                        continue
                    group = _RouteGroup(routes, labels).kept(labels.values[:, COST] < cut)
                    if group.routes:
                        grown.setdefault(there, []).append(group)
                cut = min(cut, self._within_memory(grown, most))
            levels.append({there: _merged(parts) for there, parts in grown.items() if parts})
            held += sum(len(group.labels.values) for group in levels[-1].values())


def _runs(wanted: list[bool], longest: int) -> Iterator[range]:
    """The stretches that are wanted, cut into even pieces."""
    edges = np.flatnonzero(np.diff(np.r_[False, wanted, False])).tolist()
    for start, stop in zip(edges[::2], edges[1::2], strict=True):
        size = ceil((stop - start) / ceil((stop - start) / longest))
        yield from (range(k, min(k + size, stop)) for k in range(start, stop, size))


def _ends(
    group: _RouteGroup, levels: list[dict[int, _RouteGroup]], grid: DateGrid
) -> Iterator[Candidate]:
    """Trace back the best paths of each route that has reached the destination."""
    edges = group.labels.starts[:: len(group.labels.dates)]
    for (_, stops), first, end in zip(group.routes, edges, edges[1:], strict=False):
        if first < end:
            earlier = [
                level[stop].labels.values for level, stop in zip(levels, stops[:-1], strict=True)
            ]
            ends = group.labels.values[first:end]
            yield Candidate(stops, best_paths(ends, earlier, grid.at(stops), _PATHS_PER_ROUTE))
