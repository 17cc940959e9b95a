"""`swingby porkchop`."""

from typing import Any

import click

from swingby._cli import _flags as flags
from swingby._cli._missions import between
from swingby._cli._outputs import Outputs
from swingby._cli._terminal import INTERRUPTED, announce_compiling, progress_bar, tell


@click.command(short_help="Sweep launch and arrival dates between two bodies.")
@click.argument("words", nargs=-1, metavar="ORIGIN DESTINATION|MISSION.toml")
@flags.flags(
    ("launch", "A..B", "Launch dates, in UTC."),
    ("arrive", "A..B", "Arrival dates, in UTC. Default: from the orbits."),
    ("tof", "A..B", "Flight times, in place of arrival dates."),
    ("step", "TIME[,TIME]", "Step of both axes, or of each, such as 1d or 6h,2d."),
    ("max-revs", "N", "Most whole revolutions. Default: 0."),
    (
        "objective",
        "NAME",
        "What picks a cell's arc and a day's arrival: c3 (default), arrival-vinf or dv.",
    ),
)
@flags.ARRIVAL
@flags.PERIOD
@flags.BODIES
@flags.WORKERS
@flags.CLUSTER
@flags.FILES
@flags.flags(
    ("precision", "TYPE", "float32 (default) or float64."),
    ("compression", "NAME", "none (default) or gzip."),
)
@flags.DLA
@flags.FORCE
@flags.JSON
def porkchop(words: tuple[str, ...], **typed: Any) -> int:
    """Sweep launch and arrival dates between two bodies, and report the minima.

    With limits, it also reports the launch periods that meet them. A stored grid that was cut
    short resumes when the same command is run again.

    \b
    swingby porkchop earth mars --launch 2026-08-01..2027-02-01 --max-c3 12 --plot mars.png
    """
    from swingby._api._porkchop import sweep_porkchop
    from swingby.optim._parallel._cluster import cores_for
    from swingby.problems._requests._porkchop import porkchop_request

    options = between(words, typed)
    if typed["arrive"] or typed["tof"]:  # a flag for either replaces the file's second axis
        options = {k: v for k, v in options.items() if k not in ("arrive", "tof") or typed[k]}
    outputs, place = Outputs.take(options, streamed=True), flags.place(options)
    request = porkchop_request(options)
    announce_compiling()
    try:
        with cores_for(*place) as cores, progress_bar("Sweeping") as update:
            grid = sweep_porkchop(
                request,
                outputs.out or None,
                outputs.force,
                cores,
                lambda share: update(share, f"{share:.0%}"),
            )
    except KeyboardInterrupt:
        tell("interrupted" + ". The same command will resume." * bool(outputs.out))
        return INTERRUPTED
    outputs.deliver(grid)
    return 0
