"""The list of commands in `swingby --help`."""

from collections.abc import Mapping, Sequence
from typing import Any

import click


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
