"""What a porkchop is asked to hold: two bodies, two axes, and how to store them."""

from dataclasses import dataclass, replace
from math import ceil, inf
from typing import Any

import numpy as np

from swingby.astro._bodies import hohmann_days, is_retrograde
from swingby.astro._ephemerides.small_bodies import require_dense_rows
from swingby.astro._time import calendar_day, step_count, utc_steps
from swingby.base._arrays import Array
from swingby.base._errors import InputError, concerning, fault_in
from swingby.base._options import keys_of, parse_options, picked, require_known, without_none
from swingby.base._values import Span
from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._itinerary.limits.limit import Limit
from swingby.problems._options.porkchop import (
    ARRIVAL_LIMITS,
    GRID_OPTIONS,
    PERIOD_LIMITS,
    PORKCHOP_MISSION_OPTIONS,
    PORKCHOP_OPTIONS,
)
from swingby.problems._requests.dynamics import refuse_gravitational_capture
from swingby.problems._requests.mission import Mission, itinerary_of, stored_mission

Axes = tuple[Array, Array]

MAX_CELLS = 10**10
MAX_AXIS_LENGTH = 10**6

# In the order of the kernel's layers. Those at the end are left out unless they are needed.
LAYERS = {
    "c3_km2s2": ("km2/s2", "launch energy"),
    "vinf_arrive_kms": ("km/s", "excess speed at arrival"),
    "total_dv_kms": ("km/s", "departure burn plus the cost of arrival"),
    "dla_deg": ("degree", "declination of the launch asymptote, equatorial J2000"),
    "rla_deg": ("degree", "right ascension of the launch asymptote, equatorial J2000"),
    "transfer_angle_deg": ("degree", "transfer angle, without whole revolutions"),
    "revs": ("1", "whole revolutions"),
    "long_period": ("1", "1 on the long-period branch, else 0"),
    "retrograde": ("1", "1 on a retrograde arc, else 0"),
    "arrival_dla_deg": ("degree", "declination of the arrival asymptote, to the planet's equator"),
    "sun_angle_deg": ("degree", "Sun-Earth-target angle at arrival"),
}
_ROUND_STEPS_DAYS = [
    *(np.array([1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720]) / 1440),
    *(digit * 10**power for power in range(6) for digit in (1, 2, 5)),
]


def round_step_days(least_days: float) -> float:
    """The next step that a person would choose."""
    return float(next((step for step in _ROUND_STEPS_DAYS if step >= least_days), 1e6))


