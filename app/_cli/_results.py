"""`swingby show` and `swingby plot`."""

from pathlib import Path
from typing import Any

import click

import swingby
from swingby._cli import _flags as flags
from swingby._cli._outputs import Outputs
from swingby._cli._terminal import announce_compiling

_PART = flags.flags(
    ("solution", "N", "Of a Pareto front, only this trajectory."),
    ("launch", "A..B", "Of a porkchop, only these launch dates."),
    ("arrive", "A..B", "Of a porkchop, only these arrival dates."),
    ("tof", "A..B", "Of a porkchop, only these flight times."),
)


def _load(file: str, options: dict[str, Any]) -> Any:
    """The stored result, narrowed by the options. Those for output stay in `options`."""
    result = swingby.load(file)
    if "solution" in options:
        if not isinstance(result, swingby.Solutions):
            raise swingby.InputError(f"--solution is for Pareto fronts, and {file} is none.")
        result = result._single(options.pop("solution"))
    if isinstance(result, swingby.Porkchop):
        announce_compiling()
        part = {key: options.pop(key) for key in ("launch", "arrive", "tof") if key in options}
        limits = {key: options.pop(key) for key in list(options) if key.startswith("max_")}
        return result.sel(**part).with_limits(**limits)
    for key in options.keys() - {"plot", "json", "force"}:
        raise swingby.InputError(f"--{key.replace('_', '-')} is for porkchops, and {file} is none.")
    return result


@click.command()
@click.argument("file", metavar="FILE.h5")
@_PART
@flags.PERIOD
@flags.FORCE
@flags.JSON
def show(file: str, **typed: Any) -> None:
    """Print a stored result."""
    options = flags.given(typed)
    result = _load(file, options)
    Outputs.take(options).deliver(result)


@click.command()
@click.argument("file", metavar="FILE.h5")
@flags.flags(("out", "FIGURE", "A .png, .svg or .pdf. Default: the result's name with .png."))
@_PART
@flags.DLA
@flags.FORCE
def plot(file: str, out: str | None, **typed: Any) -> None:
    """Draw a stored result."""
    options = flags.given(typed)
    result = _load(file, options)
    outputs = Outputs.take(options | {"plot": out or str(Path(file).with_suffix(".png"))})
    announce_compiling()
    outputs.draw(result)
    click.echo(f"Wrote {outputs.plot}")
