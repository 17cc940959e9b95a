"""The search over flyby sequences with low thrust.

**Problem.** Among all sequences that a request allows, find the few whose low-thrust optima have
the least score.

**Method.** No grid of conics bounds what thrust can do, so no sequence can be discarded beforehand.
Each gets its own basin hopping, and all advance by one round in turn. After certain rounds, a
sequence is eliminated if its best score f is above

    max(f₁ + a, min(fₙ + b, f₁ + 8 km/s)),

where f₁ is the best score of all, and fₙ that of the last sequence that would be reported. The
margins a and b shrink as the rounds go on. The others run until they converge, and the leaders are
refined. This is like successive halving, with margins in the place of a fixed share.

**Where it fails.** A sequence whose best basin is hard to find may be eliminated too early.

**Source.** Jamieson and Talwalkar (2016), "Non-stochastic best arm identification and
hyperparameter optimization".
"""

from contextlib import suppress
from itertools import count
from math import inf

import numpy as np

from swingby.base._errors import InputError
from swingby.kernels_jit._low_thrust.constraints import DATE
from swingby.optim._archive import Archive, Effort, OnProgress, Progress
from swingby.optim._drive import best_flights, load_kernels
from swingby.optim._local.hopping import Hopper, least_violation_kms
from swingby.optim._parallel.workers import Cores, Workers, working_clock_s
from swingby.optim._routes.ranking import FoundRoutes, best_first, opportunities, undominated
from swingby.optim._seeds.by_model import space_of
from swingby.optim._settings import Settings
from swingby.problems._low_thrust.model import LowThrustModel
from swingby.problems._models.keep_out import surveyed_tables
from swingby.problems._models.model import INFEASIBLE
from swingby.problems._models.schedule import schedule_of
from swingby.problems._requests.routes import RouteRequest

# These were set by trial. The margins a and b, in km/s, that apply after so many rounds:
_MARGINS_KMS = {3: (5.0, 2.5), 6: (2.5, 1.0), 12: (1.2, 0.3), 20: (0.6, -inf)}
# No sequence that is this far behind the best is kept only to fill the report.
_MOST_BEHIND_KMS = 8
# After so many rounds, a sequence with no feasible flight goes on if its violation is under this.
_MOST_VIOLATIONS_KMS = {3: 3.0, 6: 0.5}
# This many more sequences are refined than are reported, since refining can change their order.
_SPARE_LEADERS = 3


def _models(request: RouteRequest) -> list[LowThrustModel]:
    """A model for each sequence that can keep to the bounds. All share one table of ephemerides."""
    plans = []
    for stops in request.every_route():
        with suppress(InputError):
            itinerary = request.route(stops)
            plans.append((list(stops), itinerary, schedule_of(itinerary)))
    if not plans:
        return []
    dates = np.concatenate([np.cumsum(schedule.box, axis=0) for *_, schedule in plans])
    windows = [(dates.min(), dates.max())] * len(request.itinerary.bodies)
    records, table = surveyed_tables(request.itinerary, windows)
    models = []
    for places, itinerary, schedule in plans:
        with suppress(InputError):
            models.append(LowThrustModel(itinerary, schedule, (records[places], table)))
    return models


