"""The jobs of a batch, and the table that sums them up."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from swingby.astro._time import short_utc
from swingby.base._system.writing import csv_lines
from swingby.results._ranking import criterion_of, ranked
from swingby.results._wording import symbols

SUMMARY = "summary.csv"
BROKEN = ("failed", "timeout", "crashed")
Outcomes = dict[str, dict[str, Any]]


class Job(NamedTuple):
    name: str
    file: str
    request: str  # JSON, which is far smaller than its objects
    timeout_s: float | None = None


def requested_bodies(request: dict[str, Any]) -> Any:
    """Their names, or the text that names a GTOP problem or a family of orbits."""
    return (
        request.get("sequence")
        or request.get("family")
        or [
            request.get("origin", "earth"),
            request.get("destination", "moon"),
        ]
    )


_FIGURES = (
    *("objective", "objective_value", "launch_utc", "arrive_utc", "total_dv_kms"),
    *("post_launch_dv_kms", "c3_km2s2", "dla_deg", "arrival_vinf_kms", "tof_days"),
    *("final_mass_kg", "stop_reason", "message"),
)


# These have a column only if some job has such a figure.
_RARE = ("stay_days", "entry_speed_kms")


def with_utc(key: str, value: Any) -> Any:
    """A request's value, with the dates that it keeps as day numbers in UTC."""
    if key == "window" and value:
        return {body: with_utc("launch", span) for body, span in value.items()}
    if key == "start_from" and value:
        days = value.get("dates") or [event[0] for event in value["events"]]
        return with_utc("dates", days)
    if key == "dates" and value:
        return [short_utc(day) for day in value]
    if key in ("launch", "arrive") and isinstance(value, list):
        return "..".join(short_utc(day) for day in value)
    return value


def _cell(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, list | dict) else value


@dataclass(frozen=True)
class Summary:
    jobs: list[Job]
    outcomes: Outcomes
    notes: Sequence[str] = ()

    def varied(self) -> list[str]:
        """The keys whose values tell the jobs apart."""
        first = json.loads(self.jobs[0].request)
        keys = set[str]()
        altitudes = set[Any]()
        for job in self.jobs:
            request = json.loads(job.request)
            keys |= {key for key in request.keys() | first if request.get(key) != first.get(key)}
            altitudes.update(request.get("min_altitude", {}).items())  # `|=` would copy the set
        if len(altitudes) == len(dict(altitudes)):  # they differ only in the bodies that they name
            keys.discard("min_altitude")
        return sorted(keys - {"command", "sequence", "objective", "conic"})

    def _unranked_rows(self, varied: Sequence[str]) -> Iterator[dict[str, Any]]:
        rare = [key for key in _RARE if any(each.get(key) for each in self.outcomes.values())]
        for job in self.jobs:
            request = json.loads(job.request)
            outcome = self.outcomes.get(job.file, {})
            bodies = outcome.get("sequence") or requested_bodies(request)
            yield {
                "name": job.name,
                "status": outcome.get("status", "pending"),
                "command": request["command"],
                "sequence": bodies if isinstance(bodies, str) else symbols(bodies),
                **{key: request.get(key) for key in varied},
                **{key: outcome.get(key) for key in _FIGURES},
                "file": job.file if outcome.get("stamp") else None,
                **{key: outcome.get(key) for key in rare},
                "sound": outcome.get("sound"),
            }

    def rows(self) -> Iterator[dict[str, Any]]:
        """A row's `rank` is its place among the usable results of the same objective."""
        orders = ranked(self._unranked_rows(())).values()
        ranks = {index: rank for order in orders for rank, index in enumerate(order, 1)}
        for index, row in enumerate(self._unranked_rows(self.varied())):
            criterion = criterion_of(row)
            yield row | {"objective_unit": criterion and criterion.unit, "rank": ranks.get(index)}

    def counts(self) -> Counter[str]:
        return Counter(
            self.outcomes.get(job.file, {}).get("status", "pending") for job in self.jobs
        )

    def has_broken_jobs(self) -> bool:
        return any(status in BROKEN for status in self.counts())

    def _table(self) -> Iterator[list[Any]]:
        for index, row in enumerate(self.rows()):
            if index == 0:
                yield list(row)
            yield [_cell(with_utc(key, value)) for key, value in row.items()]

    def csv_lines(self) -> Iterator[bytes]:
        return csv_lines(self._table())
