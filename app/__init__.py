"""swingby: fast, checked optimization of gravity-assist trajectories.

Names load on first use, so that `import swingby` and `swingby --help` do not wait for Numba.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from swingby.base._version import VERSION as _VERSION

__version__ = _VERSION

_HOMES = {
    "Family": "results._records.family",
    "Figures": "results._records.figures",
    "GtopRun": "results._records.run",
    "InputError": "base._errors",
    "LunarRun": "results._records.run",
    "Mission": "problems._requests.mission",
    "NoSolutionError": "base._errors",
    "PeriodicOrbit": "astro._three_body.orbits",
    "Porkchop": "results._records.porkchop",
    "Routes": "results._records.routes",
    "Run": "results._records.run",
    "Solutions": "results._records.run",
    "Study": "results._records.study",
    "Trajectory": "problems._trajectory.trajectory",
    "Verification": "results._records.run",
    "batch": "_batch.run",
    "evaluate": "_api.evaluate",
    "export": "results._export",
    "flyby": "_api.textbook",
    "lambert": "astro._two_body",
    "lambert_jacobian": "astro._two_body",
    "load": "results._records.study",
    "load_pickle": "_pickles",
    "lunar": "_api.lunar",
    "mjd2000": "astro._time",
    "optimize": "_api.optimize",
    "orbit": "_api.textbook",
    "periodic": "_api.periodic",
    "periodic_orbit": "astro._three_body.orbits",
    "porkchop": "_api.porkchop",
    "propagate": "astro._two_body",
    "propagate_cr3bp": "astro._three_body.propagation",
    "search": "_api.search",
    "solve_kepler": "astro._two_body",
    "state": "astro._state",
    "transfer": "_api.textbook",
    "utc": "astro._time",
    "verify": "_api.verify",
}
_LAYERS = ("jit", "optim", "problems", "records")

__all__ = [
    "Family",
    "Figures",
    "GtopRun",
    "InputError",
    "LunarRun",
    "Mission",
    "NoSolutionError",
    "PeriodicOrbit",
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
    "jit",
    "lambert",
    "lambert_jacobian",
    "load",
    "load_pickle",
    "lunar",
    "mjd2000",
    "optim",
    "optimize",
    "orbit",
    "periodic",
    "periodic_orbit",
    "porkchop",
    "problems",
    "propagate",
    "propagate_cr3bp",
    "records",
    "search",
    "solve_kepler",
    "state",
    "transfer",
    "utc",
    "verify",
]

if _TYPE_CHECKING:
    from swingby import jit, optim, problems, records
    from swingby._api.evaluate import evaluate
    from swingby._api.lunar import lunar
    from swingby._api.optimize import optimize
    from swingby._api.periodic import periodic
    from swingby._api.porkchop import porkchop
    from swingby._api.search import search
    from swingby._api.textbook import flyby, orbit, transfer
    from swingby._api.verify import verify
    from swingby._batch.run import batch
    from swingby._pickles import load_pickle
    from swingby.astro._state import state
    from swingby.astro._three_body.orbits import PeriodicOrbit, periodic_orbit
    from swingby.astro._three_body.propagation import propagate_cr3bp
    from swingby.astro._time import mjd2000, utc
    from swingby.astro._two_body import lambert, lambert_jacobian, propagate, solve_kepler
    from swingby.base._errors import InputError, NoSolutionError
    from swingby.problems._requests.mission import Mission
    from swingby.problems._trajectory.trajectory import Trajectory
    from swingby.results._export import export
    from swingby.results._records.family import Family
    from swingby.results._records.figures import Figures
    from swingby.results._records.porkchop import Porkchop
    from swingby.results._records.routes import Routes
    from swingby.results._records.run import GtopRun, LunarRun, Run, Solutions, Verification
    from swingby.results._records.study import Study, load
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
