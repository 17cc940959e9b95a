"""`swingby show` and `swingby plot`."""

from pathlib import Path
from typing import Any

import click

import swingby
from swingby._cli import _flags as flags
from swingby._cli._outputs import Outputs
from swingby._cli._terminal import announce_compiling

_PART = flags.flags(
    ("solution", "N", "Of a search or a Pareto front, only this row."),
    ("launch", "A..B", "Of a porkchop, only these launch dates."),
    ("arrive", "A..B", "Of a porkchop, only these arrival dates."),
    ("tof", "A..B", "Of a porkchop, only these flight times."),
)


def _load(file: str, options: dict[str, Any]) -> Any:
    """The stored result, narrowed by the options. Those for output stay in `options`."""
    result = swingby.load(file)
    if mission := options.pop("mission", None):
        if not isinstance(result, swingby.Routes):
            raise swingby.InputError(
                f"--mission is for the result of a search, and {file} is none."
            )
        result.save_mission(mission, options.get("solution", 1), force="force" in options)
        options.setdefault("solution", 1)
    if "solution" in options:
        if not hasattr(result, "solutions"):
            raise swingby.InputError(f"--solution is for searches and fronts, and {file} is none.")
        result = result._single(options.pop("solution"))
    if isinstance(result, swingby.Porkchop):
        announce_compiling()
        part = {key: options.pop(key) for key in ("launch", "arrive", "tof") if key in options}
        limits = {key: options.pop(key) for key in list(options) if key.startswith("max_")}
        return result.sel(**part).with_limits(**limits)
    for key in options.keys() - {"plot", "json", "force"}:
        raise swingby.InputError(f"--{key.replace('_', '-')} is for porkchops, and {file} is none.")
    return result


def _figure_name(path: Path) -> str:
    return str(path / "summary.png" if path.is_dir() else path.with_suffix(".png"))


@click.command()
@click.argument("file", metavar="FILE.h5|DIR")
@_PART
@flags.flags(("mission", "FILE.toml", "Of a search, write the row as a mission file."))
@flags.PERIOD
@flags.FORCE
@flags.JSON
def show(file: str, **typed: Any) -> None:
    """Print a stored result, or the summary of a batch's folder."""
    options = flags.given(typed)
    result = _load(file, options)
    Outputs.take(options).deliver(result)
    if typed["mission"] and not typed["json"]:
        click.echo(f"\nWrote {typed['mission']}")


@click.command()
@click.argument("file", metavar="FILE.h5|DIR")
@flags.flags(("out", "FIGURE", "A .png, .svg or .pdf. Default: the result's name with .png."))
@_PART
@flags.flags(("tisserand", "", "Draw the trajectory on a Tisserand graph."))
@flags.DLA
@flags.FORCE
def plot(file: str, out: str | None, tisserand: bool, **typed: Any) -> None:
    """Draw a stored result, or the results in a batch's folder."""
    options = flags.given(typed)
    result = _load(file, options)
    outputs = Outputs.take(options | {"plot": out or _figure_name(Path(file))})
    announce_compiling()
    if not tisserand:
        outputs.draw(result)
    elif hasattr(result, "plot_tisserand"):
        result.plot_tisserand(outputs.plot, force=outputs.force)
    else:
        raise swingby.InputError("--tisserand needs one trajectory: a run, or a --solution.")
    click.echo(f"Wrote {outputs.plot}")
