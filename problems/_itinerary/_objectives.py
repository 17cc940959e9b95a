"""What can be optimized, and how each objective maps to a score that the kernels minimise."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from swingby.problems._trajectory._trajectory import Trajectory


@dataclass(frozen=True)
class Objective:
    """`worth` is how much of the score counts as 1 km/s. `sign` is −1 where more is better."""

    name: str
    label: str
    unit: str
    digits: int
    worth: float = 1.0
    sign: float = 1.0

    @property
    def best(self) -> str:
        return f"{'least' if self.sign > 0 else 'most'} {self.label}"

    @property
    def stored_unit(self) -> str:
        return "day" if self.unit == "d" else self.unit.replace("²", "2")

    def of(self, path: Trajectory) -> float:
        values = {
            "dv": path.total_dv_kms,
            "post-launch-dv": path.post_launch_dv_kms,
            "c3": path.c3_km2s2,
            "tof": path.tof_days,
            "mass": path.final_mass_kg or 0.0,
            "perihelion": path.final_orbit and path.final_orbit.least_sun_distance_km,
        }
        return values[self.name]  # type: ignore[return-value]


OBJECTIVES = {
    each.name: each
    for each in (
        Objective("dv", "total Δv", "km/s", 4),
        Objective("post-launch-dv", "Δv after launch", "km/s", 4),
        Objective("c3", "C3", "km²/s²", 3, worth=10.0),
        Objective("tof", "flight time", "d", 1, worth=200.0),
        Objective("mass", "delivered mass", "kg", 1, sign=-1.0),
        Objective("perihelion", "perihelion", "km", 0),
    )
}


@dataclass(frozen=True)
class Scale:
    """The map between a score and the value that users see: equal, or if the score is a multiple
    of a logarithm, value = `factor` × exp(score / `per_e`)."""

    per_e: float = 0.0
    factor: float = 1.0

    def value(self, score: Any) -> Any:
        return self.factor * np.exp(np.minimum(score / self.per_e, 700)) if self.per_e else score

    def score(self, value: float) -> float:
        return self.per_e * float(np.log(max(value / self.factor, 1e-300))) if self.per_e else value
