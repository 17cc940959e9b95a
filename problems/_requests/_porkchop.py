"""What a porkchop is asked to hold: two bodies, two axes, and how to store them."""

from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np

from swingby.astro._bodies import hohmann_days
from swingby.astro._time import calendar_day, step_count, utc_steps
from swingby.base._arrays import Array
from swingby.base._errors import InputError, concerning, fault_in, unknown
from swingby.base._values import parse_choice, parse_days, parse_list, parse_range
from swingby.problems._requests._mission import Mission, Span

MAX_CELLS = 10**10
MAX_AXIS_LENGTH = 10**6
_SHORTEST_STEP_DAYS = 1 / 86400

# In the order of the kernel's layers. The last is left out where no arc makes a revolution.
LAYERS = {
    "c3_km2s2": ("km2/s2", "launch energy"),
    "vinf_arrive_kms": ("km/s", "excess speed at arrival"),
    "total_dv_kms": ("km/s", "departure burn plus the cost of arrival"),
    "dla_deg": ("degree", "declination of the launch asymptote, equatorial J2000"),
    "rla_deg": ("degree", "right ascension of the launch asymptote, equatorial J2000"),
    "transfer_angle_deg": ("degree", "transfer angle, without whole revolutions"),
    "revs": ("1", "whole revolutions"),
    "long_period": ("1", "1 on the long-period branch, else 0"),
}
PORKCHOP_OBJECTIVES = ("c3", "arrival-vinf", "dv")
LIMIT_KEYS = ("max_c3", "max_arrival_vinf", "max_dla", "max_tof")
_MISSION_KEYS = (
    *("origin", "destination", "launch", "arrive", "max_revs", "bodies", "kernel"),
    *("arrival_mode", "capture_altitude", "capture_eccentricity", *LIMIT_KEYS),
)
_CHOICES = {
    "objective": PORKCHOP_OBJECTIVES,
    "precision": ("float32", "float64"),
    "compression": ("none", "gzip"),
}
PORKCHOP_KEYS = (*_MISSION_KEYS, "tof", "step", *_CHOICES)
_ROUND_STEPS_DAYS = [
    *(np.array([1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720]) / 1440),
    *(digit * 10**power for power in range(6) for digit in (1, 2, 5)),
]


def round_step_days(least_days: float) -> float:
    """The next step that a person would choose."""
    return float(next((step for step in _ROUND_STEPS_DAYS if step >= least_days), 1e6))


def step_text(days: float) -> str:
    return (
        f"{days:g}d"
        if days >= 1
        else f"{24 * days:g}h"
        if days >= 1 / 24
        else f"{1440 * days:g}min"
    )


@dataclass(frozen=True)
class PorkchopRequest:
    """`mission` holds the bodies, windows, costs and limits. With `tof_days` the second axis is
    the flight time, and otherwise the arrival date."""

    mission: Mission
    tof_days: Span | None
    steps_days: tuple[float, ...]
    objective: str
    precision: str
    compression: str

    @property
    def spans(self) -> tuple[Span, Span]:
        launch, second = self.mission.launch_mjd2000, self.tof_days or self.mission.arrive_mjd2000
        assert launch and second
        return launch, second

    @property
    def layers(self) -> list[str]:
        return list(LAYERS)[: None if self.mission.max_revs else -1]

    @property
    def axis_names(self) -> tuple[str, str]:
        return "launch_mjd2000", "tof_days" if self.tof_days else "arrive_mjd2000"

    @property
    def cell_bytes(self) -> int:
        return len(self.layers) * np.dtype(self.precision).itemsize

    @property
    def size_bytes(self) -> float:
        return self.cell_bytes * float(np.prod(self._lengths()))

    def _lengths(self) -> list[float]:
        return [
            step_count(*span, step) for span, step in zip(self.spans, self.steps_days, strict=True)
        ]

    def axes(self) -> tuple[Array, Array]:
        (launch, second), steps = self.spans, self.steps_days
        if self.tof_days:
            days = second[0] + steps[1] * np.arange(step_count(*second, steps[1]))
            return utc_steps(*launch, steps[0]), np.minimum(days, second[1])
        return utc_steps(*launch, steps[0]), utc_steps(*second, steps[1])

    def require_size(self, most_cells: float, room: str, remedy: str = "") -> None:
        """Refuse a grid of more cells, with its size and a step that would do."""
        rows, columns = self._lengths()
        if max(rows, columns) > MAX_AXIS_LENGTH and rows * columns <= most_cells:
            room = f"the limit is {MAX_AXIS_LENGTH:,} on an axis"
        elif rows * columns <= most_cells:
            return
        fitting = (
            step
            for step in _ROUND_STEPS_DAYS
            if np.prod(lengths := replace(self, steps_days=(step, step))._lengths()) <= most_cells
            and max(lengths) <= MAX_AXIS_LENGTH
        )
        step = next(fitting, None)
        raise InputError(
            f"the grid has {rows:,.0f} × {columns:,.0f} cells "
            f"({size_text(rows * columns * self.cell_bytes)}), and {room}."
            + (f" --step {step_text(step)} would fit{remedy}." if step else "")
        )

    def to_dict(self) -> dict[str, Any]:
        """The keywords of `porkchop` that make this grid again."""
        mission = self.mission.to_dict()
        return {
            **dict(zip(("origin", "destination"), self.mission.sequence, strict=True)),
            **{key: mission[key] for key in _MISSION_KEYS if key in mission},
            **({"tof": list(self.tof_days)} if self.tof_days else {}),
            "step": list(self.steps_days),
            **{key: getattr(self, key) for key in _CHOICES},
        }

    @classmethod
    def stored(cls, data: dict[str, Any]) -> "PorkchopRequest":
        mission = Mission._stored({key: data[key] for key in _MISSION_KEYS if key in data})
        tof = tuple(data["tof"]) if "tof" in data else None
        return cls(mission, tof, tuple(data["step"]), *(data[key] for key in _CHOICES))


