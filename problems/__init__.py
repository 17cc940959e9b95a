"""What is asked: missions as pygmo problems."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

__all__ = ["DsmProblem", "LowThrustProblem", "MgaProblem", "gtop", "named"]

if _TYPE_CHECKING:
    from swingby.problems._impulsive._dsm import DsmProblem
    from swingby.problems._impulsive._gtop import gtop
    from swingby.problems._impulsive._mga import MgaProblem
    from swingby.problems._impulsive._named import named
    from swingby.problems._low_thrust._problem import LowThrustProblem
else:
    _HOMES = {
        "DsmProblem": "_dsm",
        "LowThrustProblem": "_low_thrust",
        "MgaProblem": "_mga",
        "gtop": "_gtop",
        "named": "_named",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
        return getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)
