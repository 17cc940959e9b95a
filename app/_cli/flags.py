"""Flags, from options. Values stay text: the layers below parse them, as they do for files."""

from collections.abc import Callable, Iterable
from typing import Any

import click
from click.shell_completion import CompletionItem

from swingby._cli.completion import completions
from swingby.base._options import Group, Option, by_subject, flag_of, grouped

# Those that say where work runs and where its result goes.
RUN_FLAGS = {
    option.key: option
    for option in (
        *grouped(
            Group.CORES,
            Option("workers", "N", "Cores to use. Default: all."),
            Option(
                "scheduler", "ADDRESS", "Do the work on a Dask cluster, such as tcp://head:8786."
            ),
        ),
        *grouped(
            Group.OUTPUT,
            Option("out", "FILE.h5", "Store the result."),
            Option("plot", "FIGURE", "Draw it as .png, .svg or .pdf, or as a page in .html."),
            Option(
                "csv",
                "FILE.csv",
                "Write a porkchop's best transfer of each launch date, or a family's orbits.",
            ),
            Option("force", "", "Replace output files that exist."),
            Option("json", "", "Print JSON in place of the report."),
        ),
        Option("dla", "", "In a porkchop plot, add lines of launch declination.", group=Group.VIEW),
    )
}


class Flag(click.Option):
    def __init__(self, option: Option) -> None:
        name = flag_of(option.key)
        kind = dict[str, Any](is_flag=True, default=None)
        if option.takes:
            kind = {"metavar": option.takes, "multiple": option.takes.endswith("...")}
        if option.opposite:
            name += f"/{flag_of(option.opposite)}"
        super().__init__([name], help=option.help, **kind)
        self.option = option

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[CompletionItem]:
        return completions(incomplete, self.option.takes, self.option.words())


class WithFlags(click.Command):
    """Its flags are made only when it is used, so that the list of commands is quick.

    A text among them names one of RUN_FLAGS.
    """

    def __init__(self, *, flags: Callable[[], Iterable[Option | str]], **settings: Any) -> None:
        super().__init__(**settings)
        self._flags = flags
        for word in self.params:
            if word.nargs == 1:  # a stored result, or a batch's source
                word.type = click.Path(readable=False)

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        options = (RUN_FLAGS[each] if isinstance(each, str) else each for each in self._flags())
        self.params += [Flag(option) for option in options if option.help]
        self._flags = tuple
        return super().get_params(ctx)

    def sections(self, ctx: click.Context) -> dict[str, list[tuple[str, str]]]:
        """By subject, each flag as it is typed, and its help."""
        flags = {each.option: each for each in self.get_params(ctx) if isinstance(each, Flag)}
        return {
            title: list(filter(None, (flags[each].get_help_record(ctx) for each in options)))
            for title, options in by_subject(flags).items()
        }

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        usual = [("-h, --help", "Show this message and exit.")]
        for title, rows in ({"Options": usual} | self.sections(ctx)).items():
            with formatter.section(title):
                formatter.write_dl(rows)


def typed_flags(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None and value != ()}


def place(options: dict[str, Any]) -> tuple[Any, Any]:
    """Remove and give the options that say where the work is done."""
    return options.pop("workers", None), options.pop("scheduler", None)
