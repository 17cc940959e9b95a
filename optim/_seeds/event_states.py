"""`EventState`: the date and state at a stop or burn, which is all that one model needs to start
from another's flight."""

from collections.abc import Iterable, Sequence
from math import atan2, pi
from typing import Any, NamedTuple

import numpy as np

from swingby.astro._frames import unit
from swingby.base._arrays import Array
from swingby.base._values import plain
from swingby.problems._impulsive.chain import ChainModel
from swingby.problems._trajectory.trajectory import Trajectory


class EventState(NamedTuple):
    """A stop, or a burn in deep space if `v_body_kms` is None. A velocity that it lacks is None
    too."""

    date: float
    r_km: Any
    v_body_kms: Any
    v_in_kms: Any
    v_out_kms: Any

    @property
    def vinfs_kms(self) -> tuple[Array, Array]:
        """The incoming and outgoing v∞. If it lacks one, the other is given twice."""
        sides = [v - self.v_body_kms for v in (self.v_in_kms, self.v_out_kms) if v is not None]
        return sides[0], sides[-1]


def events_from_rows(rows: Iterable[Sequence[Any]]) -> list[EventState]:
    return [
        EventState(date, *(v if v is None else np.array(v, float) for v in vectors))
        for date, *vectors in rows
    ]


def event_rows(path: Trajectory) -> list[list[Any]]:
    """The states of a trajectory's events as plain lists, which a request can store."""
    keys = "mjd2000_tdb", *EventState._fields[1:]
    return plain([[getattr(event, key) for key in keys] for event in path.events])


def with_idle_burns(path: Trajectory, dates: Iterable[float]) -> list[EventState]:
    """The states of a trajectory's events, with a burn of zero added on each of these dates."""
    idle = [EventState(date, r, None, v, v) for date in dates for r, v in [path.state(date)]]
    return sorted([*events_from_rows(event_rows(path)), *idle], key=lambda event: event.date)


def stops_of(events: Sequence[EventState]) -> list[EventState]:
    return [event for event in events if event.v_body_kms is not None]


def flyby_variables(stop: Any, event: EventState) -> dict[str, float]:
    """The decision variables of the unpowered flyby that turns v∞ as far."""
    before, after = event.vinfs_kms
    sine = 0.5 * np.linalg.norm(unit(after) - unit(before))  # of half the turn
    sideways = unit(np.cross(before, event.v_body_kms))
    return {
        "periapsis": stop["least_periapsis"]
        * (before @ before)
        * sine
        / max(stop["mu"] * (1 - sine), 1e-9),
        "angle": atan2(after @ np.cross(unit(before), sideways), after @ sideways),
    }


def aim_last_flyby(model: ChainModel, x: Array, event: EventState) -> None:
    """Write the two variables of a last flyby into `x`, if the model has them."""
    if (last := len(model.stops) - 1) in model.layout.owners("angle"):
        variables = flyby_variables(model.stops[last], event)
        variables["angle"] = (variables["angle"] + 0.5 * pi) % (2 * pi) - 0.5 * pi
        for name, value in variables.items():
            x[model.layout.index(name, last)] = value
