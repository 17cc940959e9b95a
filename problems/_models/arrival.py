"""An arrival against its planet's equator."""

from typing import Any

import numpy as np

from swingby.astro._approach import Approach
from swingby.astro._bodies import PLANETS
from swingby.astro._poles import pole
from swingby.base._arrays import Array
from swingby.problems._itinerary.stops import Capture, Stop

_LEAST_KMS = 1e-9


def approach_of(stop: Stop, date: float, vinf_kms: Array) -> Approach:
    return Approach(vinf_kms, stop.body.mu, stop.periapsis_km, pole(stop.body.name, date))


def capture_aim(stop: Capture, approach: Approach) -> Array:
    """The unit vector along B."""
    return approach.clearest_aim(stop.body.name, stop.inclination_deg or 0.0, stop.eccentricity)


def arrival_figures(
    stop: Stop, date: float, vinf_kms: Array, aim: Array | None = None
) -> dict[str, Any]:
    """`aim` is B's direction, if the flight has chosen it."""
    if stop.body.name not in PLANETS or not np.linalg.norm(vinf_kms) > _LEAST_KMS:
        return {}
    approach = approach_of(stop, date, vinf_kms)
    figures: dict[str, Any] = {"declination_deg": approach.declination_deg}
    if isinstance(stop, Capture) and stop.has_plane:
        aim = capture_aim(stop, approach) if aim is None else aim
        nodes_km = approach.nodes_km(aim, stop.eccentricity)
        figures |= dict(zip(("ascending_node_km", "descending_node_km"), nodes_km, strict=True))
        figures["inclination_deg"] = approach.inclination_deg(aim)
        figures["approach_node_km"] = approach.crossing_km(aim)
    return figures
