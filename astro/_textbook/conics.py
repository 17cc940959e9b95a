"""What the textbook tools share: their options, and the figures of a conic."""

from math import asin, degrees, pi, sqrt
from typing import Any

import numpy as np

from swingby.astro._bodies import period_days
from swingby.astro._orbits import elements_and_inverse_axis, time_from_periapsis
from swingby.base._errors import InputError
from swingby.base._units import DAY_S

Values = dict[str, Any]


def at_most_one(values: dict[str, Any], *keys: str, needed: bool = False) -> str | None:
    given = [key for key in keys if key in values]
    if len(given) > 1 or (needed and not given):
        raise InputError(f"give {'one' if needed else 'only one'} of {', '.join(keys)}.")
    return given[0] if given else None


def conic_values(r_km: Any, v_kms: Any, mu: float) -> Values:
    """What a conic does not have is None."""
    if not np.cross(r_km, v_kms).any():
        raise InputError("the position and velocity are in line, so they have no orbital plane.")
    orbit, inverse_axis = elements_and_inverse_axis(r_km, v_kms, mu)
    p, e, *angles, anomaly = map(float, orbit)
    axis = 1 / float(inverse_axis) if abs(inverse_axis) * np.linalg.norm(r_km) > 1e-14 else None
    closed, open_ = bool(axis and axis > 0), bool(axis and axis < 0)
    seconds = time_from_periapsis(p, e, anomaly, mu)
    mean = axis and degrees(seconds * sqrt(mu / abs(axis) ** 3))
    return {
        "a_km": axis,
        "e": e,
        **dict(zip(("i_deg", "raan_deg", "argp_deg"), map(degrees, angles), strict=True)),
        "true_anomaly_deg": degrees(anomaly % (2 * pi) if closed else anomaly),
        "mean_anomaly_deg": mean % 360 if mean and closed else mean,
        "time_from_periapsis_days": seconds / DAY_S,
        "periapsis_km": p / (1 + e),
        "apoapsis_km": axis * (1 + e) if axis and closed else None,
        "period_days": period_days(axis, mu) if axis and closed else None,
        "vinf_kms": sqrt(-mu / axis) if axis and open_ else None,
        "turn_deg": degrees(2 * asin(min(1 / e, 1.0))) if open_ else None,
        "distance_km": float(np.linalg.norm(r_km)),
        "speed_kms": float(np.linalg.norm(v_kms)),
        "r_km": np.asarray(r_km, float).tolist(),
        "v_kms": np.asarray(v_kms, float).tolist(),
    }
