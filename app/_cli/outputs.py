"""Where a command's result goes."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import swingby
from swingby._cli.terminal import print_json, print_report, print_text, tell
from swingby.base._errors import InputError
from swingby.base._system.files import check_output, require_apart
from swingby.base._system.interrupts import current_interrupt, interrupts_held
from swingby.base._values import is_list


def _files_named(options: dict[str, Any], key: str) -> list[str]:
    names: Any = options.get(key)
    return [each for each in (names if is_list(names) else [names]) if isinstance(each, str)]


def _input_files(options: dict[str, Any]) -> Iterator[str]:
    """The values that may name a file which the command reads."""
    for key in ("launcher", "thruster", "start_from", "approach", "bodies", "kernel"):
        yield from _files_named(options, key)


def _holds_a_good_result(path: str) -> bool:
    try:
        result: Any = swingby.load(path)
    except InputError:
        return False
    return not hasattr(result, "best") or result.best.feasible


@dataclass(frozen=True)
class Outputs:
    out: str = ""
    plot: str = ""
    csv: str = ""
    dla: bool = False
    force: bool = False
    json: bool = False
    # Whether the work itself checks and writes `out`.
    streamed: bool = False
    # The files of --bodies, which the commands on a page name again.
    body_files: tuple[str, ...] = ()

    @classmethod
    def take(cls, options: dict[str, Any], source: str, streamed: bool = False) -> "Outputs":
        """Remove the output options, and refuse now any file that could not be written later.

        `source` is the word that may name the command's input file.
        """
        from swingby.results._figure_files import figure_format

        values = {}
        for field in fields(cls):
            if field.name in options:
                value = values[field.name] = options.pop(field.name)
                if type(value) is not field.type or value == "":
                    kind = "a file name" if field.type is str else "true or false"
                    raise InputError(f"{field.name} must be {kind}.")
        outputs = cls(
            **values, streamed=streamed, body_files=tuple(_files_named(options, "bodies"))
        )
        require_apart(outputs.paths, [source, *_input_files(options)])
        for path in filter(None, (outputs.csv, "" if streamed else outputs.out)):
            check_output(path, outputs.force)
        if outputs.plot:
            figure_format(outputs.plot, or_page=True)
            check_output(outputs.plot, outputs.force)
        if outputs.plot and outputs.dla and str(options.get("centre") or "sun").lower() != "sun":
            raise InputError("--dla is for a launch from Earth, and not from a moon.")
        if len({Path(path).resolve() for path in outputs.paths}) < len(outputs.paths):
            raise InputError("two outputs name the same file.")
        return outputs

    @property
    def paths(self) -> list[str]:
        return [path for path in (self.out, self.csv, self.plot) if path]

    def for_a_failure(self) -> "Outputs":
        """A result that is not what was asked for never replaces a good one, nor its figure."""
        if not (self.out and Path(self.out).exists() and _holds_a_good_result(self.out)):
            return self
        tell(f"{self.out} holds a good result, and is kept. Give another --out to store this one.")
        return replace(self, out="", plot="" if Path(self.plot).exists() else self.plot)

    def draw(self, result: Any) -> None:
        from swingby.results._records.porkchop import Porkchop, note_body_files

        if isinstance(result, Porkchop):
            note_body_files(result, self.body_files)
        result.plot(self.plot, force=self.force, **({"dla": True} if self.dla else {}))

    def deliver(self, result: Any) -> None:
        """Write the files before the report, so that a closed pipe cannot lose them.

        The report is printed even if a file cannot be written.
        """
        from swingby.results._records.result import report_of

        try:
            if self.out and not self.streamed:
                with interrupts_held():
                    result.save(self.out, force=self.force)
            current_interrupt().is_deferred = False  # the rest can be made again from that file
            if self.csv:
                result.save_csv(self.csv, force=self.force)
            if self.plot:
                self.draw(result)
        finally:
            if self.json:
                print_json(result.to_dict())
            else:
                print_report(report_of(result))
        if self.paths and not self.json:
            print_text(f"\nWrote {', '.join(self.paths)}")
