"""Pickles of the first release name private modules that are gone. These stand in for them."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# By old module: where its classes are now. Any other class was part of what is now worked out anew.
_MOVED = {
    "problems._mga": "problems._impulsive._mga",
    "problems._dsm": "problems._impulsive._dsm",
    "problems._gtop": "problems._impulsive._gtop",
    "problems._launchers": "problems._itinerary._launchers",
    "problems._route_request": "problems._requests._routes",
    "problems._lunar": "problems._trajectory._parts",
    "optim._algorithm": "optim._evolution._algorithm",
    "results._run": "results._records._run",
    "results._gtop_run": "results._records._gtop_run",
    "results._lunar_run": "results._records._lunar_run",
    "results._routes": "results._records._routes",
    "results._solutions": "results._records._solutions",
    "results._verification": "results._records._verification",
    "results._tools": "results._records._figures",
    "astro._errors": "base._errors",
}
_GONE = (
    "astro._ephemeris", "astro._small_bodies", "astro._spice", "kernels_jit._thrust_leg",
    "kernels_jit._thrust_program", "problems._bounds", "problems._mission", "problems._objectives",
    "problems._thrust_mesh", "problems._transcription",
)  # fmt: skip


class _Relic:
    """Takes whatever a pickle gives it."""

    def __init__(self, *_: object) -> None:
        pass


class _OldMission:
    """Turns into a `Mission` once it has its attributes."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        from swingby.problems._requests import ATTRIBUTES, Mission

        bodies, launcher = state["_bodies"], state["_launcher"]
        request = {key: state.get(name) for key, name in ATTRIBUTES.items()} | state["_sources"]
        request |= {"sequence": [body.name for body in bodies]}
        request |= {"launcher": launcher and launcher.to_data()}
        orbits = {body.name: vars(body).get("_osculating") for body in bodies}
        mission: Any = self
        mission.__class__ = Mission
        mission.__setstate__({"request": request, "orbits": orbits})


class _OldModules:
    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        package, _dot, rest = name.partition(".")
        loader: Any = self
        return (
            ModuleSpec(name, loader) if package == "swingby" and rest in (*_MOVED, *_GONE) else None
        )

    def create_module(self, _: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home = _MOVED.get(module.__name__.removeprefix("swingby."))

        def find(name: str) -> object:
            if name.startswith("_"):
                raise AttributeError(name)
            if home:
                return getattr(import_module(f"swingby.{home}"), name)
            return _OldMission if name == "Mission" else _Relic

        vars(module)["__getattr__"] = find


def let_old_pickles_load() -> None:
    finder: Any = _OldModules()
    sys.meta_path.append(finder)
