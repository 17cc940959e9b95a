"""`swingby verify`, `lunar` and `export`."""

from typing import Any

import click

import swingby
from swingby._cli import _flags as flags
from swingby._cli._missions import request
from swingby._cli._outputs import Outputs
from swingby._cli._terminal import (
    INTERRUPTED,
    NOTHING_FEASIBLE,
    announce_compiling,
    fail,
    progress_bar,
)
from swingby.base._errors import InputError

_ROW = flags.flags(("solution", "N", "Of a search or a Pareto front, this row. Default: 1."))


@click.command(short_help="Correct a result into a flight among the planets.")
@click.argument("file", metavar="RUN.h5")
@_ROW
@flags.flags(
    ("arrival-altitude", "KM", "Default: the capture orbit's, or the least allowed."),
    ("area", "M2", "Facing the Sun, for the pressure of its light."),
    ("mass", "KG", "For the pressure of sunlight. A low-thrust result has its own."),
    ("reflectivity", "CR", "From 1 (black) to 2 (a mirror). Default: 1.3."),
)
@click.option(
    "--hold-dates/--free-dates",
    default=None,
    help="Keep the dates and change the burns, or the reverse. Default: hold those of evaluate.",
)
@flags.FILES
@flags.FORCE
@flags.JSON
def verify(file: str, hold_dates: bool | None, **typed: Any) -> int:
    """Fly a result through the gravity of the Sun, the planets and the Moon, and correct it until
    it is continuous.

    \b
    swingby verify pluto.h5 --out flown.h5
    """
    options = flags.given(typed)
    outputs = Outputs.take(options)
    announce_compiling()
    outputs.deliver(result := swingby.verify(file, hold_dates=hold_dates, **options))
    if result.converged:
        return 0
    advice = "Try --free-dates." if result.settings["verify"]["hold_dates"] else "Try --hold-dates."
    return fail(f"the correction did not converge. {advice}", NOTHING_FEASIBLE)


@click.command(short_help="Find flights from a parking orbit to the Moon.")
@click.argument("file", required=False, metavar="[MISSION.toml]")
@flags.flags(
    ("launch", "A..B", "When the injection may be, in UTC."),
    ("tof", "A..B", "From injection to perilune. Default: 2.5..6."),
    ("parking-altitude", "KM", "Default: 200."),
    ("parking-inclination", "DEG", "To Earth's equator. Default: 28.5."),
    ("perilune-altitude", "KM", "Default: 100."),
    ("arrival-mode", "MODE", "flyby (default), capture or free-return."),
    ("apolune-altitude", "KM", "Of the capture orbit. Default: a circle."),
    ("return-altitude", "KM", "Of a free return's perigee. Default: 50."),
)
@flags.FILES
@flags.FORCE
@flags.JSON
def lunar(file: str | None, **typed: Any) -> int:
    """Find each day's best flight from a parking orbit to the Moon, in the n-body model.

    \b
    swingby lunar --launch 2022-11-14..2022-11-20 --tof 3..6 --perilune-altitude 130
    """
    from swingby._api._lunar import run_lunar
    from swingby.problems._requests._lunar import lunar_request

    options = request(file, typed) if file else flags.given(typed)
    outputs = Outputs.take(options)
    announce_compiling()
    with progress_bar("Targeting") as update:
        result = run_lunar(lunar_request(options), lambda share: update(share, f"{share:.0%}"))
    outputs.deliver(result)
    if result.stop_reason == "interrupted":
        return INTERRUPTED
    if result.best.feasible:
        return 0
    return fail(f"no flight was found. The closest: {result.best.violations[0]}.", NOTHING_FEASIBLE)


@click.command(short_help="Write a trajectory as CSV, CCSDS OEM or SPICE SPK.")
@click.argument("file", metavar="FILE.h5")
@flags.flags(
    ("out", "FILE", "A .csv, .oem or .bsp."),
    ("step", "TIME", "For .csv: states at this step, in place of the events."),
    ("centre", "BODY", "sun or earth. Default: Earth for a flight to the Moon."),
    ("naif-id", "N", "For .bsp: the spacecraft's number. Default: -999."),
)
@_ROW
@flags.FORCE
def export(file: str, out: str | None, solution: str | None, **typed: Any) -> None:
    """Write a stored trajectory for other tools.

    \b
    swingby export pluto.h5 --out pluto.bsp
    """
    from swingby.results._records._load import one_run

    if not out:
        raise InputError("out is missing. Give a name that ends in .csv, .oem or .bsp.")
    result = swingby.load(file)
    if not hasattr(result := one_run(result, solution) or result, "best"):
        raise InputError(f"{file} holds no trajectory.")
    announce_compiling()
    swingby.export(result.best, out, **flags.given(typed))
    click.echo(f"Wrote {out}" + ", of an INFEASIBLE trajectory" * (not result.best.feasible))
