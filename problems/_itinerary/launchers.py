"""Launch vehicles: the mass that each can send off at a launch energy."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from swingby.base._errors import InputError, concerning, unknown
from swingby.base._text_files import checked_keys, printable
from swingby.base._values import parse_list, parse_number, parse_positive
from swingby.problems._itinerary.launcher_tables import COLUMNS, MAX_CURVE_ROWS, read_curve


@dataclass(frozen=True)
class Launcher:
    """Either a `polynomial` in C3, lowest order first, or straight lines through `points`."""

    name: str
    max_c3_km2s2: float
    polynomial: tuple[float, ...] = ()
    points: tuple[tuple[float, float], ...] = ()
    max_dla_deg: float | None = 28.5

    @property
    def most_mass_kg(self) -> float:
        return self.polynomial[0] if self.polynomial else self.points[0][1]

    def mass_kg(self, c3_km2s2: float) -> float:
        """Under a table's first C3, the launcher can still lift that row's mass."""
        import numpy as np

        if self.polynomial:
            return float(np.polyval(self.polynomial[::-1], c3_km2s2))
        return float(np.interp(c3_km2s2, *np.transpose(self.points)))

    def to_data(self) -> Any:
        if self.polynomial:
            return self.name
        c3, mass = zip(*self.points, strict=True)
        return {"name": self.name, "c3_km2s2": c3, "mass_kg": mass, "max_dla_deg": self.max_dla_deg}


# Fits to NASA Launch Services data, published with NASA's EMTG.
LAUNCHERS = {
    name: Launcher(name, most, polynomial)
    for name, most, polynomial in (
        ("falcon-heavy-recovered", 60, (6628.79, -154.919, 0.840859)),
        ("falcon-heavy-expended", 100, (14964.1, -278.906, 2.0196, -0.00655333)),
        ("vulcan-vc2", 60, (5909.4, -120.483, 0.547153)),
        ("vulcan-vc4", 90, (8472.29, -137.47, 0.525343)),
        ("vulcan-vc6", 100, (10832.4, -178.913, 0.994866, -0.00206551)),
        (
            "atlas-v-401",
            60,
            (3034.6699, -64.48021, 0.35746907, -0.0014360804, 2.5304021e-5, -1.5494194e-7),
        ),
        (
            "atlas-v-551",
            60,
            (6105.8055, -110.85084, 0.64376853, -0.0003854844, -7.3419923e-6, 1.3018445e-7),
        ),
        (
            "atlas-v-551-star-48bv",
            237,
            (5888.2886, -97.380862, 0.74462778, -0.0031807429, 7.1859744e-6, -6.6360847e-9),
        ),
        (
            "delta-iv-heavy",
            100,
            (10184.853, -187.52166, 1.5743339, -0.0089015831, 2.5872222e-5, -1.5684174e-8),
        ),
    )
}


def _letters(name: str) -> str:
    return re.sub(r"\bwith\b|[\W_]", "", name.lower())


def _from_columns(data: Mapping[str, Any]) -> Launcher:
    columns = checked_keys(data, ["name", *COLUMNS])
    c3, mass = (parse_list(columns.get(key, [])) for key in ("c3_km2s2", "mass_kg"))
    if len(c3) != len(mass) or not 2 <= len(c3) <= MAX_CURVE_ROWS:
        raise InputError(
            f"a curve needs c3_km2s2 and mass_kg, in from 2 to {MAX_CURVE_ROWS:,} rows."
        )
    points = sorted(zip(map(parse_number, c3), map(parse_number, mass), strict=True))
    for (low, heavy), (high, light) in pairwise(points):
        if low == high or not 0 <= light <= heavy:
            raise InputError(
                f"at C3 = {high:g}, the mass must be one value, "
                f"from 0 to the {heavy:g} kg before it."
            )
    if points[-1][0] <= 0 or points[0][1] <= 0:
        raise InputError("the curve must reach a C3 above 0, with a mass above 0.")
    dla = None if columns.get("max_dla_deg") is None else parse_positive(columns["max_dla_deg"])
    return Launcher(str(columns.get("name", "own curve")), points[-1][0], (), tuple(points), dla)


def _from_file(path: str | os.PathLike[str]) -> Launcher:
    with concerning(path):
        return _from_columns({"name": printable(Path(path).stem), **read_curve(path)})


def parse_launcher(value: Any) -> Launcher:
    """A built-in name, a CSV file, or the columns of one."""
    if isinstance(value, Launcher):
        return value
    if isinstance(value, Mapping):
        return _from_columns(value)
    if isinstance(value, os.PathLike) or is_curve_file(str(value)):
        return _from_file(value)
    for launcher in LAUNCHERS.values():
        if _letters(launcher.name) == _letters(str(value)):
            return launcher
    raise unknown("launcher", value, LAUNCHERS)


def is_curve_file(word: str) -> bool:
    return "." in word or "/" in word or "\\" in word
