"""What is asked: missions as pygmo problems."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

__all__ = [
    "DsmProblem",
    "GtopProblem",
    "LowThrustProblem",
    "MgaProblem",
    "NBodyProblem",
    "gtop",
    "named",
]

if _TYPE_CHECKING:
    from swingby.problems._impulsive.dsm import DsmProblem
    from swingby.problems._impulsive.gtop import GtopProblem, gtop
    from swingby.problems._impulsive.mga import MgaProblem, named
    from swingby.problems._low_thrust.problem import LowThrustProblem
    from swingby.problems._nbody.problem import NBodyProblem
else:
    _HOMES = {
        "DsmProblem": "_impulsive.dsm",
        "GtopProblem": "_impulsive.gtop",
        "LowThrustProblem": "_low_thrust.problem",
        "MgaProblem": "_impulsive.mga",
        "NBodyProblem": "_nbody.problem",
        "gtop": "_impulsive.gtop",
        "named": "_impulsive.mga",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
        return getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
