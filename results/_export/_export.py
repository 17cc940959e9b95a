"""Trajectories for other tools: CSV, CCSDS OEM and SPICE SPK. No segment crosses a burn's edge."""

import csv
from collections.abc import Iterator
from dataclasses import asdict
from datetime import UTC, datetime
from itertools import pairwise
from math import ceil
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from swingby.astro._bodies import PLANETS
from swingby.astro._ephemerides._spice import cspice
from swingby.astro._frames import TO_ECLIPTIC, rotate
from swingby.astro._time import step_count, utc, utc_steps
from swingby.base._arrays import Array
from swingby.base._errors import InputError, concerning, fault_in, quote
from swingby.base._files import PathLike, atomic
from swingby.base._units import DAY_S
from swingby.base._values import parse_choice, parse_days, parse_whole
from swingby.base._version import VERSION
from swingby.problems._trajectory._burns import Burns
from swingby.problems._trajectory._states import leg_dates, leg_states, thrust_changes
from swingby.problems._trajectory._trajectory import Trajectory, is_continuous
from swingby.results._wording import symbols

MAX_ROWS = 5_000_000
_STEP_RAD, _DEGREE = 0.04, 7
_CENTRES = {"sun": 10, "earth": 399}
_STATE = ("x_km", "y_km", "z_km", "vx_kms", "vy_kms", "vz_kms")
_ENGINE = ("thrust_x_n", "thrust_y_n", "thrust_z_n", "mass_kg")
_NOTES = {"frame": "ecliptic J2000"}


def _about(centre: str, dates: Any) -> Any:
    return np.hstack(PLANETS["earth"].state(dates)) if centre == "earth" else np.zeros(6)


