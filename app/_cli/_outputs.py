"""Where a command's result goes."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from swingby._cli._terminal import print_json, print_report
from swingby.base._errors import InputError


@dataclass(frozen=True)
class Outputs:
    out: str = ""
    plot: str = ""
    csv: str = ""
    dla: bool = False
    force: bool = False
    json: bool = False
    # The work itself writes `out`, and checks it.
    streamed: bool = False

    @classmethod
    def take(cls, options: dict[str, Any], streamed: bool = False) -> "Outputs":
        """Remove the output options, and refuse now any file that could not be written later."""
        from swingby.base._files import check_output
        from swingby.results._figure_files import check_figure_path

        values = {}
        for field in fields(cls):
            if field.name in options:
                value = values[field.name] = options.pop(field.name)
                if type(value) is not field.type or value == "":
                    kind = "a file name" if field.type is str else "true or false"
                    raise InputError(f"{field.name} must be {kind}.")
        outputs = cls(**values, streamed=streamed)
        for path in filter(None, (outputs.csv, "" if streamed else outputs.out)):
            check_output(path, outputs.force)
        if outputs.plot:
            check_figure_path(outputs.plot, outputs.force)
        if len({Path(path).resolve() for path in outputs.paths}) < len(outputs.paths):
            raise InputError("two outputs name the same file.")
        return outputs

    @property
    def paths(self) -> list[str]:
        return [path for path in (self.out, self.csv, self.plot) if path]

    def draw(self, result: Any) -> None:
        result.plot(self.plot, force=self.force, **({"dla": True} if self.dla else {}))

    def deliver(self, result: Any) -> None:
        """Files first, so that a closed pipe cannot lose them; the report even if they fail."""
        try:
            if self.out and not self.streamed:
                result.save(self.out, force=self.force)
            if self.csv:
                result.save_csv(self.csv, force=self.force)
            if self.plot:
                self.draw(result)
        finally:
            if self.json:
                print_json(result.to_dict())
            else:
                print_report(result.report())
        if self.paths and not self.json:
            print_report(f"\nWrote {', '.join(self.paths)}")
