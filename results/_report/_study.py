"""The terminal report of a batch."""

from typing import Any

from swingby.results._report._blocks import Block, Report, Table
from swingby.results._summary import BROKEN, SUMMARY, Summary
from swingby.results._wording import number

_COLUMNS = "Job|Status|Sequence|Launch\nUTC|Total Δv\nkm/s|C3\nkm²/s²|Flight\nd|Mass\nkg|Value"
_DIGITS = {"total_dv_kms": 4, "c3_km2s2": 2, "tof_days": 1, "final_mass_kg": 0}


def study_heading(summary: Summary) -> str:
    counts = ", ".join(f"{count:,} {status}" for status, count in sorted(summary.counts().items()))
    return f"{len(summary.jobs):,} job{'s' * (len(summary.jobs) > 1)}: {counts}"


def job_status(row: dict[str, Any]) -> str:
    return row["status"].upper() if row["status"] in (*BROKEN, "infeasible") else row["status"]


def _name(row: dict[str, Any]) -> str:
    return " ".join(row["name"].split())


def _cells(row: dict[str, Any]) -> list[str]:
    other = row["objective"] not in ("dv", "c3", "tof", "mass") and row["objective_value"]
    return [
        _name(row),
        job_status(row),
        row["sequence"],
        (row["launch_utc"] or "")[:10],
        *(number(row[key], digits) for key, digits in _DIGITS.items()),
        f"{other:.6g}" if other else "",
    ]


def study_report(summary: Summary, most: int) -> Report:
    shown, faults = list[list[str]](), list[str]()
    for row in summary.rows():
        if row["status"] in BROKEN and len(faults) < most:
            faults.append(f"{_name(row)}: {row['message']}")
        if len(shown) < most:
            shown.append(_cells(row))
    lines: list[Block] = [study_heading(summary), "", Table(_COLUMNS.split("|"), shown, 4)]
    if len(summary.jobs) > most:
        lines.append(f"and {len(summary.jobs) - most:,} more, which --json and {SUMMARY} list")
    remarks = [*faults, *(f"Note: {note}" for note in summary.notes)]
    return Report([*lines, *[""] * bool(remarks), *remarks])
