"""Keep-out constraints: bounds on dates and v∞ that keep a search where its model is valid."""

from collections.abc import Iterator, Sequence
from math import inf

import numpy as np

from swingby.astro._bodies import MOON, PLANETS
from swingby.astro._frames import degrees_apart
from swingby.astro._tabulation import tabulate
from swingby.base._arrays import Array
from swingby.base._values import Span
from swingby.kernels_jit._impulsive.records import MAX_CLOSURES
from swingby.problems._edges.small_bodies import closure_note, survey
from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._itinerary.stops import Underway
from swingby.problems._trajectory.trajectory import Trajectory

# The sampling of the Sun angle. A conjunction lasts days, and its ends are interpolated.
_CONJUNCTION_STEP_DAYS = 0.25


def surveyed_tables(itinerary: Itinerary, windows: Sequence[Span]) -> tuple[np.ndarray, Array]:
    """As `tabulate`, with each small body's neighbours and closed dates."""
    bodies = itinerary.bodies
    others = [PLANETS["earth"]] if itinerary.limits["min_sun_angle"] else []
    if itinerary.moon_targets:
        others.append(MOON)
    records, table = tabulate(bodies, windows, others)
    for record, body, window in zip(records, bodies, windows, strict=True):
        if body.name not in PLANETS and not itinerary.is_about_planet:
            near, closed = survey(body, np.clip(window, *body.coverage_near(*window)))
            record["neighbours"] = sum(map(_bit, near))
            record["closures"] = count = min(len(closed), MAX_CLOSURES)
            for k in range(count):
                record["closed_from"][k], record["closed_to"][k] = closed[k]
    return records, table


def _bit(name: str) -> int:
    return 1 << list(PLANETS).index(name) if name in PLANETS else 0


def _closed(record: np.void) -> list[Span]:
    count = record["closures"]
    return list(zip(record["closed_from"][:count], record["closed_to"][:count], strict=True))


def closed_dates(itinerary: Itinerary, stops: np.ndarray, index: int, window: Span) -> Array:
    """Rows of the first and last date of each time in which a stop cannot be."""
    spans = _closed(stops[index])
    if stops["watched"][index]:
        dates = np.arange(window[0] - 1, window[1] + 2, _CONJUNCTION_STEP_DAYS)
        earth, body = (
            each.state(np.clip(dates, *each.ephemeris.coverage()))[0]
            for each in (PLANETS["earth"], itinerary.bodies[index])
        )
        room = degrees_apart(-earth, body - earth) - itinerary.limits["min_sun_angle"] - 5e-3
        edges = np.flatnonzero(np.diff(room < 0))
        ends = dates[edges] + _CONJUNCTION_STEP_DAYS * room[edges] / (room[edges] - room[edges + 1])
        if room[0] < 0:
            ends = np.r_[-inf, ends]
        if room[-1] < 0:
            ends = np.r_[ends, inf]
        spans += list(zip(ends[::2], ends[1::2], strict=True))
    return np.reshape(spans, (-1, 2))


def reopen_if_all_closed(stops: np.ndarray, windows: Array) -> None:
    """Remove a stop's closed dates if they cover its window. A flight with a warning is of more
    use than none."""
    for index in np.flatnonzero(stops["closures"]):
        first, last = windows[index]
        if any(start < first and last < end for start, end in _closed(stops[index])):
            stops["closures"][index] = 0


def bound_end_speeds(itinerary: Itinerary, stops: np.ndarray, rules: np.ndarray) -> None:
    """Bound v∞ from below at an end where the craft could otherwise trail a planet, with no v∞,
    until its target came by or the time was up."""
    least_kms = itinerary.centre.least_vinf_kms
    for side, end, other in (("launch", 0, 1), ("arrival", -1, -2)):
        if isinstance(itinerary.stops[end], Underway):
            continue
        body = itinerary.bodies[end]
        far = itinerary.stops[other]
        trails = body == far.body and len(stops) == 2
        if trails or stops["neighbours"][other] & _bit(body.name):
            allowed = rules[f"max_{side}_vinf"][0] > least_kms
            rules[f"min_{side}_vinf"] = least_kms if allowed else 0.0


def slow_end_notes(itinerary: Itinerary, rules: np.ndarray, best: Trajectory) -> Iterator[str]:
    ends = ("launch", 0, best.events[0].vinf_out_kms), ("arrival", -1, best.events[-1].vinf_in_kms)
    for side, end, vinf_kms in ends:
        least_kms = rules[f"min_{side}_vinf"][0]
        is_given = isinstance(itinerary.stops[end], Underway)
        if (vinf_kms or 0.0) < 1.01 * least_kms and not is_given:
            yield (
                f"the {side} v∞ was kept to {least_kms:g} km/s or more. With less, the craft "
                f"only trails {itinerary.bodies[end].title}, which patched conics cannot describe."
            )


def closure_notes(itinerary: Itinerary, stops: np.ndarray, windows: Array) -> Iterator[str]:
    """One for each closed time that takes dates from its stop's window."""
    for index in np.flatnonzero(stops["closures"]):
        for first, last in _closed(stops[index]):
            if first < windows[index, 1] and last > windows[index, 0]:
                yield closure_note(itinerary.bodies[index], first, last)
