"""Asteroids and comets that users define: by elements, states, or a kernel's body number."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from swingby.astro._bodies import SUN, Body
from swingby.astro._ephemerides.de440 import Ephemeris
from swingby.astro._ephemerides.small_bodies import Conic, GivenState, StateTable, perihelion_states
from swingby.astro._ephemerides.spice.ephemeris import KernelEphemeris
from swingby.astro._ephemerides.spice.kernels import Kernels
from swingby.astro._readers.listing import ElementColumns
from swingby.astro._readers.rounding import ROUNDED_KEYS, STATE_KEYS, rounding_of
from swingby.astro._time import EPOCH_JD, calendar_day, parse_date, utc
from swingby.base._arrays import Array
from swingby.base._errors import InputError
from swingby.base._options import Option, keys_of, parse_options, whole, without_none
from swingby.base._text_files import checked_keys
from swingby.base._units import AU_KM, DAY_S
from swingby.base._values import (
    is_astropy,
    is_number,
    parse_at_least_zero,
    parse_km,
    parse_lengths,
    parse_number,
    parse_positive,
    parse_vector,
)

STATES_KEY, ROUNDING_KEY = "states_jd_km_kms", "rounding"
MAX_STATES = 100_000
# Before this date, catalogues write dates on the Julian calendar.
GREGORIAN_JD = 2299160.5
_DEFAULT_ALTITUDE_KM = 50.0
_CALENDAR = re.compile(r"(?i)jd|[0-9][-/ ]\w+[-/ ]+[0-9]|\..*\.[0-9]{4}$|[a-z]{3}\.? [0-9]+,")
# What JPL, the Minor Planet Center and GTOC call the elements.
SHORT_KEYS = {
    short: key
    for key, shorts in {
        "a_au": "a sma semi_major_axis semimajor_axis",
        "perihelion_au": "q qr",
        "e": "ec eccentricity",
        "i_deg": "i in inc incl inclination",
        "raan_deg": "om node lan raan",
        "argp_deg": "w peri argp argperi arg_peri",
        "mean_anomaly_deg": "ma m mean_anomaly",
        "perihelion_time_jd_tdb": "tp",
    }.items()
    for short in shorts.split()
}
PHYSICAL_KEYS = ("gm_km3s2", "radius_km", "min_altitude_km")
_UNITS = {"au": "au", "deg": "°", "kms": "km/s", "km3s2": "km³/s²"}
# A body's tables may come from two solutions of an orbit, and are interpolated to be compared.
# Those that differ by more than this are not taken for one motion.
_MOST_APART_KM = 1_000.0
# A row this near the end of a finer part, about 0.1 s, is the same date in other digits.
_SAME_DATE_DAYS = 1e-6


def _utc_text(value: Any) -> str:
    if is_number(value):
        raise InputError("give a UTC date here, or a Julian date under the key with _jd_tdb.")
    return utc(parse_date(value))


def is_julian_date(days: Any) -> Any:
    """Whether a number, or each of an array, is in the range that we take for Julian dates."""
    return (days > 1e6) & (days < 5e6)


def julian_date(value: Any) -> float:
    """A Julian date in TDB. Catalogues also print it on the calendar, and then too it is TDB."""
    if is_astropy(value, "time", "Time"):
        return EPOCH_JD + parse_date(value)
    if isinstance(value, np.datetime64):
        value = str(np.datetime_as_string(value, "us"))
    if isinstance(value, date) or (isinstance(value, str) and _CALENDAR.search(value)):
        has_scale = re.search("(?i)utc|tdb", str(value)) or getattr(value, "tzinfo", None)
        return EPOCH_JD + parse_date(value if has_scale else f"{value} TDB")
    days = parse_number(value)
    if not is_julian_date(days):
        raise InputError(f"{days:g} is no Julian date. Those of today are near 2460000.")
    return days


def _state_rows(value: Any) -> list[list[float]]:
    try:
        rows = np.array(value, float)
    except (TypeError, ValueError, OverflowError):
        rows = np.empty(0)
    if rows.shape[1:] != (7,) or not (abs(rows) < 1e100).all():
        raise InputError("each row is a Julian date, a position and a velocity: seven numbers.")
    if not 2 <= len(rows) <= MAX_STATES:
        raise InputError(f"a table has from 2 to {MAX_STATES:,} rows, and this has {len(rows):,}.")
    if not (np.diff(rows[:, 0]) > 0).all():
        raise InputError("the dates must rise from row to row.")
    for end in rows[[0, -1], 0]:
        julian_date(end)  # which refuses another count of days
    return rows.tolist()


def _rounding(value: Any) -> dict[str, float]:
    if not isinstance(value, Mapping):
        raise InputError("give a table such as {a_au = 0.005}, or {} if the orbit is exact.")
    given = checked_keys(value, ROUNDED_KEYS, SHORT_KEYS)
    return {key: parse_at_least_zero(half) for key, half in given.items()}


_PARSERS: list[tuple[Sequence[str], Callable[[Any], Any]]] = [
    (["naif_id"], whole(-(2**31), 2**31 - 1)),
    (["a_au", "i_deg", "raan_deg", "argp_deg", "mean_anomaly_deg"], parse_number),
    (["perihelion_au"], parse_positive),
    (["r_km"], lambda value: parse_lengths(value).tolist()),
    (["v_kms"], lambda value: parse_vector(value).tolist()),
    (["e", "gm_km3s2"], parse_at_least_zero),
    (["radius_km", "min_altitude_km"], parse_km),
    (["epoch", "perihelion_time"], _utc_text),
    (["epoch_jd_tdb", "perihelion_time_jd_tdb"], julian_date),
    ([STATES_KEY], _state_rows),
    ([ROUNDING_KEY], _rounding),
]
_OPTIONS = [
    Option(key, parse=parse, unit=_UNITS.get(key.rpartition("_")[2], ""))
    for keys, parse in _PARSERS
    for key in keys
]
_KEYS = keys_of(_OPTIONS)


def _usual_keys(table: Any) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError("each body is a table: put [its_name] on a line above its keys.")
    if "Q" in table and "e" in table:
        raise InputError("Q is the aphelion. Give a, or the perihelion as q.")
    given: dict[str, Any] = {}
    for typed, value in checked_keys(table, _KEYS, SHORT_KEYS).items():
        is_julian = typed == "epoch" and is_number(value) and value > 1e6
        if (key := "epoch_jd_tdb" if is_julian else typed) in given:
            raise InputError("give only one of epoch and epoch_jd_tdb.")
        given[key] = value
    return given


def parsed_definition(table: Any) -> dict[str, Any]:
    """A body's table as plain data."""
    given = _usual_keys(table)
    return without_none(parse_options(given, [each for each in _OPTIONS if each.key in given]))


