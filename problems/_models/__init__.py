"""What the models of a mission share: bounds, the layout of variables, the kernels' records,
the assembly of a `Trajectory`, and pygmo's interface.
"""

from swingby.problems._models.arrival import approach_of, arrival_figures, capture_aim
from swingby.problems._models.assemble import patched, summed_up, with_stay_tracks
from swingby.problems._models.checks import Reading, amount, checked, judged, readings
from swingby.problems._models.keep_out import (
    closed_dates,
    closure_notes,
    reopen_if_all_closed,
    slow_end_notes,
    surveyed_tables,
)
from swingby.problems._models.kernel_records import (
    new_rules,
    objective_scale,
    rules_record,
    stop_records,
    weights,
)
from swingby.problems._models.layout import Layout
from swingby.problems._models.mission_model import MissionModel, Tables
from swingby.problems._models.model import INFEASIBLE, Model, Scale, ScoredModel, Scorer
from swingby.problems._models.parts import (
    NO_ARC,
    Arc,
    Visit,
    events_of,
    final_orbit,
    flown_leg,
    flyby_figures,
    leg_between,
    orbit_figures,
    return_miss_km,
)
from swingby.problems._models.problem import (
    MissionProblem,
    Problem,
    ScoredProblem,
    is_customized,
    model_of,
)
from swingby.problems._models.schedule import (
    MOON_RETURN_PERIODS,
    Schedule,
    most_revolutions,
    natural_leg_days,
    require_room_to_coast,
    schedule_of,
)

__all__ = [
    "INFEASIBLE",
    "MOON_RETURN_PERIODS",
    "NO_ARC",
    "Arc",
    "Layout",
    "MissionModel",
    "MissionProblem",
    "Model",
    "Problem",
    "Reading",
    "Scale",
    "Schedule",
    "ScoredModel",
    "ScoredProblem",
    "Scorer",
    "Tables",
    "Visit",
    "amount",
    "approach_of",
    "arrival_figures",
    "capture_aim",
    "checked",
    "closed_dates",
    "closure_notes",
    "events_of",
    "final_orbit",
    "flown_leg",
    "flyby_figures",
    "is_customized",
    "judged",
    "leg_between",
    "model_of",
    "most_revolutions",
    "natural_leg_days",
    "new_rules",
    "objective_scale",
    "orbit_figures",
    "patched",
    "readings",
    "reopen_if_all_closed",
    "require_room_to_coast",
    "return_miss_km",
    "rules_record",
    "schedule_of",
    "slow_end_notes",
    "stop_records",
    "summed_up",
    "surveyed_tables",
    "weights",
    "with_stay_tracks",
]
