"""`Trajectory`: what every model ends in, and what is stored, printed and plotted."""

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from swingby.astro._bodies import SUN
from swingby.base._arrays import Array
from swingby.base._types import Dates
from swingby.base._values import plain
from swingby.problems._trajectory._parts import Event, Leg, LimitCheck, Segment
from swingby.problems._trajectory._states import flight_states

# The fields that format version 1 lacks.
_LATER_FIELDS = ("centre", "mu_km3s2")


@dataclass(frozen=True, kw_only=True)
class Trajectory:
    """A flight from launch to arrival. The attributes are the keys of the JSON output."""

    sequence: tuple[str, ...]
    feasible: bool
    violations: tuple[str, ...]
    total_dv_kms: float
    post_launch_dv_kms: float
    tof_days: float
    c3_km2s2: float
    dla_deg: float
    rla_deg: float
    thrust_dv_kms: float = 0.0
    launch_mass_kg: float | None = None
    final_mass_kg: float | None = None
    final_orbit: Leg | None = None
    centre: str = SUN.name
    mu_km3s2: float = SUN.mu
    events: tuple[Event, ...]
    legs: tuple[Leg, ...]
    limits: tuple[LimitCheck, ...]
    warnings: tuple[str, ...] = ()

    def state(self, dates: Dates | ArrayLike) -> tuple[Array, Array]:
        """Heliocentric position (km) and velocity (km/s), ecliptic J2000, at dates of the flight.

        A date is UTC, or an `mjd2000`. At the date of an event, the state is that after it.
        """
        return flight_states(self, dates)

    def to_dict(self) -> dict[str, Any]:
        """Plain data that is strict JSON: what is not finite becomes None."""
        data = plain(asdict(replace(self, legs=tuple(replace(x, track=None) for x in self.legs))))
        for leg in filter(None, (*data["legs"], data["final_orbit"])):
            del leg["track"]
            if not leg["segments"]:
                del leg["segments"]
        return data

    def __setstate__(self, state: dict[str, Any]) -> None:
        if tracks := state.pop("_track", ()):  # where the first release kept them
            pairs = zip(state["legs"], tracks, strict=True)
            state["legs"] = tuple(replace(leg, track=track) for leg, track in pairs)
        vars(self).update(state)
        vars(self)["limits"] = with_continuity_check(self.limits, self.violations)

    def __repr__(self) -> str:
        shown = (each.name for each in fields(self)[:7] if each.name != "violations")
        return f"Trajectory({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)}, ...)"


def trajectory_from(data: dict[str, Any]) -> Trajectory:
    """The reverse of `to_dict`."""

    def record(kind: Any, values: dict[str, Any]) -> Any:
        if "segments" in values:
            values = values | {"segments": [record(Segment, s) for s in values["segments"]]}
        return kind(**{k: tuple(v) if isinstance(v, list) else v for k, v in values.items()})

    kinds = {"events": Event, "legs": Leg, "limits": LimitCheck}
    parts = {key: [record(kind, each) for each in data[key]] for key, kind in kinds.items()}
    orbit = data["final_orbit"] and record(Leg, data["final_orbit"])
    return record(Trajectory, data | parts | {"final_orbit": orbit})


def as_first_released(path: Trajectory) -> dict[str, Any]:
    """`to_dict` without the later fields that say nothing, so that a job keeps its digest."""
    data = path.to_dict()
    for kind, values in ((Trajectory, data), *((Event, event) for event in data["events"])):
        for each in fields(kind):
            if each.name in _LATER_FIELDS and values[each.name] == each.default:
                del values[each.name]
    return data


def with_continuity_check(
    limits: tuple[LimitCheck, ...], violations: Sequence[str]
) -> tuple[LimitCheck, ...]:
    """The first release told of n-body legs that did not meet only in a violation's text."""
    texts = (re.match(r"continuity: the legs miss by ([0-9,]+) km", text) for text in violations)
    if not (found := next(filter(None, texts), None)) or not _meets(limits):
        return limits
    return (*limits, gap_check(float(found[1].replace(",", "")), 1.0, "km"))


def gap_check(value: float, bound: float, unit: str) -> LimitCheck:
    """For n-body legs that do not meet."""
    figures: dict[str, Any] = {"value": value, "bound": bound, "unit": unit, "status": "violated"}
    return LimitCheck(key="continuity", subject="gap between the legs", **figures)


def _meets(limits: Sequence[LimitCheck]) -> bool:
    return not any(each.key == "continuity" and each.status == "violated" for each in limits)


def is_continuous(path: Trajectory) -> bool:
    """False for a flight whose legs did not meet."""
    return _meets(path.limits)


def is_n_body(path: Trajectory) -> bool:
    return path.legs[0].kind == "n-body"


def visit_dates(path: Trajectory) -> Array:
    """Those of the events at bodies: one for each stop of the itinerary."""
    return np.array([event.mjd2000_tdb for event in path.events if event.body])
