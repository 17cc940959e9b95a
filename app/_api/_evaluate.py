"""The trajectory at given dates."""

import re
from itertools import pairwise
from typing import Any

import numpy as np

from swingby.astro._time import parse_date, short_utc, utc
from swingby.base._errors import InputError, concerning
from swingby.base._values import parse_list
from swingby.optim._drive import run_search_of
from swingby.optim._parallel._workers import Cores, worker_count
from swingby.optim._settings import Settings
from swingby.problems._by_model import MODELS
from swingby.problems._impulsive._mga import MgaProblem
from swingby.problems._itinerary._objectives import OBJECTIVES
from swingby.problems._requests._mission import Mission
from swingby.problems._trajectory._trajectory import Trajectory
from swingby.results._records._run import Basin, Run


def _parse_dates(value: Any) -> list[float]:
    if isinstance(value, str):  # the comma of "March 4, 2031" parts no dates
        value = re.sub(r"(?i)([a-z]{3}\.? +[0-9]{1,2}),(?= *[0-9]{4}\b)", r"\1 ", value)
    return [parse_date(item) for item in parse_list(value)]


def checked_dates(mission: Mission, dates: Any) -> list[float]:
    if dates is None:
        raise InputError("dates is missing. Give one for each body.")
    with concerning("dates"):
        days = _parse_dates(dates)
        if len(days) != len(mission.sequence):
            raise InputError(f"{len(mission.sequence)} bodies need as many dates, not {len(days)}.")
        for body, day in zip(mission._bodies, days, strict=True):
            body.require_coverage(day, day)
        for earlier, later in pairwise(days):
            if later <= earlier:
                raise InputError(f"{short_utc(later)} does not come after {short_utc(earlier)}.")
    return days


def evaluate_run(mission: Mission, dates: Any, cores: Cores | None = None) -> Run:
    days = checked_dates(mission, dates)
    problem = MODELS[mission.model]._at(mission, np.diff(days, prepend=0.0))
    if isinstance(problem, MgaProblem):
        problem._hold_dates()
    x, upper = problem.get_bounds()
    evaluations = 1
    if (x < upper).any():  # the dates leave something to choose
        archive = run_search_of(problem, Settings(), cores or Cores(worker_count(None)))
        if archive.stop_reason == "interrupted":
            raise KeyboardInterrupt
        x, evaluations = archive.basins[0].x, archive.evaluations
    trajectory = problem._trajectory(x)
    vector = tuple(problem._vector_of(x).tolist())
    best = Basin(trajectory, OBJECTIVES[mission.objective].of(trajectory), vector, 1)
    return Run(
        mission=mission,
        basins=(best,),
        notes=tuple(problem._model_notes(trajectory)),
        settings={"dates": utc(days).tolist()},
        stop_reason="evaluated",
        evaluations=evaluations,
    )


def evaluate(mission: Mission | str, dates: Any) -> Trajectory:
    """The best trajectory through a mission's bodies at the given dates, one per body.

    `mission` may be just a sequence. A trajectory that breaks a limit comes back marked so.
    """
    return evaluate_run(mission if isinstance(mission, Mission) else Mission(mission), dates).best