def checked_definition(table: Any) -> dict[str, Any]:
    """As `parsed_definition`, with a rounding if its floats have lost digits that the user's
    numbers had, such as the zeros of 1.3000."""
    values = parsed_definition(table)
    has_only_floats = all(type(value) is float for value in table.values())
    if ROUNDING_KEY not in values and not has_only_floats:
        shown = rounding_of(_usual_keys(table))
        if shown != rounding_of(values):
            values[ROUNDING_KEY] = shown
    return values


def _one_of(values: dict[str, Any], *keys: str) -> str:
    given = [key for key in keys if key in values]
    if len(given) > 1:
        raise InputError(f"give only one of {' and '.join(given)}.")
    if not given:
        raise InputError(f"{' or '.join(keys)} is missing.")
    return given[0]


def _date(values: dict[str, Any], key: str) -> float:
    key = _one_of(values, key, f"{key}_jd_tdb")
    return values[key] - EPOCH_JD if key.endswith("_tdb") else parse_date(values[key])


def _require(holds: Any, fault: str) -> None:
    if not holds:
        raise InputError(fault)


@np.errstate(all="ignore")
def _perihelion_elements(
    values: dict[str, Any], require: Callable[[Any, str], None]
) -> tuple[Any, ...]:
    """The perihelion's `mjd2000` and km, e, and the three angles in radians.

    The values are numbers, or arrays for many bodies. `require` gets the outcome of each check.
    """
    e, *angles = (values[_one_of(values, key)] for key in ("e", "i_deg", "raan_deg", "argp_deg"))
    size = _one_of(values, "a_au", "perihelion_au")
    perihelion_km = AU_KM * values[size] * (1 - e if size == "a_au" else 1)
    require(
        perihelion_km > 0,
        "a_au is positive for e < 1, and negative for e > 1. Or give perihelion_au.",
    )
    has_size = (perihelion_km > 1e5) & (perihelion_km < 1e13)
    require(
        has_size & (e >= 0) & (e < 1e4) & (angles[0] >= 0) & (angles[0] <= 180),
        "the orbit is out of range. Lengths are in AU, and i_deg is from 0 to 180.",
    )
    for angle in (*angles, values.get("mean_anomaly_deg", 0)):
        require(abs(angle) <= 1e9, "an angle is out of range. They are in degrees.")
    timing = _one_of(values, "mean_anomaly_deg", "perihelion_time", "perihelion_time_jd_tdb")
    if timing == "mean_anomaly_deg":
        require(e != 1, "a parabola has no mean anomaly. Give perihelion_time.")
        # Unlike `**`, this power rounds alike for a number and an array.
        inverse_cube = np.float_power(abs((1 - e) / perihelion_km), 3)
        radians_per_day = np.sqrt(SUN.mu * inverse_cube) * DAY_S
        passage = _date(values, "epoch") - np.radians(values[timing]) / radians_per_day
    else:
        passage = _date(values, "perihelion_time")
    return passage, perihelion_km, e, *np.radians(angles)


