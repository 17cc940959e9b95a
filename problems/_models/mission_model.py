"""What the models of an itinerary share. Each vector starts with the launch date."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from swingby.base._arrays import Array
from swingby.base._errors import InputError
from swingby.problems._edges.review import reviewed
from swingby.problems._itinerary.itinerary import LOW_THRUST, Itinerary
from swingby.problems._itinerary.objectives import FINAL_OBJECTIVES
from swingby.problems._models.keep_out import (
    bound_end_speeds,
    reopen_if_all_closed,
    surveyed_tables,
)
from swingby.problems._models.kernel_records import objective_scale, rules_record, stop_records
from swingby.problems._models.layout import Layout
from swingby.problems._models.model import Model
from swingby.problems._models.schedule import (
    Schedule,
    automatic_bound_notes,
    most_revolutions,
    refuse_approach,
    schedule_of,
)
from swingby.problems._trajectory.trajectory import Trajectory, visit_dates

# For each stop, where its body lies in the table of ephemerides; and that table.
Tables = tuple[np.ndarray, Array]


class MissionModel(Model, ABC):
    """Without a `schedule`, the itinerary's own holds. `tables` spare it making them."""

    layout: Layout
    _is_open = False

    def __init__(
        self, itinerary: Itinerary, schedule: Schedule | None = None, tables: Tables | None = None
    ) -> None:
        refuse_approach(itinerary)
        self.itinerary = itinerary
        self.schedule = schedule or schedule_of(itinerary)
        box = self.schedule.box
        tabulated, self.table = tables or surveyed_tables(itinerary, list(np.cumsum(box, axis=0)))
        self.stops = stop_records(itinerary, tabulated)
        self.rules = rules_record(itinerary)
        self.stops["ways"][1:][self.stops["retrograde"][:-1] > 0] = 2
        self.rules["ways"] = self.stops["ways"].max()
        self.rules["max_revs"] = most_revolutions(itinerary, box[1:, 1])
        if self.stops["closures"].any():
            reopen_if_all_closed(self.stops, self.schedule.windows())
        bound_end_speeds(itinerary, self.stops, self.rules)
        self.unit = itinerary.objective.worth
        self.scale = objective_scale(itinerary, itinerary.objective)

    @property
    def tables(self) -> Tables:
        return self.stops, self.table

    def for_itinerary(self, itinerary: Itinerary) -> Self:
        """A model of a like one, with the same bodies and dates."""
        return type(self)(itinerary, self.schedule, self.tables)

    def for_schedule(self, schedule: Schedule) -> Self:
        """The same, on dates that lie within its own."""
        model = type(self)(self.itinerary, schedule, self.tables)
        if self._is_open:
            model.lift_keep_outs()
        return model

    def explained(self, path: Trajectory) -> Trajectory:
        """With what is worth working out only for a flight that is shown."""
        return path

    def set_cap(self, score: float) -> None:
        """Limit the second objective of a Pareto pair."""
        self.rules["cap"] = score

    def hold_dates(self) -> None:
        """Let nothing move the dates, which the schedule fixes."""
        self.open_dates()

    def open_dates(self) -> bool:
        """Allow the dates that searches keep clear of. False if there were none."""
        # A given v∞ at the start is the user's limit, so it stays.
        sides = ["arrival"] if self.itinerary.limits["start_vinf"] else ["launch", "arrival"]
        slowest = self.rules[[f"min_{side}_vinf" for side in sides]]
        had = bool(self.stops["closures"].any() or any(slowest[0]))
        self.stops["closures"] = 0
        slowest[:] = 0.0
        return had

    def lift_keep_outs(self) -> bool:
        """Let a search go where the model does not hold. False if it could already."""
        had = bool(self.rules["lowest_terms"][0] and self.stops["period"].any())
        self.rules["lowest_terms"] = False
        self._is_open = True
        return self.open_dates() or had

    @abstractmethod
    def _judged_trajectory(self, x: Any, judge: Itinerary) -> Trajectory: ...

    def trajectory(self, x: Any, judge: Itinerary | None = None) -> Trajectory:
        """The trajectory of a search's result, checked against `judge` or else our itinerary."""
        judge = judge or self.itinerary
        return reviewed(judge, self._judged_trajectory(x, judge))

    def vector_of(self, x: Any) -> Array:
        """The decision vector of a search's find."""
        return x

    def days(self, x: Array) -> Array:
        """The launch date, and each leg's days."""
        return x[self.layout.days]

    def checked(self, x: ArrayLike) -> Array:
        """A user's vector."""
        vector = self.vectors(x, single=True)[0]
        days = self.days(vector)
        if not np.isfinite(vector).all() or (days[1:] <= 0).any():
            raise InputError("a decision vector must be finite, and each leg's time above zero.")
        for body, date in zip(self.itinerary.bodies, np.cumsum(days), strict=True):
            body.require_coverage(date, date)
        return vector

    def notes(self, best: Trajectory) -> list[str]:
        """What the model itself has to say of a result."""
        plan = self.itinerary
        free = plan.craft.mass_kg and plan.most_c3_km2s2 is None and not plan.seeks("dv", "c3")
        free = free and not plan.limits["start_vinf"]
        notes = []
        if free:
            remedy = "--max-c3 or --launcher" if plan.sequence[0] == "earth" else "--max-c3"
            notes.append(f"the launch energy costs nothing here. Limit it with {remedy}.")
        unbought = plan.model == LOW_THRUST and plan.objective.name in FINAL_OBJECTIVES
        if unbought and plan.limits["max_post_launch_dv"] is None:
            notes.append("thrust costs nothing here. Limit it with --max-post-launch-dv.")
        return notes

    def bound_notes(self, best: Trajectory) -> list[str]:
        days = np.diff(visit_dates(best), prepend=0.0)
        return automatic_bound_notes(self.itinerary, self.schedule, days)
