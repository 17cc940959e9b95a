"""How the jobs of a batch stand: which have failed, and which are best.

Only values of the same objective are ever compared, and each GTOP problem is an objective apart.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, NamedTuple

from swingby.problems._itinerary.objectives import OBJECTIVES
from swingby.results._wording import LEAST, number

# A row of a batch's summary.
Row = Mapping[str, Any]


class Criterion(NamedTuple):
    """What a job optimized. `sign` is −1 where more is better."""

    label: str
    unit: str
    digits: int
    sign: float = 1.0

    @property
    def goal(self) -> str:
        return f"{'least' if self.sign > 0 else 'most'} {self.label}"

    def amount(self, value: float) -> str:
        """The value with its unit."""
        return f"{number(value, self.digits)} {self.unit}".rstrip().replace(" °", "°")


@cache
def _of_flight(name: str) -> Criterion:
    if name == "arrival-vinf":  # only a porkchop has it
        return Criterion(LEAST[name], "km/s", 3)
    objective = OBJECTIVES[name]
    return Criterion(objective.label, objective.unit, objective.digits, objective.sign)


def criterion_of(row: Row) -> Criterion | None:
    """None for a job that has no result, or whose result has no objective."""
    if row["objective_value"] is None:
        return None
    if row["objective"] == "objective":
        return Criterion(row["sequence"], "", 4)
    return _of_flight(row["objective"])


def is_usable(row: Row) -> bool:
    """Whether its result is within the limits, and not known to be outside the model."""
    return row["status"] == "feasible" and row["sound"] is not False


def has_fault(row: Row) -> bool:
    """Whether the job has ended without a usable result."""
    return row["status"] != "pending" and not is_usable(row)


def job_status(row: Row) -> str:
    """A fault is in capitals."""
    if not has_fault(row):
        return row["status"]
    return "OUTSIDE THE MODEL" if row["status"] == "feasible" else row["status"].upper()


def job_name(row: Row) -> str:
    """Its name on one line."""
    return " ".join(row["name"].split())


def faults_by_status(rows: Iterable[Row]) -> dict[str, list[int]]:
    """The indices of the rows with a fault, by their `job_status`."""
    faults = defaultdict[str, list[int]](list)
    for index, row in enumerate(rows):
        if has_fault(row):
            faults[job_status(row)].append(index)
    return dict(sorted(faults.items()))


def ranked(rows: Iterable[Row]) -> dict[Criterion, list[int]]:
    """For each criterion, the indices of its usable rows from the best to the worst.

    The criterion with the most of them comes first. One with none has an empty list.
    """
    scores = defaultdict[Criterion, list[tuple[float, int]]](list)
    for index, row in enumerate(rows):
        if criterion := criterion_of(row):
            rivals = scores[criterion]
            if is_usable(row):
                rivals.append((criterion.sign * row["objective_value"], index))
    by_size = sorted(scores, key=lambda criterion: -len(scores[criterion]))
    return {criterion: [index for _, index in sorted(scores[criterion])] for criterion in by_size}
