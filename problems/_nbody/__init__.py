"""Flights in the n-body model, as one problem of multiple shooting.

Flights to the Moon are built from its nodes and arcs too, and tours from its jets and
`NonlinearProgram`.
"""

from swingby.problems._nbody.capture import (
    CaptureConstraints,
    CaptureNode,
    capture_faults,
    capture_guesses,
    capture_quantities,
    captures,
)
from swingby.problems._nbody.initial_guess import Correction, InitialGuess
from swingby.problems._nbody.jets import Evaluation, Jet, cos, cross, dot, joined, norm, sin
from swingby.problems._nbody.model import MOON_KM, NBodyModel
from swingby.problems._nbody.moon_flyby import close_pass, far_pass, moon_dates, with_moon
from swingby.problems._nbody.nodes import KMS, RAD, Apsis, Hyperbola, Node, Placed, state_of
from swingby.problems._nbody.problem import NBodyProblem
from swingby.problems._nbody.program import Bounded, LimitConstraints, NonlinearProgram
from swingby.problems._nbody.shooting import Course, Shooting, Shot
from swingby.problems._nbody.trajectory import Joined, true_vectors, whole_tracks, with_gaps
from swingby.problems._nbody.variables import DecisionVariables

__all__ = [
    "KMS",
    "MOON_KM",
    "RAD",
    "Apsis",
    "Bounded",
    "CaptureConstraints",
    "CaptureNode",
    "Correction",
    "Course",
    "DecisionVariables",
    "Evaluation",
    "Hyperbola",
    "InitialGuess",
    "Jet",
    "Joined",
    "LimitConstraints",
    "NBodyModel",
    "NBodyProblem",
    "Node",
    "NonlinearProgram",
    "Placed",
    "Shooting",
    "Shot",
    "capture_faults",
    "capture_guesses",
    "capture_quantities",
    "captures",
    "close_pass",
    "cos",
    "cross",
    "dot",
    "far_pass",
    "joined",
    "moon_dates",
    "norm",
    "sin",
    "state_of",
    "true_vectors",
    "whole_tracks",
    "with_gaps",
    "with_moon",
]
