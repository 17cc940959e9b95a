"""swingby: fast, checked optimization of gravity-assist trajectories.

Names load on first use, so that `import swingby` and `swingby --help` do not wait for Numba.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from swingby.astro._version import VERSION as _VERSION

__version__ = _VERSION

_HOMES = {
    "Figures": "results._tools",
    "GtopRun": "results._gtop_run",
    "InputError": "astro._errors",
    "LunarRun": "results._lunar_run",
    "Mission": "problems._mission",
    "NoSolutionError": "astro._errors",
    "Porkchop": "results._porkchop",
    "Routes": "results._routes",
    "Run": "results._run",
    "Solutions": "results._solutions",
    "Study": "results._study",
    "Trajectory": "problems._trajectory",
    "Verification": "results._verification",
    "batch": "optim._batch",
    "evaluate": "optim._evaluate",
    "export": "results._export",
    "flyby": "results._tools",
    "lambert": "astro._two_body",
    "load": "results._load",
    "lunar": "optim._lunar",
    "mjd2000": "astro._time",
    "optimize": "optim._optimize",
    "orbit": "results._tools",
    "porkchop": "optim._porkchop",
    "propagate": "astro._two_body",
    "search": "optim._route_search",
    "solve_kepler": "astro._two_body",
    "state": "astro._catalog",
    "transfer": "results._tools",
    "utc": "astro._time",
    "verify": "optim._verify",
}
_LAYERS = ("optim", "problems")

__all__ = [
    "Figures",
    "GtopRun",
    "InputError",
    "LunarRun",
    "Mission",
    "NoSolutionError",
    "Porkchop",
    "Routes",
    "Run",
    "Solutions",
    "Study",
    "Trajectory",
    "Verification",
    "batch",
    "evaluate",
    "export",
    "flyby",
    "lambert",
    "load",
    "lunar",
    "mjd2000",
    "optim",
    "optimize",
    "orbit",
    "porkchop",
    "problems",
    "propagate",
    "search",
    "solve_kepler",
    "state",
    "transfer",
    "utc",
    "verify",
]

if _TYPE_CHECKING:
    from swingby import optim, problems
    from swingby.astro._catalog import state
    from swingby.astro._errors import InputError, NoSolutionError
    from swingby.astro._time import mjd2000, utc
    from swingby.astro._two_body import lambert, propagate, solve_kepler
    from swingby.optim._batch import batch
    from swingby.optim._evaluate import evaluate
    from swingby.optim._lunar import lunar
    from swingby.optim._optimize import optimize
    from swingby.optim._porkchop import porkchop
    from swingby.optim._route_search import search
    from swingby.optim._verify import verify
    from swingby.problems._mission import Mission
    from swingby.problems._trajectory import Trajectory
    from swingby.results._export import export
    from swingby.results._gtop_run import GtopRun
    from swingby.results._load import load
    from swingby.results._lunar_run import LunarRun
    from swingby.results._porkchop import Porkchop
    from swingby.results._routes import Routes
    from swingby.results._run import Run
    from swingby.results._solutions import Solutions
    from swingby.results._study import Study
    from swingby.results._tools import Figures, flyby, orbit, transfer
    from swingby.results._verification import Verification
else:

    def __getattr__(name: str) -> object:
        if name in _LAYERS:
            return _import_module(f"swingby.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'swingby' has no attribute '{name}'")
        globals()[name] = getattr(_import_module(f"swingby.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
