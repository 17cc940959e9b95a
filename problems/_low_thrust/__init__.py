"""The low-thrust model: its transcription, its mesh, and its refinement into finite burns."""

from swingby.problems._low_thrust.mesh import (
    PER_REVOLUTION,
    ThrustFlight,
    coasting,
    segment_counts,
)
from swingby.problems._low_thrust.model import LowThrustModel
from swingby.problems._low_thrust.problem import BareProblem, LowThrustProblem
from swingby.problems._low_thrust.refinement import least_infeasible, refined, within_revolutions
from swingby.problems._low_thrust.trajectory import plan_of, thrust_fields, thrust_reading
from swingby.problems._low_thrust.transcription import FEASIBLE_KMS, Solved, ThrustTranscription

__all__ = [
    "FEASIBLE_KMS",
    "PER_REVOLUTION",
    "BareProblem",
    "LowThrustModel",
    "LowThrustProblem",
    "Solved",
    "ThrustFlight",
    "ThrustTranscription",
    "coasting",
    "least_infeasible",
    "plan_of",
    "refined",
    "segment_counts",
    "thrust_fields",
    "thrust_reading",
    "within_revolutions",
]
