"""`Figures`: the quantities that a textbook tool computes."""

from typing import TYPE_CHECKING, Any

from swingby.base._errors import InputError
from swingby.base._values import plain
from swingby.results._records.result import Result
from swingby.results._report.blocks import Report
from swingby.results._report.tools import figures_report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from swingby.results._page.document import Page


class Figures(Result):
    """The quantities that a textbook tool computes, as attributes.

    Each name ends in its unit, and a quantity that does not apply is None. `plot` works only for a
    flyby, and draws its velocity triangles.
    """

    __module__ = "swingby"

    def __init__(self, heading: str, values: dict[str, Any]) -> None:
        self._heading, self._values = heading, values

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._values:
            raise AttributeError(f"these figures have no '{name}'")
        value = self._values[name]
        return Figures(name, value) if isinstance(value, dict) else value

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._values]

    def __repr__(self) -> str:
        return f"Figures({self._values})"

    def to_dict(self) -> dict[str, Any]:
        return plain(self._values)

    def _report(self) -> Report:
        return figures_report(self._heading, self._values)

    def _flyby(self) -> dict[str, Any]:
        if "before" not in self._values:
            raise InputError("only a flyby has a figure.")
        return self._values

    def _figure(self) -> "Figure":
        from swingby.results._plot.flybys import triangle_figure

        return triangle_figure(self._flyby())

    def _page(self) -> "Page":
        from swingby.results._page.flight import triangle_page

        return triangle_page(self._heading, self._flyby())
