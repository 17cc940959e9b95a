"""What every result can do, and what the results of searches can do besides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from swingby.base._system.files import check_output
from swingby.base._types import PathLike
from swingby.results._figure_files import figure_format, is_page, save_figure
from swingby.results._findings import SearchRecord
from swingby.results._notebook import displayed, report_html
from swingby.results._report.blocks import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from swingby.results._page.document import Page


def plotted(
    figure: Callable[[], "Figure"], page: Callable[[], "Page"], path: PathLike | None, force: bool
) -> Any:
    """The figure, or if the name asks for a page, the path of that."""
    if path is None or not is_page(path):
        if path is not None:
            figure_format(path, or_page=True)
        return displayed(save_figure(figure, path, force))
    from swingby.results._page.document import write_page

    check_output(path, force)
    write_page(page(), path, force)
    return Path(path)


class Result(ABC):
    # Where it was last read or saved, for the commands on its page.
    _file: Path | None = None

    @abstractmethod
    def _report(self) -> Report: ...

    @abstractmethod
    def _figure(self) -> "Figure": ...

    @abstractmethod
    def _page(self) -> "Page": ...

    def report(self) -> str:
        """The text that the command line prints."""
        return str(self._report())

    def _repr_html_(self) -> str:
        return report_html(self._report())

    def plot(self, path: PathLike | None = None, *, force: bool = False) -> "Figure | Any":
        """The Matplotlib figure, saved as PNG, SVG or PDF if given a path.

        A name that ends in .html gets a page instead, and its `Path` is returned.
        """
        return plotted(self._figure, self._page, path, force)


def note_file(result: Result, path: PathLike) -> None:
    """It is no field: results that differ only in this are equal."""
    vars(result)["_file"] = Path(path).absolute()


def report_of(result: Result) -> Report:
    return result._report()  # noqa: SLF001


@dataclass(frozen=True, kw_only=True)
class Searched(SearchRecord, Result):
    def _search_data(self) -> dict[str, Any]:
        data = {
            "seed": self.settings.get("seed"),
            "stop_reason": self.stop_reason,
            "evaluations": self.evaluations,
        }
        return data | {"cost": self.cost} if self.cost else data

    @abstractmethod
    def _save(self, path: PathLike, force: bool) -> None: ...

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Write an HDF5 file, atomically. An existing one is replaced only with `force`."""
        self._save(path, force)
        note_file(self, path)
