"""The trajectory at given dates."""

import re
from itertools import pairwise
from typing import Any

import numpy as np

from swingby.astro._errors import InputError, concerning
from swingby.astro._time import parse_date, short_utc
from swingby.astro._values import parse_list
from swingby.problems._mga import MgaProblem
from swingby.problems._mission import Mission
from swingby.problems._trajectory import Trajectory


def as_mission(mission: Any) -> Mission:
    return mission if isinstance(mission, Mission) else Mission(mission)


def _parse_dates(value: Any) -> list[float]:
    if isinstance(value, str):  # the comma of "March 4, 2031" parts no dates
        value = re.sub(r"(?i)([a-z]{3}\.? +[0-9]{1,2}),(?= *[0-9]{4}\b)", r"\1 ", value)
    return [parse_date(item) for item in parse_list(value)]


def evaluate(mission: Mission | str, dates: Any) -> Trajectory:
    """The best combination of arcs through a mission's bodies at the given dates, one per body.

    `mission` may be just a sequence. A trajectory that breaks a limit comes back marked so.
    """
    mission = as_mission(mission)
    with concerning("dates"):
        days = _parse_dates(dates)
        if len(days) != len(mission.sequence):
            raise InputError(f"{len(mission.sequence)} bodies need as many dates, not {len(days)}.")
        for body, day in zip(mission._bodies, days, strict=True):
            body.require_coverage(day, day)
        for earlier, later in pairwise(days):
            if later <= earlier:
                raise InputError(f"{short_utc(later)} does not come after {short_utc(earlier)}.")
    x = np.diff(days, prepend=0.0)
    return MgaProblem._at(mission, x)._trajectory(x)
