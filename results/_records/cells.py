"""A result's cells in the summary of a batch."""

from dataclasses import asdict
from typing import Any

from swingby.base._options import picked
from swingby.problems._itinerary.objectives import OBJECTIVES
from swingby.problems._options import PERIOD_LIMITS, PORKCHOP_OBJECTIVES
from swingby.problems._requests.porkchop import LAYERS
from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._records.family import Family
from swingby.results._records.gtop_run import GtopRun
from swingby.results._records.lunar_run import LunarRun
from swingby.results._records.porkchop import Porkchop
from swingby.results._records.routes import Routes
from swingby.results._records.run import Run, unfinished_part
from swingby.results._wording import stay_days

_TOTALS = ("total_dv_kms", "c3_km2s2", "dla_deg", "tof_days")


def _of_flight(result: Any, objective: str) -> dict[str, Any]:
    best: Trajectory = result.best
    return {
        "status": "feasible" if best.feasible else "infeasible",
        "sound": best.sound,
        "sequence": best.sequence,
        "objective": objective,
        "objective_value": OBJECTIVES[objective].of(best),
        "launch_utc": best.events[0].utc,
        "arrive_utc": best.events[-1].utc,
        "arrival_vinf_kms": best.events[-1].vinf_in_kms,
        **{key: getattr(best, key) for key in (*_TOTALS, "post_launch_dv_kms", "final_mass_kg")},
        "stay_days": sum(stay_days(best)) or None,
        "entry_speed_kms": best.events[-1].entry_speed_kms,
        "stop_reason": result.stop_reason,
        "message": "; ".join((*best.violations, *best.warnings)) or None,
    }


def _of_porkchop(grid: Porkchop) -> dict[str, Any]:
    """The best transfer, within the limits if there are any."""
    objective = grid.request["objective"]
    transfers = grid.minima()
    layer = list(LAYERS)[PORKCHOP_OBJECTIVES.index(objective)]
    if picked(grid.request, PERIOD_LIMITS):
        transfers = tuple(day for period in grid.launch_periods() for day in period.days)
    best = min(map(asdict, transfers), key=lambda each: each[layer], default=None)
    if best is None:
        return {"status": "infeasible", "message": "no cell has a transfer within the limits"}
    return {key: best[key] for key in ("launch_utc", "arrive_utc", *_TOTALS)} | {
        "status": "feasible",
        "objective": objective,
        "objective_value": best[layer],
        "arrival_vinf_kms": best["vinf_arrive_kms"],
        "message": "; ".join(grid.warnings) or None,
    }


def summary_cells(result: Any) -> dict[str, Any]:
    if isinstance(result, Porkchop):
        return _of_porkchop(result)
    if isinstance(result, Family):
        return {"status": "feasible", "message": f"{len(result.orbits):,} orbits"}
    if isinstance(result, GtopRun):
        value = {"objective": "objective", "objective_value": result.objective}
        return {"status": "feasible", **value, "stop_reason": result.stop_reason}
    if isinstance(result, Routes):
        return _of_flight(result, result.request["objective"])
    cells = _of_flight(result, "dv" if isinstance(result, LunarRun) else result.mission.objective)
    if isinstance(result, Run) and (missing := unfinished_part(result)):
        cells |= {"status": "infeasible", "message": missing}
    return cells
