"""`load_pickle`: the pickles of releases before 0.6.0, migrated as they are read.

Those pickles name private modules, and hold private objects that a class now stores as plain data
or computes again. So each old name is looked up in `_CLASSES`, and each object's state is rewritten
into today's form before the object receives it.
"""

import pickle
from collections.abc import Callable
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from pkgutil import resolve_name
from types import SimpleNamespace
from typing import Any, ClassVar, Self
from unittest.mock import patch

from swingby.base._errors import InputError
from swingby.base._system.files import reason
from swingby.base._types import PathLike
from swingby.kernels_jit._impulsive.records import TABLE_FIELDS, new_stops
from swingby.optim import DifferentialEvolution
from swingby.problems._itinerary.launchers import Launcher
from swingby.problems._models.mission_model import Problem
from swingby.problems._requests.mission import ATTRIBUTES, Mission
from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._records.porkchop import Porkchop
from swingby.results._records.routes import Routes
from swingby.results._records.study import Study

_State = dict[str, Any]

# Pickles state their format version only since the one after this.
_LAST_UNSTATED_VERSION = 5
# Each class's old name and its public name, both within `swingby`. None marks a private class,
# whose contents are read into a `_Contents`. These old names never change.
_CLASSES = {
    # Release 0.1.0
    "astro._bodies.Body": None,
    "astro._ephemeris.De440": None,
    "astro._errors.InputError": "InputError",
    "astro._errors.NoSolutionError": "NoSolutionError",
    "astro._small_bodies.Conic": None,
    "astro._spice.KernelEphemeris": None,
    "astro._spice.Kernels": None,
    "astro._spice._Segment": None,
    "kernels_jit._thrust_leg.Engine": None,
    "kernels_jit._thrust_program.Program": None,
    "optim._algorithm.DifferentialEvolution": "optim.DifferentialEvolution",
    "optim._settings.Settings": None,
    "problems._bounds.Schedule": None,
    "problems._dsm.DsmProblem": "problems.DsmProblem",
    "problems._grid_request.GridRequest": None,
    "problems._gtop.GtopProblem": "problems.GtopProblem",
    "problems._launchers.Launcher": None,
    "problems._low_thrust.LowThrustProblem": "problems.LowThrustProblem",
    "problems._lunar.Opportunity": "records.Opportunity",
    "problems._mga.MgaProblem": "problems.MgaProblem",
    "problems._mission.Mission": "Mission",
    "problems._objectives.Scale": None,
    "problems._route_request.RouteRequest": None,
    "problems._thrust_mesh.Flight": None,
    "problems._trajectory.Event": "records.Event",
    "problems._trajectory.Leg": "records.Leg",
    "problems._trajectory.Limit": "records.LimitCheck",
    "problems._trajectory.Segment": "records.Segment",
    "problems._trajectory.Trajectory": "Trajectory",
    "problems._transcription.Transcription": None,
    "results._grid_survey.LaunchPeriod": "records.LaunchPeriod",
    "results._grid_survey.Survey": None,
    "results._grid_survey.Transfer": "records.Transfer",
    "results._gtop_run.GtopRun": "GtopRun",
    "results._lunar_run.LunarRun": "LunarRun",
    "results._porkchop.Porkchop": "Porkchop",
    "results._routes.Routes": "Routes",
    "results._run.Basin": "records.Basin",
    "results._run.Run": "Run",
    "results._solutions.Solutions": "Solutions",
    "results._study.Study": "Study",
    "results._study_folder.Job": None,
    "results._tools.Figures": "Figures",
    "results._verification.Verification": "Verification",
    # Releases 0.2.0 to 0.5.0
    "astro._three_body._orbits.PeriodicOrbit": "PeriodicOrbit",
    "base._errors.InputError": "InputError",
    "base._errors.NoSolutionError": "NoSolutionError",
    "optim._evolution._algorithm.DifferentialEvolution": "optim.DifferentialEvolution",
    "problems._impulsive._dsm.DsmProblem": "problems.DsmProblem",
    "problems._impulsive._gtop.GtopProblem": "problems.GtopProblem",
    "problems._impulsive._mga.MgaProblem": "problems.MgaProblem",
    "problems._low_thrust._problem.LowThrustProblem": "problems.LowThrustProblem",
    "problems._nbody._problem.NBodyProblem": "problems.NBodyProblem",
    "problems._requests._mission.Mission": "Mission",
    "problems._requests._porkchop.PorkchopRequest": None,
    "problems._requests._routes.RouteRequest": None,
    "problems._trajectory._parts.Eclipse": "records.Eclipse",
    "problems._trajectory._parts.Event": "records.Event",
    "problems._trajectory._parts.Leg": "records.Leg",
    "problems._trajectory._parts.LimitCheck": "records.LimitCheck",
    "problems._trajectory._parts.LunarOrbit": "records.LunarOrbit",
    "problems._trajectory._parts.Opportunity": "records.Opportunity",
    "problems._trajectory._parts.Segment": "records.Segment",
    "problems._trajectory._trajectory.Trajectory": "Trajectory",
    "results._findings.Basin": "records.Basin",
    "results._records._family.Family": "Family",
    "results._records._figures.Figures": "Figures",
    "results._records._gtop_run.GtopRun": "GtopRun",
    "results._records._lunar_run.LunarRun": "LunarRun",
    "results._records._porkchop.Porkchop": "Porkchop",
    "results._records._routes.Routes": "Routes",
    "results._records._run.Run": "Run",
    "results._records._solutions.Solutions": "Solutions",
    "results._records._study.Study": "Study",
    "results._records._verification.Verification": "Verification",
    "results._summary.Job": None,
    "results._summary.Summary": None,
    "results._survey.LaunchPeriod": "records.LaunchPeriod",
    "results._survey.Survey": None,
    "results._survey.Transfer": "records.Transfer",
}


