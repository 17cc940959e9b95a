"""From the rows of a Horizons table, in its units, frame and centre, to a body's definition."""

import re
from collections.abc import Mapping
from math import degrees, remainder, tau
from typing import Any

import numpy as np

from swingby.astro._bodies import PLANETS, SUN
from swingby.astro._ephemerides.de440 import BARYCENTRE_ID, SUN_ID, De440, de440_segments
from swingby.astro._frames import TO_ECLIPTIC, rotate
from swingby.astro._readers.definitions import STATES_KEY, require_plausible
from swingby.astro._time import EPOCH_JD
from swingby.base._arrays import Array
from swingby.base._errors import InputError, quote
from swingby.base._units import AU_KM, DAY_S
from swingby.base._values import parse_positive

VECTORS = ("X", "Y", "Z", "VX", "VY", "VZ")
# The true anomaly serves every conic, and Tp may be a date or a count of days.
ELEMENTS = ("QR", "EC", "IN", "OM", "W", "TA")
_KM_AND_S = {"KM-S": (1.0, 1.0), "KM-D": (1.0, DAY_S), "AU-D": (AU_KM, DAY_S)}
_MARS_ID, _MARS_SYSTEM_ID = 499, 4  # they lie 0.2 m apart
_Fields = Mapping[str, str]


def _field(fields: _Fields, key: str) -> str:
    if not fields.get(key):
        raise InputError(f"the header's line '{key.capitalize()}' is missing.")
    return fields[key]


def _units(fields: _Fields) -> tuple[float, float]:
    units = _field(fields, "output units")
    if units[:4].upper() not in _KM_AND_S:
        raise InputError(f"the units {quote(units)} are none of {', '.join(_KM_AND_S)}.")
    return _KM_AND_S[units[:4].upper()]


def _is_equatorial(fields: _Fields) -> bool:
    """Until 2021 the plane had a line of its own."""
    frame = _field(fields, "reference frame")
    plane = fields.get("coordinate systm", "")
    words = f"{frame}, {plane}".removesuffix(", ")
    if re.fullmatch(r"(?i)ecliptic of j2000(\.0)?|icrf(/j2000\.0)?, ecliptic and .* epoch", words):
        return False
    if re.fullmatch(r"(?i)icrf|icrf(/j2000\.0)?, earth mean equator .* epoch", words):
        return True
    raise InputError(
        f"the frame is '{words}'. Ask Horizons for the ICRF, with its x-y plane or the ecliptic."
    )


def _centre_id(fields: _Fields) -> int:
    centre = _field(fields, "center body name")
    site = fields.get("center-site name", "BODY CENTER")
    if site.upper() not in ("BODY CENTER", "GEOCENTRIC"):
        raise InputError(f"it is centred on the site {quote(site)}. Ask Horizons for @sun.")
    match = re.fullmatch(r"[A-Za-z -]+\(([0-9]{1,3})\)", centre)
    naif_id = int(match[1]) if match else -1
    naif_id = _MARS_SYSTEM_ID if naif_id == _MARS_ID else naif_id
    if naif_id != BARYCENTRE_ID and naif_id not in de440_segments():
        raise InputError(
            f"it is centred on {quote(centre)}, which DE440 does not hold. "
            "Ask Horizons for @sun, or for a barycentre such as @5."
        )
    return naif_id


def _gm_km3s2(fields: _Fields, centre_id: int) -> float:
    """That with which Horizons made the elements."""
    if centre_id == SUN_ID and not fields.keys() & {"keplerian gm", "system gm"}:
        return SUN.mu
    text = fields.get("system gm") or _field(fields, "keplerian gm")
    if not (match := re.match(r"(?i)(\S+) +(au|km)\^3/([ds])", text)):
        raise InputError(f"the GM {quote(text)} is not in au^3/d^2 or km^3/s^2.")
    km = AU_KM if match[2].lower() == "au" else 1.0
    seconds = DAY_S if match[3] in "dD" else 1.0
    return parse_positive(match[1]) * km**3 / seconds**2


def _states_of_elements(elements: Array, km: float, mu: float) -> Array:
    from swingby.astro._two_body import Elements, state_from_elements  # late, as it loads Numba

    q, e, *angles = elements.T
    if not ((q > 0) & (e >= 0) & (1 + e * np.cos(np.radians(angles[-1])) > 0)).all():
        raise InputError("QR, EC and TA give no point of an orbit.")
    return np.hstack(state_from_elements(Elements(q * km * (1 + e), e, *np.radians(angles)), mu))


def _heliocentric(dates: Array, states: Array, centre_id: int) -> Array:
    if centre_id == SUN_ID:
        return states
    first, last = De440(SUN_ID).coverage()
    if dates[0] < first or dates[-1] > last:
        raise InputError("its dates reach beyond DE440, which places its centre. Ask for @sun.")
    return states + De440(centre_id).states(dates)


def _elements_of_state(julian_date: float, state: Array) -> dict[str, Any]:
    from swingby.astro._two_body import elements_and_inverse_axis, time_from_periapsis

    date = julian_date - EPOCH_JD
    for planet in PLANETS.values():
        first, last = planet.ephemeris.coverage()
        if first <= date <= last and (
            np.linalg.norm(planet.state(date)[0] - state[:3]) < planet.sphere_of_influence_km
        ):
            raise InputError(
                f"at its one date it is within the sphere of influence of {planet.title}, where "
                "no orbit about the Sun holds. Ask Horizons for a table over your dates."
            )
    elements, _ = elements_and_inverse_axis(state[:3], state[3:], SUN.mu)
    p, e, *angles, anomaly = map(float, elements)
    since_s = time_from_periapsis(p, e, remainder(anomaly, tau), SUN.mu)
    return {
        "perihelion_au": p / (1 + e) / AU_KM,
        "e": e,
        **dict(zip(("i_deg", "raan_deg", "argp_deg"), map(degrees, angles), strict=True)),
        "perihelion_time_jd_tdb": julian_date - since_s / DAY_S,
        "epoch_jd_tdb": julian_date,
    }


def definition_of(rows: Array, labels: tuple[str, ...], fields: _Fields) -> dict[str, Any]:
    """Osculating elements for one row, and a table of states for more. A row starts with its JD."""
    if not (kind := fields.get("output type", "GEOMETRIC")).upper().startswith("GEOMETRIC"):
        raise InputError(f"it holds {quote(kind)}. Ask Horizons for geometric states.")
    km, seconds = _units(fields)
    centre_id = _centre_id(fields)
    if abs(rows).max() > 1e30:
        raise InputError(f"the number {abs(rows).max():g} is out of range.")
    rows = np.unique(rows, axis=0)  # a list of times may be in any order
    if labels == ELEMENTS:
        states = _states_of_elements(rows[:, 1:], km, _gm_km3s2(fields, centre_id))
    else:
        states = rows[:, 1:] * np.repeat([km, km / seconds], 3)
    if _is_equatorial(fields):
        states = rotate(states, TO_ECLIPTIC)
    states = _heliocentric(rows[:, 0] - EPOCH_JD, states, centre_id)
    require_plausible(states[:, :3], states[:, 3:])
    if len(rows) == 1:
        return _elements_of_state(float(rows[0, 0]), states[0])
    return {STATES_KEY: np.column_stack([rows[:, 0], states]).tolist()}