class _Race:
    """The searches of all sequences, and their elimination."""

    def __init__(self, request: RouteRequest, seed: int) -> None:
        self.request = request
        self._seed = seed
        self.archives = [Archive(space_of(model)) for model in _models(request)]
        self.share_done = 0.0  # a guess, for the progress bar
        self.converged_count = 0
        self.leaders: list[Archive] = []

    @property
    def best(self) -> float:
        return min(archive.best_score for archive in self.archives)

    def _threshold(self, rounds: int) -> float:
        """The score above which a sequence is eliminated after so many rounds."""
        scores = sorted(archive.best_score for archive in self.archives)
        best = scores[0]
        last_reported = scores[: self.request.top][-1]
        if best >= INFEASIBLE:
            return last_reported
        unit = self.archives[0].model.unit
        behind_best_kms, behind_last_kms = _MARGINS_KMS[rounds]
        for_the_report = min(last_reported + behind_last_kms * unit, best + _MOST_BEHIND_KMS * unit)
        return max(best + behind_best_kms * unit, for_the_report)

    def _survives(self, archive: Archive, rounds: int) -> bool:
        is_nearly_feasible = 0 <= least_violation_kms(archive) < _MOST_VIOLATIONS_KMS.get(rounds, 0)
        return archive.best_score <= self._threshold(rounds) or is_nearly_feasible

    def run(self, workers: Workers) -> None:
        hoppers = [Hopper(archive, workers, self._seed, (), None) for archive in self.archives]
        running = {hopper: hopper.rounds(workers) for hopper in hoppers}
        with suppress(KeyboardInterrupt):
            for rounds in count(1):
                for place, (hopper, steps) in enumerate(list(running.items())):
                    self.share_done = 1 - 0.9 ** (rounds - 1 + place / len(hoppers))
                    if workers.stopped_by or not next(steps, False):
                        del running[hopper]
                        if not workers.stopped_by:
                            self.converged_count += 1
                if rounds in _MARGINS_KMS:
                    running = {
                        hopper: steps
                        for hopper, steps in running.items()
                        if self._survives(hopper.archive, rounds)
                    }
                if not running:
                    break
        if running:
            workers.stop("interrupted")

        ranked = [hopper for hopper in hoppers if hopper.archive.basins]
        ranked.sort(key=lambda hopper: hopper.archive.best_score)
        best = ranked[: self.request.top + _SPARE_LEADERS]
        leaders = [hopper for hopper in best if hopper.archive.feasible] or ranked[:1]
        for hopper in leaders:
            hopper.finish()
        self.leaders = [hopper.archive for hopper in leaders]

    def result(self) -> FoundRoutes:
        objective = self.request.itinerary.objective
        candidates = []  # the best flight of each opportunity
        feasible = []
        for archive in self.leaders:
            flights = best_flights(archive, len(archive.basins))
            dated = [(basin, basin.x.z[:-1, DATE]) for basin, _ in flights]
            distinct = set(map(id, opportunities(dated)))
            candidates += [path for basin, path in flights if id(basin) in distinct]
            feasible += [path for _, path in flights if path.feasible]
        paths = best_first(candidates, objective)
        pruning = {
            "sequences": self.request.sequence_count,
            "survived": len(self.archives),
            "polished": self.converged_count,
            "cut_off": None,
            "dropped_for_memory": 0,
        }
        front = undominated(feasible, objective)
        return FoundRoutes(
            tuple(paths[: self.request.top] or candidates[:1]), tuple(front), pruning
        )


def search_thrust_routes(
    request: RouteRequest, settings: Settings, cores: Cores, on_progress: OnProgress
) -> tuple[FoundRoutes, Effort]:
    start_s = working_clock_s()
    race = _Race(request, settings.seed)
    planning_s = working_clock_s() - start_s
    if not race.archives:
        LowThrustModel(request.route(request.plainest))  # this raises the error that says why
    load_kernels(race.archives[0].space, cores)

    def evaluations() -> int:
        return sum(archive.evaluations for archive in race.archives)

    def tick() -> None:
        best = None
        if race.best < INFEASIBLE:
            best = float(race.archives[0].model.scale.value(race.best))
        on_progress(Progress(race.share_done, best, evaluations()))

    with Workers(cores.count, settings.time_limit_s - planning_s, tick) as workers:
        race.run(workers)
    restarts = sum(archive.restarts for archive in race.archives)
    effort = Effort(workers.stop_reason, evaluations(), restarts, planning_s + workers.seconds)
    if not race.leaders:
        raise effort.nothing_found(settings.seed)
    return race.result(), effort