class _Contents:
    """The attributes of an old private object, or the items of an old named tuple."""

    __slots__ = ("__dict__", "items")
    items: tuple[Any, ...]

    def __new__(cls, *items: Any) -> Self:
        contents = super().__new__(cls)
        contents.items = items
        return contents


def _plain(value: Any) -> Any:
    return vars(value) if isinstance(value, _Contents) else value


def _mission_state(state: _State) -> _State:
    if "_bodies" in state:  # Release 0.1.0 stored the attributes, and not the request.
        bodies = state["_bodies"]
        request = {key: state.get(name) for key, name in ATTRIBUTES.items()} | state["_sources"]
        request["sequence"] = [body.name for body in bodies]
        if state["_launcher"]:
            request["launcher"] = Launcher(**vars(state["_launcher"])).to_data()
        orbits = {body.name: vars(body).get("_osculating") for body in bodies}
        state = {"request": request, "orbits": orbits}
    return {"format_version": _LAST_UNSTATED_VERSION} | state


def _problem_state(state: _State) -> _State:
    if "_rules" in state and "_table" in state:  # Release 0.1.0 stored all that it had computed.
        computed = state
        state = {name: value for name, value in computed.items() if not name.startswith("_")}
        if "_schedule" in computed:
            state["_carried"] = vars(computed["_schedule"]), computed["_stops"], computed["_table"]
    if "_carried" in state:
        schedule, old_stops, table = state["_carried"]
        stops = new_stops(len(old_stops))
        for name in set(TABLE_FIELDS).intersection(old_stops.dtype.names):
            stops[name] = old_stops[name]
        state["_carried"] = schedule, stops, table
    return state


def _trajectory_state(state: _State) -> _State:
    if tracks := state.pop("_track", ()):  # Release 0.1.0 kept them beside the legs.
        pairs = zip(state["legs"], tracks, strict=True)
        state["legs"] = tuple(replace(leg, track=track) for leg, track in pairs)
    return state


def _state_with_plain_parts(state: _State) -> _State:
    """A request or the settings become a dictionary. A grid's survey is made again on demand."""
    return {name: _plain(value) for name, value in state.items() if name != "_survey"}


def _study_state(state: _State) -> _State:
    if "_summary" in state:
        parts = dict(vars(state["_summary"]))
    elif "_jobs" in state:
        parts = {name: state[f"_{name}"] for name in ("jobs", "outcomes", "notes")}
    else:
        return state
    return parts | {"folder": state["folder"], "jobs": [job.items for job in parts["jobs"]]}


# Each of these leaves a state of today's form as it is.
_STATE_MIGRATIONS: dict[type, Callable[[_State], _State]] = {
    Mission: _mission_state,
    Problem: _problem_state,
    Trajectory: _trajectory_state,
    Routes: _state_with_plain_parts,
    Porkchop: _state_with_plain_parts,
    DifferentialEvolution: _state_with_plain_parts,
    Study: _study_state,
}


class _MigratingUnpickler(pickle._Unpickler):  # noqa: SLF001
    """Only the unpickler that is written in Python lets a subclass see each object's state."""

    dispatch: ClassVar[dict[int, Callable[[Any], None]]] = dict(pickle._Unpickler.dispatch)  # noqa: SLF001
    stack: list[Any]

    def find_class(self, module: str, name: str) -> Any:
        package, _, inner_module = module.partition(".")
        old_name = f"{inner_module}.{name}"
        if package != "swingby" or old_name not in _CLASSES:
            return super().find_class(module, name)
        public_name = _CLASSES[old_name]
        return resolve_name(f"swingby:{public_name}") if public_name else _Contents

    def _build(self) -> None:
        """Give the object below the top of the stack its state, which is on the top."""
        target = self.stack[-2]
        for kind, migrate in _STATE_MIGRATIONS.items():
            if isinstance(target, kind) and isinstance(self.stack[-1], dict):
                self.stack[-1] = migrate(self.stack[-1])
        build: Callable[[Any], None] = super().dispatch[pickle.BUILD[0]]
        if type(target).__module__ != "pygmo.core":
            build(self)
            return
        # pygmo keeps a Python problem or algorithm as a pickle within its own state, and reads
        # that with a backend for which it has no public hook.
        import pygmo

        backend = SimpleNamespace(loads=_loads, dumps=pygmo.get_serialization_backend().dumps)
        with patch.object(pygmo, "get_serialization_backend", lambda: backend):
            build(self)

    dispatch[pickle.BUILD[0]] = _build


def _loads(data: bytes) -> Any:
    return _MigratingUnpickler(BytesIO(data)).load()


def load_pickle(path: PathLike) -> object:
    """Load a pickle of this or any earlier release, as objects of this release.

    swingby's objects may lie inside other objects, including pygmo's. Unpickling can run any code,
    so open only files that you trust. A file that cannot be read raises `InputError`.
    """
    try:
        with Path(path).open("rb") as file:
            return _MigratingUnpickler(file).load()
    except OSError as error:
        raise InputError(f"cannot read {path}: {reason(error)}.") from None
    except (ImportError, AttributeError, InputError) as error:
        raise InputError(f"cannot rebuild what {path} holds: {error}") from error
    except Exception as error:  # Bytes that are no pickle can raise anything.
        raise InputError(
            f"{path} is not a pickle, or is damaged. To open a result file, use swingby.load."
        ) from error