def _segments(path: Trajectory, centre: str) -> Iterator[tuple[int, Array, Array]]:
    """Each smooth piece's leg, whole microseconds since 2000-01-01 TDB, and equatorial states."""
    for leg in range(len(path.legs)):
        steps = leg_dates(path, leg, _STEP_RAD)
        for start, end in pairwise([steps[0], *thrust_changes(path.legs[leg]), steps[-1]]):
            # The steps keep their pace, and are enough for the degree.
            first, last = np.interp([start, end], steps, np.arange(len(steps)))
            places = np.linspace(first, last, max(ceil(last - first), _DEGREE // 2) + 1)
            microseconds = np.unique(
                np.rint(np.interp(places, np.arange(len(steps)), steps) * DAY_S * 1e6)
            )
            dates = microseconds / (DAY_S * 1e6)
            states = leg_states(path, leg, dates) - _about(centre, dates)
            yield leg, microseconds, rotate(states, TO_ECLIPTIC.T)


def _event_rows(path: Trajectory, centre: str) -> Iterator[list[Any]]:
    for index, event in enumerate(path.events):
        row, origin = dict[str, Any](), _about(centre, event.mjd2000_tdb)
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
        row |= {"centre": centre, **_NOTES}
        yield from [list(row)] * (index == 0)
        yield list(row.values())


def _state_rows(path: Trajectory, centre: str, step_days: float) -> Iterator[list[Any]]:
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
            columns = [dates, leg_states(path, leg, dates) - _about(centre, dates)]
            if engine:
                columns += Burns.of(path.legs[leg]).at(dates)
            for text, row in zip(utc(dates), np.column_stack(columns).tolist(), strict=True):
                yield [text, *row, leg + 1, centre, *_NOTES.values()]


def _oem_lines(path: Trajectory, centre: str) -> Iterator[str]:
    name = symbols(path.sequence).encode("ascii", "replace").decode()
    yield "CCSDS_OEM_VERS = 2.0"
    yield f"COMMENT Written by swingby {VERSION}. Segments end at events, and where thrust changes."
    yield f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}"
    yield "ORIGINATOR = SWINGBY"
    for _, microseconds, states in _segments(path, centre):
        epochs = np.datetime64("2000-01-01") + microseconds.astype("timedelta64[us]")
        yield from ("", "META_START", f"OBJECT_NAME = {name}", "OBJECT_ID = UNKNOWN")
        yield from (f"CENTER_NAME = {centre.upper()}", "REF_FRAME = ICRF", "TIME_SYSTEM = TDB")
        yield from (f"START_TIME = {epochs[0]}", f"STOP_TIME = {epochs[-1]}")
        yield from ("INTERPOLATION = HERMITE", f"INTERPOLATION_DEGREE = {_DEGREE}", "META_STOP", "")
        for epoch, state in zip(epochs, states, strict=True):
            yield " ".join([str(epoch), *(f"{x:.15e}" for x in state)])


def _write_spk(path: Trajectory, centre: str, naif_id: int, target: Path) -> None:
    # CSPICE cuts long file names short, so it writes elsewhere.
    with TemporaryDirectory() as folder, cspice("the SPK file") as spice:
        handle = spice.spkopn(name := f"{folder}/a.bsp", f"swingby {VERSION}", 0)
        try:
            segments = list(_segments(path, centre))
            for k, (leg, microseconds, states) in enumerate(segments):
                seconds = microseconds / 1e6 - 0.5 * DAY_S
                # A reader's own arithmetic may put the date of either end a hair outside.
                seconds[[0, -1]] += -2e-6 * (k == 0), 2e-6 * (k == len(segments) - 1)
                where = (
                    naif_id,
                    _CENTRES[centre],
                    "J2000",
                    seconds[0],
                    seconds[-1],
                    f"leg {leg + 1}",
                )
                spice.spkw13(handle, *where, _DEGREE, len(seconds), states, seconds)
        finally:
            spice.dafcls(handle)
        target.write_bytes(Path(name).read_bytes())


def export(
    trajectory: Trajectory,
    path: PathLike,
    *,
    step: Any = None,
    centre: str | None = None,
    naif_id: int | None = None,
    force: bool = False,
) -> None:
    """Write a trajectory as `.csv`, CCSDS `.oem` or SPICE `.bsp`, by the name's ending.

    A CSV file has the events, or with `step` the states. `centre` is `sun` or `earth`: by default
    Earth for a flight to the Moon. `naif_id` is the spacecraft's number in an SPK file, −999.
    """
    if not isinstance(trajectory, Trajectory):
        raise InputError(f"export takes a Trajectory, such as run.best, not {quote(trajectory)}.")
    if (kind := Path(path).suffix.lower()) not in (".csv", ".oem", ".bsp"):
        raise InputError(f"{path}: the name must end in .csv, .oem or .bsp.")
    if (step is not None and kind != ".csv") or (naif_id is not None and kind != ".bsp"):
        raise InputError(
            "step is for .csv, and naif_id for .bsp. The others choose their own steps."
        )
    if not is_continuous(trajectory):
        raise InputError("this trajectory did not converge, so it is no flight to export.")
    centre = parse_choice(
        centre or ("earth" if "moon" in trajectory.sequence else "sun"), "centre", _CENTRES
    )
    if centre == "earth" and kind != ".csv" and not trajectory._track:
        raise fault_in("centre", "a patched conic starts at Earth's very centre. Verify it first.")
    with concerning("step"):
        step_days = None if step is None else parse_days(step)
    with concerning("naif_id"):
        number = parse_whole(-999 if naif_id is None else naif_id, -(2**31), -1)
    with atomic(path, force) as scratch:
        if kind == ".bsp":
            return _write_spk(trajectory, centre, number, scratch)
        with scratch.open("w", encoding="utf-8", newline="") as file:
            if kind == ".oem":
                file.writelines(f"{line}\n" for line in _oem_lines(trajectory, centre))
            elif step_days:
                csv.writer(file).writerows(_state_rows(trajectory, centre, step_days))
            else:
                csv.writer(file).writerows(_event_rows(trajectory, centre))
