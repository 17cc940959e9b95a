"""The results that need no search: the `Figures` of a textbook tool, and a `Family` of orbits."""

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from swingby.astro._three_body.orbits import PeriodicOrbit
from swingby.astro._three_body.propagation import SYSTEMS, System
from swingby.base._arrays import Array
from swingby.base._errors import InputError
from swingby.base._system.files import csv_lines, write_file
from swingby.base._types import PathLike
from swingby.base._values import plain
from swingby.problems._trajectory.notebook import frame_of
from swingby.results._records.result import Result, Savable
from swingby.results._report.blocks import Report
from swingby.results._report.tools import family_report, figures_report

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from swingby.results._page.document import Page


class Figures(Result):
    """The quantities that a textbook tool computes, as attributes.

    Each name ends in its unit, and a quantity that does not apply is None. `plot` works only for a
    flyby, and draws its velocity triangles.
    """

    __module__ = "swingby"

    def __init__(self, heading: str, values: dict[str, Any]) -> None:
        self._heading = heading
        self._values = values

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


@dataclass(frozen=True, kw_only=True)
class Family(Savable):
    """A family of periodic orbits of the circular restricted three-body problem.

    `orbits` are in order along the family, and `request` has the keywords of `swingby.periodic`. If
    manifolds were asked for, `manifolds` has the `stable` and the `unstable` one of the first
    orbit.
    """

    __module__ = "swingby"
    _kind = "periodic"

    request: dict[str, Any]
    orbits: tuple[PeriodicOrbit, ...] = field(repr=False)
    manifolds: dict[str, Array] = field(default_factory=dict, repr=False, compare=False)

    @property
    def _system(self) -> System | None:
        return SYSTEMS.get(self.request.get("system", ""))

    def _rows(self) -> list[dict[str, Any]]:
        system = self._system
        rows = [asdict(orbit) | {"state": orbit.state.tolist()} for orbit in self.orbits]
        for row in rows:
            del row["family"], row["mu"]
            if system:
                row["period_days"] = row["period"] * system.days
                row |= {f"{key}_km": row[key] * system.km for key in ("periapsis", "apoapsis")}
        return rows

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints, which leaves out the manifolds."""
        system = self._system
        return {
            "family": self.request["family"],
            "system": self.request.get("system"),
            "mu": self.orbits[0].mu,
            "unit_km": system and system.km,
            "unit_days": system and system.days,
            "orbits": self._rows(),
        }

    def _report(self) -> Report:
        return family_report(self.orbits, self._system)

    def _flat_rows(self) -> list[dict[str, Any]]:
        axes = ("x", "y", "z", "vx", "vy", "vz")
        return [dict(zip(axes, row.pop("state"), strict=True)) | row for row in self._rows()]

    def to_pandas(self) -> "DataFrame":
        """Return a table with a row for each orbit, as `save_csv` writes it."""
        return frame_of(self._flat_rows())

    def save_csv(self, path: PathLike, *, force: bool = False) -> None:
        """Write a CSV file with a row for each orbit."""
        rows = self._flat_rows()
        write_file(path, csv_lines([rows[0], *(row.values() for row in rows)]), force)

    def _figure(self) -> "Figure":
        from swingby.results._plot.family import family_figure

        return family_figure(self.orbits, self.manifolds, self._system)

    def _page(self) -> "Page":
        from swingby.results._page.rows import family_page

        return family_page(self._report(), self.orbits, self.manifolds, self._system)