def size_text(size_bytes: float) -> str:
    power = min(max(int(np.log10(max(size_bytes, 1)) // 3), 1), 4)
    return f"{float(f'{size_bytes / 1000**power:.3g}'):,g} {' kMGT'[power]}B"


def synodic_days(mission: Mission) -> float:
    first, second = (body.period_days for body in mission._bodies)
    return inf if first == second else first * second / abs(first - second)


def _default_axis(mission: Mission) -> tuple[Mission, Span | None]:
    """Flight times round Hohmann's. Over a long launch window, arrival dates would waste cells."""
    assert mission.launch_mjd2000
    (first, last), (origin, target) = mission.launch_mjd2000, mission._bodies
    hohmann = hohmann_days(origin, target)
    longest = mission.max_tof_days or (1.8 + 2 * (mission.max_revs or 0)) * hohmann
    days = np.ceil(0.4 * min(hohmann, longest / 1.8)), np.ceil(longest)
    opens, closes = target.ephemeris.coverage()
    arrive = max(first + days[0], opens + 1), min(last + days[1], closes - 1)
    clipped = arrive != (first + days[0], last + days[1]) and arrive[0] < arrive[1]
    if last - first > 0.8 * (days[1] - days[0]) and not clipped:
        return mission, (float(days[0]), float(days[1]))
    arrive = arrive if clipped else (first + days[0], last + days[1])
    return mission.replace(arrive=[calendar_day(date + 0.5) for date in arrive]), None


def _steps(value: Any, spans: tuple[Span, Span]) -> tuple[float, ...]:
    if value is None:  # whole days, unless that gives a grid too coarse or too large to be handy
        lengths = [last - first for first, last in spans]
        return tuple(round_step_days(np.clip(1, span / 2500, span / 80)) for span in lengths)
    steps = [parse_days(item) for item in parse_list(value)]
    if len(steps) not in (1, 2) or min(steps) < _SHORTEST_STEP_DAYS:
        raise InputError("give one step of a second or more, or one for each axis, as in 1d,5d.")
    return steps[0], steps[-1]


def porkchop_request(options: dict[str, Any]) -> PorkchopRequest:
    for key in options.keys() - {*PORKCHOP_KEYS, "sequence"}:
        raise unknown("key", key, PORKCHOP_KEYS)
    given = {key: value for key, value in options.items() if value is not None}
    asked = {key: given[key] for key in (*_MISSION_KEYS, "sequence") if key in given}
    mission = Mission(**{"max_revs": 0} | asked)
    if len(mission.sequence) != 2:
        raise InputError(f"a porkchop joins two bodies, not {len(mission.sequence)}.")
    if mission.launch_mjd2000 is None:
        raise InputError("launch is missing. Give dates such as 2026-08-01..2027-02-01.")
    tof = None
    if "tof" in given:
        if "arrive" in given:
            raise InputError("give arrive or tof for the second axis, not both.")
        with concerning("tof"):
            tof = parse_range(given["tof"], parse_days)
    elif "arrive" not in given:
        mission, tof = _default_axis(mission)
    choices = [
        parse_choice(given.get(key, names[0]), key, names) for key, names in _CHOICES.items()
    ]
    request = PorkchopRequest(mission, tof, (), *choices)

    launch, second = request.spans
    if tof:
        with concerning("tof"):
            mission._bodies[1].require_coverage(launch[0] + tof[0], launch[1] + tof[1])
    elif second[1] <= launch[0]:
        raise fault_in("arrive", "the window ends before the launch window opens.")
    with concerning("step"):
        request = replace(request, steps_days=_steps(given.get("step"), request.spans))
    request.require_size(MAX_CELLS, f"the limit is {MAX_CELLS:,}")
    return request
