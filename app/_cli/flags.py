"""Flags, their layout in `--help`, and their completion with the Tab key.

Values stay text: the layers below parse them, as they do for files. This module loads no numerics,
since the user waits for it.
"""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from glob import escape
from pathlib import Path
from typing import Any

import click
from click.shell_completion import (
    BashComplete,
    CompletionItem,
    FishComplete,
    add_completion_class,
    get_completion_class,
)

from swingby.base._errors import InputError
from swingby.base._options import Group, Option, by_subject, flag_of, grouped

_SHELLS = ("bash", "zsh", "fish", "powershell")
_NAMES_A_FILE = re.compile(r"FILE|FIGURE|DIR|\.h5|\.toml")

# The flags that say where the work runs and where its result goes.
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
            Option(
                "plot", "FIGURE", "Draw the result as .png, .svg or .pdf, or as a page in .html."
            ),
            Option(
                "csv",
                "FILE.csv",
                "Write a porkchop's best transfer for each launch date, or a family's orbits.",
            ),
            Option("force", "", "Replace output files that exist."),
            Option("json", "", "Print JSON in place of the report."),
        ),
        Option("dla", "", "Add contours of launch declination to a porkchop.", group=Group.VIEW),
    )
}


def _files(typed: str) -> list[str]:
    folder, slash, start = typed.rpartition("/")
    found = Path(os.path.expanduser(folder + slash)).glob(f"{escape(start) or '[!.]'}*")  # noqa: PTH111
    return sorted(folder + slash + path.name + ("/" if path.is_dir() else "") for path in found)


def completions(typed: str, takes: str, words: Iterable[str] = ()) -> list[CompletionItem]:
    """Offer the words that continue what is typed, and files if the metavar `takes` names one."""
    found = [word for word in words if word.startswith(typed)]
    if _NAMES_A_FILE.search(takes):
        if not found:
            return [CompletionItem(typed, type="file")]
        # bash offers files only when it is given no word.
        found += _files(typed)
    return [CompletionItem(word) for word in found]


@add_completion_class
class _Bash(BashComplete):
    def get_completion_args(self) -> tuple[list[str], str]:
        """bash makes three words of `--model=dsm`."""
        words, typed = super().get_completion_args()
        *words, typed = re.sub("\0=\0?", "=", "\0".join([*words, typed])).split("\0")
        return words, typed


@add_completion_class
class _Fish(FishComplete):
    def get_completions(self, args: list[str], incomplete: str) -> list[CompletionItem]:
        """fish replaces the whole of `--model=d`, so each offer must have the flag too."""
        items = super().get_completions(args, incomplete)
        flag = re.match("--[^=]+=", incomplete)
        if not flag:
            return items
        offers = (_files(each.value) if each.type == "file" else [each.value] for each in items)
        return [CompletionItem(flag[0] + word) for words in offers for word in words]


@click.command(short_help="Print the script that lets a shell complete commands.")
@click.argument("shell", metavar="SHELL", type=click.Choice(_SHELLS), required=False)
@click.pass_context
def completion(ctx: click.Context, shell: str | None) -> None:
    """Print the script that completes commands, flags and their values with the Tab key.

    SHELL is bash, zsh, fish or powershell. Put its line in the shell's start-up file:

    \b
    eval "$(swingby completion bash)"
    eval "$(swingby completion zsh)"
    swingby completion fish | source
    swingby completion powershell | Out-String | Invoke-Expression
    """
    if not shell:
        raise InputError(f"name the shell: {', '.join(_SHELLS)}.")
    if not (kind := get_completion_class(shell)):
        raise InputError(f"completion for {shell} needs click 8.5 or later.")
    script = kind(ctx.find_root().command, {}, "swingby", "_SWINGBY_COMPLETE").source()
    # In zsh, click would turn `--model=d` into a bare `dsm`, and find no file for `--out=a`.
    script = script.replace("compadd -U", "compadd").replace(
        "for type", "compset -P '-*='; for type"
    )
    # As bytes, since Windows would end its lines in a way that bash does not read.
    click.echo(script.encode())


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
    """A command whose flags are made only when it is used, so that listing commands is quick.

    A text among its `flags` names one of RUN_FLAGS.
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


def pop_cores(options: dict[str, Any]) -> tuple[Any, Any]:
    """Remove and return `workers` and `scheduler`, which say where the work is done."""
    return options.pop("workers", None), options.pop("scheduler", None)


class BySubject(click.Group):
    def __init__(self, *, subjects: Mapping[str, Sequence[click.Command]], **settings: Any) -> None:
        super().__init__(
            commands=[each for commands in subjects.values() for each in commands], **settings
        )
        self._subjects = subjects

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for title, commands in self._subjects.items():
            with formatter.section(title):
                formatter.write_dl(
                    [(f"{each.name:{width}}", each.get_short_help_str(80)) for each in commands]
                )
