"""What the Tab key offers. It loads no numerics, since the user waits for it."""

import os
import re
from collections.abc import Iterable
from glob import escape
from pathlib import Path

import click
from click.shell_completion import (
    BashComplete,
    CompletionItem,
    FishComplete,
    add_completion_class,
    get_completion_class,
)

from swingby.base._errors import InputError

_SHELLS = ("bash", "zsh", "fish", "powershell")
_NAMES_A_FILE = re.compile(r"FILE|FIGURE|DIR|\.h5|\.toml")


def _files(typed: str) -> list[str]:
    folder, slash, start = typed.rpartition("/")
    found = Path(os.path.expanduser(folder + slash)).glob(f"{escape(start) or '[!.]'}*")  # noqa: PTH111
    return sorted(folder + slash + path.name + ("/" if path.is_dir() else "") for path in found)


def completions(typed: str, takes: str, words: Iterable[str] = ()) -> list[CompletionItem]:
    """The words that go on from what is typed, and files if `takes`, as in `--help`, has one."""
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
