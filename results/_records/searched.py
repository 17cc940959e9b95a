"""What the results of all searches can do."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

from swingby.base._types import PathLike
from swingby.results._findings import SearchRecord
from swingby.results._records.result import Result, note_file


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
