"""Groups of flags. Values stay text: the layers below parse them, as they do for files."""

from collections.abc import Callable
from typing import Any

import click


def flags(*specs: tuple[str, str, str]) -> Callable[[Any], Any]:
    """A decorator from rows of (name, what it takes, help). `...` repeats, and '' is a switch."""

    def decorate(command: Any) -> Any:
        for name, takes, text in reversed(specs):
            kind = (
                {"metavar": takes, "multiple": takes.endswith("...")}
                if takes
                else {"is_flag": True}
            )
            command = click.option(f"--{name}", help=text, **kind)(command)
        return command

    return decorate


def given(options: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value not in (None, False, ())}


def place(options: dict[str, Any]) -> tuple[Any, Any]:
    """Remove and give the options that say where the work is done."""
    return options.pop("workers", None), options.pop("scheduler", None)


WINDOWS = flags(
    ("launch", "A..B", "Launch window, in UTC."),
    ("arrive", "A..B", "Arrival window, in UTC."),
    ("max-tof", "TIME", "Longest flight, such as 3463d or 6.5y."),
)
LEGS = flags(("leg-tof", "A..B,A..B", "Time of each leg. Default: from the orbits."))
ARRIVAL = flags(
    ("arrival-mode", "MODE", "flyby (default, free), rendezvous or capture."),
    (
        "capture-altitude",
        "KM",
        "Periapsis altitude of the capture orbit. Default: the least allowed.",
    ),
    ("capture-eccentricity", "E", "Eccentricity of the capture orbit. Default: 0.9."),
)
_MODELS = "mga (default): burns at the flybys. dsm: one deep-space burn a leg."
_OBJECTIVES = "dv (default), post-launch-dv, c3, tof, mass or perihelion."
_REVS = ("max-revs", "N", "Most whole revolutions in a leg. Default: all that its time allows.")
IMPULSIVE_MODEL = flags(("model", "NAME", _MODELS), ("objective", "NAME", _OBJECTIVES), _REVS)
MODEL = flags(
    ("model", "NAME", f"{_MODELS} low-thrust: arcs of thrust."),
    ("objective", "NAME", f"{_OBJECTIVES} With low thrust, the default is mass."),
    _REVS,
)
LAUNCHER = flags(
    ("launcher", "NAME|FILE.csv", "A launch vehicle, such as atlas-v-551, or its mass against C3."),
    ("isp", "SECONDS", "Specific impulse of the engine. Default: 320, but none with low thrust."),
)
THRUST = flags(
    ("mass", "KG", "Low thrust: the mass after escape. Default: by the launcher."),
    ("thrust", "NEWTONS", "Low thrust: the most that the engine gives. Give --isp too."),
    ("thrust-at-1au", "NEWTONS", "Solar-electric: thrust is this over r², up to --thrust."),
    ("duty-cycle", "SHARE", "How much of the time the engine can run. Default: 1."),
    ("launch-coast", "TIME", "No thrust for this long after launch."),
    ("flyby-coast", "TIME", "No thrust for this long on each side of a flyby."),
    ("capture-isp", "SECONDS", "Low thrust: Isp of the engine for a capture burn. Default: 320."),
)
LIMITS = flags(
    ("max-c3", "KM2/S2", "Highest launch energy."),
    ("max-dla", "DEG", "Highest launch declination, north or south."),
    ("max-arrival-vinf", "KM/S", "Highest arrival v∞."),
    ("max-post-launch-dv", "KM/S", "Most Δv after launch, arrival included."),
    ("max-flyby-dv", "KM/S", "Largest burn at any one flyby."),
    ("min-sun-distance", "LENGTH", "Least distance from the Sun, such as 0.3au or 4e7km."),
    ("min-altitude", "BODY=KM...", "Least flyby altitude at a body."),
)
PERIOD = flags(
    ("max-c3", "KM2/S2", "For launch periods: highest launch energy."),
    ("max-dla", "DEG", "For launch periods: highest declination, north or south."),
    ("max-arrival-vinf", "KM/S", "For launch periods: highest arrival v∞."),
    ("max-tof", "TIME", "For launch periods: longest flight."),
    ("csv", "FILE.csv", "Write each launch date's best transfer within the limits."),
)
DLA = flags(("dla", "", "In a porkchop plot, add lines of launch declination."))
BODIES = flags(
    ("bodies", "FILE.toml...", "Asteroids and comets, by their elements."),
    ("kernel", "FILE.bsp...", "An SPK file with more bodies, or with planets in place of DE440's."),
)
CLOCK = flags(
    ("seed", "N", "Fixes the result. Default: 0."),
    ("time-limit", "SECONDS", "Stop by then, with the best so far."),
)
SEARCH = flags(
    ("pareto", "A,B", "Trade two objectives, such as dv,tof."),
    ("stop-at", "VALUE", "Go on until the objective reaches this, or the time limit (10min)."),
    (
        "algorithm",
        "NAME",
        "default, or pygmo's sga, de, sade, de1220, pso, cmaes or mbh. "
        "For low thrust: default, ipopt or slsqp.",
    ),
    ("islands", "N", "Islands for a pygmo algorithm. Default: 8."),
)
WORKERS = flags(("workers", "N", "Cores to use. Default: all."))
CLUSTER = flags(("scheduler", "ADDRESS", "Do the work on a Dask cluster, such as tcp://head:8786."))
FORCE = flags(("force", "", "Replace output files that exist."))
JSON = flags(("json", "", "Print JSON in place of the report."))
FILES = flags(
    ("out", "FILE.h5", "Store the result."),
    ("plot", "FIGURE", "Draw it, as .png, .svg or .pdf."),
)