def step_text(days: float) -> str:
    units = ("d", 1), ("h", 24), ("min", 1440)
    unit, in_a_day = next((each for each in units if days >= 1 / each[1]), ("s", 86_400))
    return f"{in_a_day * days:g}{unit}"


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
    arrival_geometry: bool | None = None

    @property
    def itinerary(self) -> Itinerary:
        return itinerary_of(self.mission)

    @property
    def period_limits(self) -> list[tuple[Limit, float]]:
        """The limits that were given, each with its bound."""
        bounds = ((limit, self.itinerary.limits[limit.key]) for limit in PERIOD_LIMITS)
        return [(limit, bound) for limit, bound in bounds if bound is not None]

    @property
    def spans(self) -> tuple[Span, Span]:
        launch = self.mission.launch_mjd2000
        second = self.tof_days or self.mission.arrive_mjd2000
        assert launch and second
        return launch, second

    @property
    def layers(self) -> list[str]:
        needed: dict[str, Any] = {"revs": True, "long_period": self.mission.max_revs}
        needed |= {"retrograde": self.mission.retrograde, "sun_angle_deg": self.arrival_geometry}
        return list(LAYERS)[: 1 + max(k for k, name in enumerate(LAYERS) if needed.get(name))]

    @property
    def axis_names(self) -> tuple[str, str]:
        return "launch_mjd2000", "tof_days" if self.tof_days else "arrive_mjd2000"

    @property
    def cell_bytes(self) -> int:
        return len(self.layers) * np.dtype(self.precision).itemsize

    @property
    def size_bytes(self) -> float:
        return self.cell_bytes * float(np.prod(self.lengths()))

    def lengths(self) -> list[float]:
        return [
            step_count(*span, step) for span, step in zip(self.spans, self.steps_days, strict=True)
        ]

    def axes(self) -> Axes:
        launch, second = self.spans
        steps = self.steps_days
        if self.tof_days:
            days = second[0] + steps[1] * np.arange(step_count(*second, steps[1]))
            return utc_steps(*launch, steps[0]), np.minimum(days, second[1])
        return utc_steps(*launch, steps[0]), utc_steps(*second, steps[1])

    def require_size(self, most_cells: float, room: str, remedy: str = "") -> None:
        """Refuse a grid of more cells, with its size and a step that would do."""
        rows, columns = self.lengths()
        if max(rows, columns) > MAX_AXIS_LENGTH and rows * columns <= most_cells:
            room = f"the limit is {MAX_AXIS_LENGTH:,} on an axis"
        elif rows * columns <= most_cells:
            return
        fitting = (
            step
            for step in _ROUND_STEPS_DAYS
            if np.prod(lengths := replace(self, steps_days=(step, step)).lengths()) <= most_cells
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
        mission = picked(self.mission.to_dict(), PORKCHOP_MISSION_OPTIONS)
        return {
            **dict(zip(("origin", "destination"), mission.pop("sequence"), strict=True)),
            **mission,
            **({"tof": list(self.tof_days)} if self.tof_days else {}),
            "step": list(self.steps_days),
            **{key: getattr(self, key) for key in ("objective", "precision", "compression")},
            **without_none({"arrival_geometry": self.arrival_geometry}),
        }

    @classmethod
    def stored(cls, data: dict[str, Any]) -> "PorkchopRequest":
        mission = stored_mission(picked(data, PORKCHOP_MISSION_OPTIONS))
        return cls(mission, *parse_options(picked(data, GRID_OPTIONS), GRID_OPTIONS).values())


def size_text(size_bytes: float) -> str:
    power = min(max(int(np.log10(max(size_bytes, 1)) // 3), 1), 4)
    return f"{float(f'{size_bytes / 1000**power:.3g}'):,g} {' kMGT'[power]}B"


def synodic_days(mission: Mission) -> float:
    first, second = (body.period_days for body in itinerary_of(mission).bodies)
    return inf if first == second else first * second / abs(first - second)


def _hohmann_axis(mission: Mission) -> tuple[Mission, Span | None]:
    """Flight times round Hohmann's. Over a long launch window, arrival dates would waste cells."""
    assert mission.launch_mjd2000
    first, last = mission.launch_mjd2000
    origin, target = itinerary_of(mission).bodies
    hohmann = hohmann_days(origin, target)
    longest = mission.max_tof_days or (1.8 + 2 * (mission.max_revs or 0)) * hohmann
    days = np.ceil(0.4 * min(hohmann, longest / 1.8)), np.ceil(longest)
    opens, closes = target.coverage_near(first + days[0], last + days[1])
    arrive = max(first + days[0], opens + 1), min(last + days[1], closes - 1)
    clipped = arrive != (first + days[0], last + days[1]) and arrive[0] < arrive[1]
    if last - first > 0.8 * (days[1] - days[0]) and not clipped:
        return mission, (float(days[0]), float(days[1]))
    arrive = arrive if clipped else (first + days[0], last + days[1])
    return mission.replace(arrive=[calendar_day(date + 0.5) for date in arrive]), None


def _moons_axis(mission: Mission) -> Span:
    """Flight times round Hohmann's, in whole hours."""
    hohmann = hohmann_days(*itinerary_of(mission).bodies)
    longest = mission.max_tof_days or (1.8 + 2 * (mission.max_revs or 0)) * hohmann
    return ceil(24 * 0.4 * min(hohmann, longest / 1.8)) / 24, ceil(24 * longest) / 24


def _default_steps(request: PorkchopRequest) -> tuple[float, ...]:
    """Whole days, or among moons as fine a share of their orbits, unless that gives a grid too
    coarse or too large to be handy."""
    itinerary = request.itinerary
    usual_days = 1.0
    if itinerary.is_about_planet:
        usual_days = min(body.period_days for body in itinerary.bodies) / 365
    lengths = [last - first for first, last in request.spans]
    return tuple(round_step_days(np.clip(usual_days, span / 2500, span / 80)) for span in lengths)


def porkchop_request(options: dict[str, Any]) -> PorkchopRequest:
    require_known(options, keys_of(PORKCHOP_OPTIONS))
    given = without_none(options)
    given.setdefault("max_revs", 0)
    if picked(given, ARRIVAL_LIMITS):
        given["arrival_geometry"] = True
    refuse_gravitational_capture(given)
    mission = Mission(**picked(given, PORKCHOP_MISSION_OPTIONS))
    if mission.centre and given.get("arrival_geometry"):
        raise fault_in(
            "arrival_geometry", "this is for an arrival at a planet, from the Sun's orbit."
        )
    if len(mission.sequence) != 2:
        raise InputError(f"a porkchop joins two bodies, not {len(mission.sequence)}.")
    if mission.launch_mjd2000 is None:
        raise InputError("launch is missing. Give dates such as 2026-08-01..2027-02-01.")
    if "tof" in given and "arrive" in given:
        raise InputError("give arrive or tof for the second axis, not both.")
    if any(is_retrograde(body, mission.launch_mjd2000[0]) for body in itinerary_of(mission).bodies):
        mission = mission.replace(retrograde=True)  # stated, since it decides the stored layers
    tof, steps, *choices = parse_options(picked(given, GRID_OPTIONS), GRID_OPTIONS).values()
    if tof is None and "arrive" not in given:
        mission, tof = (mission, _moons_axis(mission)) if mission.centre else _hohmann_axis(mission)

    request = PorkchopRequest(mission, tof, (), *choices)
    launch, second = request.spans
    if tof:
        with concerning("tof"):
            request.itinerary.bodies[1].require_coverage(launch[0] + tof[0], launch[1] + tof[1])
    elif second[1] <= launch[0]:
        raise fault_in("arrive", "the window ends before the launch window opens.")
    arrivals = (launch[0] + tof[0], launch[1] + tof[1]) if tof else second
    for body, span in zip(request.itinerary.bodies, (launch, arrivals), strict=True):
        require_dense_rows(body.ephemeris, *span)
    request = replace(request, steps_days=steps or _default_steps(request))
    request.require_size(MAX_CELLS, f"the limit is {MAX_CELLS:,}")
    return request
