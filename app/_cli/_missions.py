"""`swingby optimize` and `swingby evaluate`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from swingby._cli import _flags as flags
from swingby._cli._outputs import Outputs
from swingby._cli._terminal import (
    INTERRUPTED,
    NOTHING_FEASIBLE,
    announce_compiling,
    fail,
    progress_bar,
)
from swingby.base._errors import InputError


def is_file(word: str) -> bool:
    return "." in Path(word).name or "/" in word


def request(target: str, typed: dict[str, Any]) -> dict[str, Any]:
    """The options of a mission file, a named mission or a sequence, under those that were typed."""
    from swingby.problems._impulsive._named import with_named
    from swingby.problems._requests._mission_file import merge_options, read_mission_file

    base = {"sequence": target}
    if is_file(target):
        command = click.get_current_context().command.name or ""
        base = read_mission_file(target, command, [*typed, "sequence", "origin", "destination"])
    return with_named(merge_options(base, flags.given(typed)))


def between(words: tuple[str, ...], typed: dict[str, Any]) -> dict[str, Any]:
    """As `request`, for a command that takes two bodies."""
    if len(words) == 2:
        return {"origin": words[0], "destination": words[1]} | flags.given(typed)
    if len(words) != 1:
        command = click.get_current_context().command.name
        raise InputError(f"{command} takes two bodies, such as: earth mars. Or a mission file.")
    return request(words[0], typed)


def searched(work: Callable[[Callable[[Any], None]], Any], outputs: Outputs) -> int:
    """Run a search under a progress bar, deliver its result, and give the exit status."""
    from swingby.results._report._run import infeasibility

    with progress_bar("Searching") as update:

        def show(progress: Any) -> None:
            best = "none feasible yet" if progress.best is None else f"best {progress.best:.5g}"
            update(progress.share, f"{best}, {progress.evaluations:,} evaluations")

        result = work(show)
    outputs.deliver(result)
    if result.stop_reason == "interrupted":
        return INTERRUPTED
    if hasattr(result, "best") and not result.best.feasible:
        return fail(infeasibility(result), NOTHING_FEASIBLE)
    return 0


@click.command(short_help="Find the best dates for a sequence of bodies.")
@click.argument("target", metavar="SEQUENCE|MISSION.toml")
@flags.WINDOWS
@flags.LEGS
@flags.MODEL
@flags.ARRIVAL
@flags.LAUNCHER
@flags.THRUST
@flags.LIMITS
@flags.BODIES
@flags.CLOCK
@flags.SEARCH
@flags.WORKERS
@flags.CLUSTER
@flags.FILES
@flags.FORCE
@flags.JSON
def optimize(target: str, **typed: Any) -> int:
    """Find the best dates for a sequence of bodies.

    Bodies go by name or as Me V E Ma J S U N P. Flags override a mission file. The missions
    new-horizons, voyager-2 and bepicolombo are built in, and so are ESA's benchmark problems, as
    gtop:cassini2 and so on.

    \b
    swingby optimize E-J-P --launch 2006-01-01..2006-02-28 --max-tof 3463d
    """
    options = request(target, typed)
    outputs, place = Outputs.take(options), flags.place(options)

    from swingby._api._optimize import problem_for, run_search, search_request
    from swingby.optim._parallel._cluster import cores_for

    announce_compiling()
    subject, settings = search_request(options)
    problem = problem_for(subject)
    with cores_for(*place) as cores:
        return searched(partial(run_search, problem, settings, cores), outputs)


@click.command(short_help="Work out the trajectory at given dates.")
@click.argument("target", metavar="SEQUENCE|MISSION.toml")
@flags.flags(("dates", "D1,D2,..", "One UTC date for each body."))
@flags.WINDOWS
@flags.LEGS
@flags.MODEL
@flags.ARRIVAL
@flags.LAUNCHER
@flags.THRUST
@flags.LIMITS
@flags.BODIES
@flags.FILES
@flags.FORCE
@flags.JSON
def evaluate(target: str, **typed: Any) -> int:
    """Work out the trajectory at given dates, and hold it against any limits.

    \b
    swingby evaluate E-J-P --dates 2006-01-19T19:00,2007-02-28T05:43,2015-07-14T11:50
    """
    import swingby
    from swingby._api._evaluate import evaluate_run

    options = request(target, typed)
    dates, outputs = options.pop("dates", None), Outputs.take(options)
    mission = swingby.Mission(**options)
    announce_compiling()
    outputs.deliver(evaluate_run(mission, dates))
    return 0