def _conic(values: dict[str, Any]) -> Conic:
    passage, perihelion_km, e, *angles = map(float, _perihelion_elements(values, _require))
    epoch = _date(values, "epoch") if values.keys() & {"epoch", "epoch_jd_tdb"} else None
    return Conic(perihelion_km, e, tuple(angles), passage, SUN.mu, epoch_mjd2000=epoch)


def initial_states_of(columns: ElementColumns, count: int) -> Array:
    """The `initial_states` of so many definitions. One that is missing or refused gives NaN."""
    states = np.full((count, 7), np.nan)
    is_valid = np.empty(count, bool)

    def require(holds: Any, _: str) -> None:
        np.logical_and(is_valid, holds, out=is_valid)

    # Each row has one size and one timing, and has NaN in the other of each pair.
    for unused in product(
        ("a_au", "perihelion_au"), ("mean_anomaly_deg", "perihelion_time_jd_tdb")
    ):
        values = {key: column for key, column in columns.items() if key not in unused}
        is_valid[:] = True
        with suppress(InputError):  # the file lacks a column of this combination
            elements = np.array(_perihelion_elements(values, require))
            is_valid &= np.isfinite(elements[0])
            states[is_valid] = perihelion_states(elements[:, is_valid], SUN.mu)
    return states


def require_plausible(r_km: Array, v_kms: Array) -> None:
    """Refuse a state, or any of several, that no body about the Sun could have."""
    r, v = (np.hypot.reduce(each, axis=-1) for each in (r_km, v_kms))
    if not np.all((r > SUN.radius_km) & (r < 1e13) & (v > 0) & (v < 1e3)):
        raise InputError("the state is out of range. It is about the Sun, in km and km/s.")
    if np.any(np.sum(np.cross(r_km, v_kms) ** 2, axis=-1) < SUN.mu * 1e5):
        raise InputError("the state falls almost straight into the Sun, or rises straight from it.")


def _state_table(values: dict[str, Any]) -> StateTable:
    if extra := values.keys() - {STATES_KEY, *PHYSICAL_KEYS}:
        raise InputError(f"a table of states takes no elements, but {min(extra)} is given.")
    rows = np.array(values[STATES_KEY])
    require_plausible(rows[:, 1:4], rows[:, 4:])
    return StateTable.of(rows[:, 0] - EPOCH_JD, rows[:, 1:], SUN.mu)


def _given_state(values: dict[str, Any]) -> GivenState:
    if extra := values.keys() - {"r_km", "v_kms", "epoch", "epoch_jd_tdb", *PHYSICAL_KEYS}:
        raise InputError(f"a state takes no elements, but {min(extra)} is given.")
    r, v = (tuple(values[_one_of(values, key)]) for key in ("r_km", "v_kms"))
    require_plausible(np.array(r), np.array(v))
    return GivenState(r, v, _date(values, "epoch"), SUN.mu)


