"""A trajectory's events or states, as rows of CSV."""

from collections.abc import Iterator
from dataclasses import asdict
from math import nan
from typing import Any

import numpy as np

from swingby.astro._time import step_count, utc, utc_steps
from swingby.base._errors import fault_in
from swingby.problems._trajectory.burns import Burns
from swingby.problems._trajectory.states import leg_states
from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._export.sampling import origin_states

MAX_ROWS = 5_000_000
_STATE = ("x_km", "y_km", "z_km", "vx_kms", "vy_kms", "vz_kms")
_ENGINE = ("thrust_x_n", "thrust_y_n", "thrust_z_n", "mass_kg")
_NOTES = {"frame": "ecliptic J2000"}
# The centre and the frame follow the columns that they apply to.
_LAST_GEOMETRY_COLUMN = "b_dot_r_km"


def event_rows(path: Trajectory, centre: str) -> Iterator[list[Any]]:
    for index, event in enumerate(path.events):
        row, origin = dict[str, Any](), origin_states(centre, event.mjd2000_tdb)
        for key, value in asdict(event).items():
            if key in ("r_km", "v_body_kms", "v_in_kms", "v_out_kms"):
                name, unit = key.rsplit("_", 1)
                parts = (
                    (value - origin[3 * (key != "r_km") :][:3]).tolist() if value else [None] * 3
                )
                row |= {
                    f"{name}_{axis}_{unit}": part for axis, part in zip("xyz", parts, strict=True)
                }
            else:
                row[key] = value
            if key == _LAST_GEOMETRY_COLUMN:
                row |= {"centre": centre, **_NOTES}
        if index == 0:
            yield list(row)
        yield list(row.values())


def state_rows(path: Trajectory, centre: str, step_days: float) -> Iterator[list[Any]]:
    """A row for each step, and at each event one for either side of it."""
    edges = [event.mjd2000_tdb for event in path.events]
    if (count := step_count(edges[0], edges[-1], step_days)) > MAX_ROWS:
        raise fault_in("step", f"that makes {count:,.0f} rows, and the limit is {MAX_ROWS:,}.")
    steps = utc_steps(edges[0], edges[-1], step_days)
    engine = _ENGINE if path.legs[0].segments else ()
    yield ["utc", "mjd2000_tdb", *_STATE, *engine, "leg", "centre", *_NOTES]
    for leg in range(len(path.legs)):
        start, end = edges[leg : leg + 2]
        every = np.r_[start, steps[(steps > start + 1e-7) & (steps < end - 1e-7)], end]
        for dates in np.array_split(every, len(every) // 50_000 + 1):
            columns = [dates, leg_states(path, leg, dates) - origin_states(centre, dates)]
            if engine and not path.legs[leg].segments:
                columns.append(
                    np.tile([0.0, 0.0, 0.0, path.events[leg].mass_kg or nan], (len(dates), 1))
                )
            elif engine:
                columns += Burns.of(path.legs[leg], path.mu_km3s2).at(dates)
            for text, row in zip(utc(dates), np.column_stack(columns).tolist(), strict=True):
                yield [text, *row, leg + 1, centre, *_NOTES.values()]
