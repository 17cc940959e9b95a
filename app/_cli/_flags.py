"""Flags, from options. Values stay text: the layers below parse them, as they do for files."""

from collections.abc import Callable
from typing import Any

import click

from swingby.base._options import Option

# Those that say where work runs and where its result goes.
RUN_FLAGS = {
    option.key: option
    for option in (
        Option("workers", "N", "Cores to use. Default: all."),
        Option("scheduler", "ADDRESS", "Do the work on a Dask cluster, such as tcp://head:8786."),
        Option("out", "FILE.h5", "Store the result."),
        Option("plot", "FIGURE", "Draw it, as .png, .svg or .pdf."),
        Option("csv", "FILE.csv", "Write each launch date's best transfer within the limits."),
        Option("dla", "", "In a porkchop plot, add lines of launch declination."),
        Option("force", "", "Replace output files that exist."),
        Option("json", "", "Print JSON in place of the report."),
    )
}


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def flags(*options: Option | str) -> Callable[[Any], Any]:
    """A decorator that adds them to a command. A text names one of RUN_FLAGS."""

    def decorate(command: Any) -> Any:
        for each in reversed(options):
            option = RUN_FLAGS[each] if isinstance(each, str) else each
            name, kind = _flag(option.key), dict[str, Any](is_flag=True, default=None)
            if option.takes:
                kind = {"metavar": option.takes, "multiple": option.takes.endswith("...")}
            if option.opposite:
                name += f"/{_flag(option.opposite)}"
            if option.help:
                command = click.option(name, help=option.help, **kind)(command)
        return command

    return decorate


def typed_flags(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None and value != ()}


def place(options: dict[str, Any]) -> tuple[Any, Any]:
    """Remove and give the options that say where the work is done."""
    return options.pop("workers", None), options.pop("scheduler", None)
