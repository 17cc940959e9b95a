"""swingby: fast, checked optimization of gravity-assist trajectories.

Names load on first use, so that `import swingby` and `swingby --help` do not wait for Numba.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from swingby.base._version import VERSION as _VERSION

__version__ = _VERSION

_HOMES = {
    "Figures": "results._records._figures",
    "GtopRun": "results._records._gtop_run",
    "InputError": "base._errors",
    "LunarRun": "results._records._lunar_run",
    "Mission": "problems._requests._mission",
    "NoSolutionError": "base._errors",
    "Porkchop": "results._records._porkchop",
    "Routes": "results._records._routes",
    "Run": "results._records._run",
    "Solutions": "results._records._solutions",
    "Study": "results._records._study",
    "Trajectory": "problems._trajectory._trajectory",
    "Verification": "results._records._verification",
    "batch": "_batch._run",
    "evaluate": "_api._evaluate",
    "export": "results._export._export",
    "flyby": "results._records._figures",
    "lambert": "astro._two_body",
    "load": "results._records._load",
    "lunar": "_api._lunar",
    "mjd2000": "astro._time",
    "optimize": "_api._optimize",
    "orbit": "results._records._figures",
    "porkchop": "_api._porkchop",
    "propagate": "astro._two_body",
    "search": "optim._routes._search",
    "solve_kepler": "astro._two_body",
    "state": "astro._readers._catalog",
    "transfer": "results._records._figures",
    "utc": "astro._time",
    "verify": "_api._verify",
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
    from swingby._api._evaluate import evaluate
    from swingby._api._lunar import lunar
    from swingby._api._optimize import optimize
    from swingby._api._porkchop import porkchop
    from swingby._api._verify import verify
    from swingby._batch._run import batch
    from swingby.astro._readers._catalog import state
    from swingby.astro._time import mjd2000, utc
    from swingby.astro._two_body import lambert, propagate, solve_kepler
    from swingby.base._errors import InputError, NoSolutionError
    from swingby.optim._routes._search import search
    from swingby.problems._requests._mission import Mission
    from swingby.problems._trajectory._trajectory import Trajectory
    from swingby.results._export._export import export
    from swingby.results._records._figures import Figures, flyby, orbit, transfer
    from swingby.results._records._gtop_run import GtopRun
    from swingby.results._records._load import load
    from swingby.results._records._lunar_run import LunarRun
    from swingby.results._records._porkchop import Porkchop
    from swingby.results._records._routes import Routes
    from swingby.results._records._run import Run
    from swingby.results._records._solutions import Solutions
    from swingby.results._records._study import Study
    from swingby.results._records._verification import Verification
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
