"""`swingby search`."""

from functools import partial
from typing import Any

import click

from swingby._cli import _flags as flags
from swingby._cli._missions import between, searched
from swingby._cli._outputs import Outputs
from swingby._cli._terminal import announce_compiling


@click.command(short_help="Find the best sequences of flybys between two bodies.")
@click.argument("words", nargs=-1, metavar="ORIGIN DESTINATION|MISSION.toml")
@flags.WINDOWS
@flags.flags(
    ("via", "BODIES", "What may be flown by, such as V,E,Ma. Default: from the two ends."),
    ("must-visit", "BODIES", "What every route must fly by, in any order."),
    ("max-flybys", "N", "Most flybys in a route. Default: 4."),
    ("top", "N", "Rows in the ranked table. Default: 15."),
)
@flags.IMPULSIVE_MODEL
@flags.ARRIVAL
@flags.LAUNCHER
@flags.LIMITS
@flags.BODIES
@flags.CLOCK
@flags.flags(("max-memory", "SIZE", "Cap on memory. Default: 2GB."))
@flags.WORKERS
@flags.FILES
@flags.FORCE
@flags.JSON
def search(words: tuple[str, ...], **typed: Any) -> int:
    """Find the best sequences of flybys between two bodies, each with its dates optimized.

    `swingby show` and `swingby plot` take any row of a stored result with --solution N.

    \b
    swingby search earth jupiter --launch 1989-01-01..1990-12-31 --max-tof 6.5y --max-flybys 3
    """
    options = between(words, typed)
    outputs, workers = Outputs.take(options), options.pop("workers", None)

    from swingby.optim._parallel._workers import Cores, worker_count
    from swingby.optim._routes._search import search_options, search_routes

    announce_compiling()
    request, settings = search_options(options)
    return searched(
        partial(search_routes, request, settings, Cores(worker_count(workers))), outputs
    )
