"""The flight that a list of rounded dates stands for.

A report prints dates to the minute. An optimum usually lies on a limit, or where a flyby needs no
burn, so at its rounded dates the limit is broken or the burn is no longer zero. We therefore solve

    minimize f(x)    subject to the limits,    |tₖ − t̄ₖ| ≤ h,

where t̄ₖ are the given dates and h is half of their last digit. The limits enter as an exact ℓ₁
penalty, with no step at their edge (Nocedal and Wright, Numerical Optimization, section 17.2).
A step would hide a small feasible region of cheap arcs among the feasible points of costly ones.

Any dates gain a little from such room, and those of a user should be kept. Dates that are no
optimum gain in proportion to h, while a rounded optimum gains nothing more from a wider box. So
the moved dates are taken only if they alone are feasible, or if doubling h adds little.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from math import gcd, inf
from typing import Any

import numpy as np

from swingby.astro._time import utc
from swingby.base._arrays import Array, Halt
from swingby.base._errors import NoSolutionError
from swingby.base._units import DAY_S
from swingby.optim._drive import best_near, glance
from swingby.optim._evolution.descent import Start, descend
from swingby.optim._following import ConicStart, followed
from swingby.optim._parallel.workers import Cores
from swingby.problems._impulsive.chain import ImpulsiveModel
from swingby.problems._impulsive.mga import MgaModel
from swingby.problems._itinerary.itinerary import LOW_THRUST
from swingby.problems._itinerary.limits.limit import DATE_UNIT
from swingby.problems._low_thrust.mesh import ThrustFlight
from swingby.problems._low_thrust.model import LowThrustModel
from swingby.problems._low_thrust.refinement import refined
from swingby.problems._models.mission_model import MissionModel
from swingby.problems._models.schedule import Schedule
from swingby.problems._trajectory.trajectory import Trajectory, visit_dates

_DAY_MS = 86_400_000
# Half a minute for dates on whole minutes. Dates on whole seconds may be cut off and not rounded.
_ROUNDINGS_S = {60: 30.0, 1: 1.0}
# In km/s or their worth: a gain that does not show in the last digit of a report.
_UNSEEN_GAIN = 2e-5
# The cost of a km/s of violation before the polish, and how far each variable that is no date is
# first varied, as a share of its bounds. Half a minute moves a direction by about 1e-5 of a turn.
_FIRST_PENALTY = 100.0
_FIRST_SPREAD = 1e-4
# The coarse mesh of low thrust, the fine one and the n-body model agree on dates to a few days.
_MODEL_ERROR_DAYS = 10.0
_BEYOND_ROUNDING = "the dates break a limit by more than their rounding."


def _clock_step_ms(texts: Iterable[str]) -> int:
    """The longest step of UTC's clock, up to a day, on which all these ISO times lie."""
    clocks = (text.partition("T")[2].split(":") for text in texts)
    seconds = (3600 * int(hour) + 60 * int(minute) + float(rest) for hour, minute, rest in clocks)
    return gcd(_DAY_MS, *(round(1000 * each) for each in seconds))


def rounding_days(dates: Array) -> float:
    """How far the dates may lie from those that they were rounded from; 0 for precise ones."""
    step_ms = _clock_step_ms(utc(dates).tolist())
    roundings_s = (half for step_s, half in _ROUNDINGS_S.items() if step_ms % (1000 * step_s) == 0)
    return next(roundings_s, 0.0) / DAY_S


def may_be_rounded(texts: Iterable[str], path: Trajectory) -> bool:
    """Whether `path`, the flight exactly at these UTC times, may be that of a rounded optimum.

    Dates that are all at midnight are so only if limits on dates have put them there. A leap
    second may then break one of those.
    """
    step_ms = _clock_step_ms(texts)
    if step_ms < _DAY_MS:
        return step_ms % 1000 == 0
    broken = [limit for limit in path.limits if limit.status == "violated"]
    return bool(broken) and all(limit.unit in ("d", DATE_UNIT) for limit in broken)


def _overlap(span: Any, other: Any) -> tuple[float, float]:
    """The part of a range that is within another, which may be None."""
    first, last = other or span
    if max(span[0], first) > min(span[1], last):
        raise NoSolutionError(_BEYOND_ROUNDING)
    return max(span[0], first), min(span[1], last)


def _model_within(held: MissionModel, dates: Array, room_days: float) -> MissionModel:
    """The model in which each date may move so far, and every limit on dates holds."""
    plan = held.itinerary
    windows = dates[:, None] + [-room_days, room_days]
    windows = np.array(
        [
            _overlap(_overlap(window, stop.window_mjd2000), stop.body.ephemeris.coverage())
            for window, stop in zip(windows, plan.stops, strict=True)
        ]
    )
    windows[0] = _overlap(windows[0], plan.limits["launch"])
    windows[-1] = _overlap(windows[-1], plan.limits["arrive"])
    leg_days = windows[1:] - windows[:-1, ::-1]
    box = [windows[0], *map(_overlap, leg_days, (leg.days for leg in plan.legs))]
    max_tof_days = plan.limits["max_tof"] or inf
    if windows[-1, 0] - windows[0, 1] > max_tof_days:
        raise NoSolutionError(_BEYOND_ROUNDING)

    stops = [
        replace(stop, window_mjd2000=tuple(window))
        for stop, window in zip(plan.stops, windows.tolist(), strict=True)
    ]
    schedule = Schedule(np.array(box), max_tof_days, plan.limits["arrive"] or (-inf, inf), windows)
    model = type(held)(plan.with_stops(stops), schedule)
    model.open_dates()
    if isinstance(model, ImpulsiveModel):
        model.infeasible_step = 0.0
    return model