def _two_body_orbit(values: dict[str, Any]) -> Conic | GivenState:
    return _given_state(values) if values.keys() & STATE_KEYS else _conic(values)


def _changed(values: dict[str, Any], key: str, change: float) -> list[dict[str, Any]]:
    """The definition with that added to one number, or to each component of a vector in turn."""
    if key in STATE_KEYS:
        return [values | {key: (values[key] + step).tolist()} for step in change * np.eye(3)]
    if key == "perihelion_time":
        return [values | {key: parse_date(values[key]) + change}]
    return [values | {key: values[key] + change}]


def _rounded_orbits(values: dict[str, Any], stated: dict[str, float] | None) -> list[Ephemeris]:
    """The orbits in which one number at a time is off by as much as its rounding allows."""
    orbits: list[Ephemeris] = []
    for key, half in (rounding_of(values) if stated is None else stated).items():
        if key not in values:
            continue
        for change in (half, -half):
            with suppress(InputError):  # one limit may be no orbit, as with i over 180°
                orbits += [_two_body_orbit(each) for each in _changed(values, key, change)]
                break
    return orbits


def defined_body(spelling: str, definition: dict[str, Any], kernels: Kernels | None) -> Body:
    values = dict(definition)
    rounded_orbits = partial(_rounded_orbits, values, values.pop(ROUNDING_KEY, None))
    ephemeris: Ephemeris
    if STATES_KEY in values:
        ephemeris = _state_table(values)
    elif "naif_id" not in values:
        ephemeris = _two_body_orbit(values)
    elif extra := values.keys() - {"naif_id", *PHYSICAL_KEYS}:
        raise InputError(f"a body from a kernel takes no elements, but {min(extra)} is given.")
    elif kernels is None:
        raise InputError("naif_id needs a kernel that holds the body. Give one with --kernel.")
    else:
        ephemeris = KernelEphemeris(kernels, values["naif_id"])
    mu = values.get("gm_km3s2", 0.0)
    radius_km = values.get("radius_km", 0.0)
    if mu and not radius_km:
        raise InputError("a body with gm_km3s2 needs radius_km too.")
    altitude_km = values.get("min_altitude_km", _DEFAULT_ALTITUDE_KM)
    name = spelling.lower()
    spelling = "" if spelling == name else spelling
    physical = mu, radius_km, altitude_km
    return Body(name, name, ephemeris, *physical, spelling=spelling, rounded_orbits=rounded_orbits)


def _require_agreement(finer: Array, rows: Array) -> None:
    """`rows` lie within the dates of `finer`."""
    table = StateTable.of(finer[:, 0] - EPOCH_JD, finer[:, 1:], SUN.mu)
    dates = rows[:, 0] - EPOCH_JD
    apart_km = np.linalg.norm(table.states(dates)[:, :3] - rows[:, 1:4], axis=1)
    is_apart = apart_km > _MOST_APART_KM + table.errors_km(dates)
    if is_apart.any():
        row = is_apart.argmax()
        raise InputError(
            f"two of its tables put it {apart_km[row]:,.0f} km apart on "
            f"{calendar_day(dates[row])}. Keep only one of them, or download both again."
        )


def joined_states(tables: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """One table of states from several. Where they overlap, the one of shorter steps serves."""
    parts = [np.array(table[STATES_KEY]) for table in tables]
    parts.sort(key=lambda part: (np.ptp(part[:, 0]) / (len(part) - 1), part[0, 0]))
    kept = []
    for index, part in enumerate(parts):
        rows = part
        for finer in parts[:index]:
            first, last = finer[0, 0] - _SAME_DATE_DAYS, finer[-1, 0] + _SAME_DATE_DAYS
            is_within = (first <= rows[:, 0]) & (rows[:, 0] <= last)
            if is_within.any():
                _require_agreement(finer, rows[is_within])
            rows = rows[~is_within]
        kept.append(rows)
    rows = np.vstack(kept)
    return {STATES_KEY: rows[rows[:, 0].argsort()].tolist()}
