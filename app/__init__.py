"""swingby: fast, checked optimization of gravity-assist trajectories.

Names load on first use, so that `import swingby` and `swingby --help` do not wait for Numba.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from swingby.base._version import VERSION as _VERSION

__version__ = _VERSION

_SUBMODULES = ("jit", "optim", "problems", "records")
_NAMES_BY_MODULE = {
    "_api.evaluate": ("evaluate",),
    "_api.lunar": ("lunar",),
    "_api.optimize": ("optimize",),
    "_api.periodic": ("periodic",),
    "_api.porkchop": ("porkchop",),
    "_api.search": ("search",),
    "_api.textbook": ("flyby", "orbit", "transfer"),
    "_api.verify": ("verify",),
    "_batch.run": ("batch",),
    "_pickles": ("load_pickle",),
    "astro._state": ("state",),
    "astro._three_body.orbits": ("PeriodicOrbit", "periodic_orbit"),
    "astro._three_body.propagation": ("propagate_cr3bp",),
    "astro._time": ("mjd2000", "utc"),
    "astro._two_body": ("lambert", "lambert_jacobian", "propagate", "solve_kepler"),
    "base._errors": ("InputError", "NoSolutionError"),
    "problems._requests.mission": ("Mission",),
    "problems._trajectory.trajectory": ("Trajectory",),
    "results._export": ("export",),
    "results._records.tools": ("Family", "Figures"),
    "results._records.porkchop": ("Porkchop",),
    "results._records.routes": ("Routes",),
    "results._records.run": ("GtopRun", "LunarRun", "Run", "Solutions", "Verification"),
    "results._records.study": ("Study", "load"),
}
_HOMES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}

if _TYPE_CHECKING:
    from swingby import jit as jit
    from swingby import optim as optim
    from swingby import problems as problems
    from swingby import records as records
    from swingby._api.evaluate import evaluate as evaluate
    from swingby._api.lunar import lunar as lunar
    from swingby._api.optimize import optimize as optimize
    from swingby._api.periodic import periodic as periodic
    from swingby._api.porkchop import porkchop as porkchop
    from swingby._api.search import search as search
    from swingby._api.textbook import flyby as flyby
    from swingby._api.textbook import orbit as orbit
    from swingby._api.textbook import transfer as transfer
    from swingby._api.verify import verify as verify
    from swingby._batch.run import batch as batch
    from swingby._pickles import load_pickle as load_pickle
    from swingby.astro._state import state as state
    from swingby.astro._three_body.orbits import PeriodicOrbit as PeriodicOrbit
    from swingby.astro._three_body.orbits import periodic_orbit as periodic_orbit
    from swingby.astro._three_body.propagation import propagate_cr3bp as propagate_cr3bp
    from swingby.astro._time import mjd2000 as mjd2000
    from swingby.astro._time import utc as utc
    from swingby.astro._two_body import lambert as lambert
    from swingby.astro._two_body import lambert_jacobian as lambert_jacobian
    from swingby.astro._two_body import propagate as propagate
    from swingby.astro._two_body import solve_kepler as solve_kepler
    from swingby.base._errors import InputError as InputError
    from swingby.base._errors import NoSolutionError as NoSolutionError
    from swingby.problems._requests.mission import Mission as Mission
    from swingby.problems._trajectory.trajectory import Trajectory as Trajectory
    from swingby.results._export import export as export
    from swingby.results._records.porkchop import Porkchop as Porkchop
    from swingby.results._records.routes import Routes as Routes
    from swingby.results._records.run import GtopRun as GtopRun
    from swingby.results._records.run import LunarRun as LunarRun
    from swingby.results._records.run import Run as Run
    from swingby.results._records.run import Solutions as Solutions
    from swingby.results._records.run import Verification as Verification
    from swingby.results._records.study import Study as Study
    from swingby.results._records.study import load as load
    from swingby.results._records.tools import Family as Family
    from swingby.results._records.tools import Figures as Figures
else:
    __all__ = sorted([*_HOMES, *_SUBMODULES])

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return _import_module(f"swingby.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'swingby' has no attribute '{name}'")
        globals()[name] = getattr(_import_module(f"swingby.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