def _first_vectors(model: MissionModel, x: Array, rng: np.random.Generator, count: int) -> Array:
    """Vectors near `x`, with dates anywhere in their windows."""
    vectors = x + _FIRST_SPREAD * np.ptp(model.bounds, axis=0) * rng.uniform(-1, 1, (count, len(x)))
    first, last = model.schedule.windows().T
    dates = rng.uniform(first, last, (count, len(first)))
    vectors[:, model.layout.days] = np.diff(dates, prepend=0.0)
    vectors[0] = x
    return np.clip(vectors, *model.bounds)


def _descended(model: ImpulsiveModel, x: Array, halt: Halt) -> Array:
    draw = partial(_first_vectors, model, x)
    start = Start(0, _FIRST_PENALTY, draw, is_offspring=True, thorough=True)
    return descend(model, start, inf, -inf, halt).x


def _thrust_solved(
    model: LowThrustModel, wide: MissionModel, flight: ThrustFlight, halt: Halt
) -> ThrustFlight:
    """The quickest flight has no thrust to spare, so the search's coarse mesh finds none within
    seconds of its dates. It is first solved in a `wide` model, and then on its fine mesh."""
    solved: Any = followed(wide, flight, 0, 0.0, halt).x
    return refined(model.transcription, solved, halt).flight


def _best_within(
    held: MissionModel, x: Any, dates: Array, room_days: float, cores: Cores
) -> tuple[Any, Trajectory]:
    """The best flight near the `held` model's vector `x`, with each date free by so much."""
    model: Any = _model_within(held, dates, room_days)
    if isinstance(model, MgaModel) and model.layout.owners("return"):
        x = glance(model, cores, [np.clip(x, *model.bounds)])  # a leg may become resonant
    task: Any = partial(_descended, model, x)
    if isinstance(model, LowThrustModel):
        task = partial(_thrust_solved, model, _model_within(held, dates, _MODEL_ERROR_DAYS), x)
    with cores.open(inf, lambda: None) as pool:
        found = list(pool.results([task]))
    if pool.stopped_by:
        raise KeyboardInterrupt
    return found[0], model.trajectory(found[0], held.itinerary)


def _is_smooth(held: MissionModel, x: Any, room_days: float) -> bool:
    """Whether the dates alone fix the flight, and its score is linear in them within the room.

    A limit or a non-smooth point anywhere in a box of n dates is crossed by moving some one date n
    times as far. This takes a single batch, and spares most calls two searches.
    """
    if not isinstance(held, MgaModel) or len(x) > len(held.stops):
        return False
    moves = len(x) * room_days * (np.eye(len(x)) - np.eye(len(x), k=-1))
    scores = held.scorer()(x[:, None] + np.hstack([0 * moves[:, :1], moves, -moves]))
    later, earlier = np.split(scores[1:] - scores[0], 2)
    return bool(abs(later + earlier).max() < _UNSEEN_GAIN * held.unit) and not held.cheaper_arcs(x)


def conic_near(held: MissionModel, dates: Array, cores: Cores) -> ConicStart:
    """The best conic within some days of the dates, which may be those of an n-body flight.

    A resonance takes hours more or less in real gravity, and the quickest flight has no time to
    spare. So at such dates the conics themselves may have nothing like that flight.
    """
    model = _model_within(held, dates, _MODEL_ERROR_DAYS)
    x, _ = best_near(model, cores)
    return ConicStart(model, x, model.trajectory(x, held.itinerary))


def unrounded(
    held: MissionModel, x: Any, path: Trajectory, dates: Array, cores: Cores
) -> tuple[Any, Trajectory] | None:
    """The vector and flight of the optimum from which `dates` were rounded, if there is one.

    `held` is the model at those very dates, and `x` and `path` are its best.
    """
    if not may_be_rounded((event.utc for event in path.events if event.body), path):
        return None
    room_days = rounding_days(dates)
    objective = held.itinerary.objective
    # Half a minute changes the mass of a feasible low-thrust flight by grams.
    if path.feasible and (held.itinerary.model == LOW_THRUST or _is_smooth(held, x, room_days)):
        return None

    def gain(other: Trajectory) -> float:
        before, after = (held.scale.score(objective.of(each)) for each in (path, other))
        return (before - after) / held.unit

    try:
        moved_x, moved = _best_within(held, x, dates, room_days, cores)
        # The penalty on a date's window is finite, so a large gain could outweigh it.
        is_within = abs(visit_dates(moved) - dates).max() < 1.01 * room_days
        if not (is_within and moved.feasible) or (path.sound and not moved.sound):
            return None
        if not path.feasible:
            return moved_x, moved
        if gain(moved) < _UNSEEN_GAIN:
            return None
        _, wider = _best_within(held, moved_x, dates, 2 * room_days, cores)
    except NoSolutionError:
        return None
    return (moved_x, moved) if gain(wider) < 1.5 * gain(moved) else None
