"""The dates that a user gives for a flight's stops, as such or as a run to start from."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from swingby.astro._time import parse_date, short_utc
from swingby.base._errors import InputError, concerning, quote
from swingby.base._values import is_list, parse_list
from swingby.optim._seeds.event_states import event_rows
from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._requests.mission_file import names_a_run
from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._records.load import load


def _parse_dates(value: Any) -> list[float]:
    if isinstance(value, str):  # the comma of "March 4, 2031" parts no dates
        value = re.sub(r"(?i)([a-z]{3}\.? +[0-9]{1,2}),(?= *[0-9]{4}\b)", r"\1 ", value)
    return [parse_date(item) for item in parse_list(value)]


def _miscount(itinerary: Itinerary, given: int) -> str:
    bodies = len(itinerary.sequence)
    if not itinerary.stays:
        hint = (
            " For an arrival and a departure at one body, give --stay."
            if 2 < bodies < given
            else ""
        )
        return f"{bodies} bodies need as many dates, not {given}.{hint}"
    needed = len(itinerary.stops)
    return f"a stay has two dates, so these {bodies} bodies need {needed}, not {given}."


def checked_dates(itinerary: Itinerary, dates: Any, key: str = "dates") -> list[float]:
    if dates is None:
        raise InputError("dates is missing. Give one for each body, and two for a stay.")
    with concerning(key):
        days = _parse_dates(dates)
        if len(days) != len(itinerary.stops):
            raise InputError(_miscount(itinerary, len(days)))
        for body, day in zip(itinerary.bodies, days, strict=True):
            body.require_coverage(day, day)
        for earlier, later in pairwise(days):
            if later <= earlier:
                raise InputError(f"{short_utc(later)} does not come after {short_utc(earlier)}.")
    return days


def flights_of(value: Any) -> Sequence[Trajectory]:
    """Those of a result or its file, best first, as conics if it has them."""
    source = load(value) if names_a_run(value) else value
    rows: Any = getattr(source, "solutions", None) or [
        getattr(source, "conic", None) or getattr(source, "best", source)
    ]
    if not isinstance(rows[0], Trajectory):
        raise InputError(f"{quote(value)} holds no trajectory.")
    return rows


def warm_start(itinerary: Itinerary, value: Any) -> dict[str, Any]:
    """As plain data, so that the request needs no file."""
    if isinstance(value, Mapping) and value.keys() in ({"dates"}, {"events"}):
        return dict(value)
    if is_list(value) or (isinstance(value, str) and not names_a_run(value)):
        return {"dates": checked_dates(itinerary, value, "start_from")}
    with concerning("start_from"):
        rows = flights_of(value)
        wanted = [(stop.body.name, stop.event == "departure") for stop in itinerary.stops]
        for path in rows:
            if [
                (each.body, each.kind == "departure") for each in path.events if each.body
            ] == wanted:
                return {"events": event_rows(path)}
        raise InputError(
            f"that flies {'-'.join(rows[0].sequence)}, and a start needs the same bodies and stays "
            "as this mission. Give dates instead."
        )
