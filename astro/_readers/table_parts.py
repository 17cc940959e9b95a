"""One body's table of states from several parts, which may overlap and differ in their steps."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from swingby.astro._bodies import SUN
from swingby.astro._ephemerides.small_bodies import StateTable
from swingby.astro._readers.definitions import STATES_KEY
from swingby.astro._time import EPOCH_JD, calendar_day
from swingby.base._arrays import Array
from swingby.base._errors import InputError

# Parts may come from two solutions of an orbit, and are interpolated to be compared. Those that
# differ by more than this are not taken for one motion.
_MOST_APART_KM = 1_000.0
# A row this near the end of a finer part, about 0.1 s, is the same date in other digits.
_SAME_DATE_DAYS = 1e-6


def _require_agreement(finer: Array, rows: Array) -> None:
    """`rows` lie within the dates of `finer`."""
    table = StateTable.of(finer[:, 0] - EPOCH_JD, finer[:, 1:], SUN.mu)
    dates = rows[:, 0] - EPOCH_JD
    apart_km = np.linalg.norm(table.states(dates)[:, :3] - rows[:, 1:4], axis=1)
    for row in np.flatnonzero(apart_km > _MOST_APART_KM + table.errors_km(dates)):
        raise InputError(
            f"two of its tables put it {apart_km[row]:,.0f} km apart on "
            f"{calendar_day(dates[row])}. Keep only one of them, or download both again."
        )


def joined_states(tables: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Where parts overlap, the one with the shorter step serves."""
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
