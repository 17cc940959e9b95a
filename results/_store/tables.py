"""Trajectories as HDF5 tables: a group per kind of record, and a dataset per field."""

from collections.abc import Sequence
from dataclasses import MISSING, fields, replace
from typing import Any, get_args

import h5py
import numpy as np

from swingby.problems._trajectory.parts import TRACKED_KINDS, Event, Leg, LimitCheck, Segment, Xyz
from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._store.hdf5 import read_array, write_array

_UNITS = {
    "_km": "km",
    "_kms": "km/s",
    "_km2s2": "km2/s2",
    "_km3s2": "km3/s2",
    "_deg": "degree",
    "_days": "day",
    "_min": "minute",
    "_au": "au",
    "_kg": "kg",
    "_kw": "kW",
    "_n": "N",
    "_s": "s",
    "_tdb": "days since 2000-01-01 00:00:00",
}
# The tables that belong to a trajectory's fields. Each row names its trajectory.
_PARTS: dict[str, type] = {"events": Event, "legs": Leg, "limits": LimitCheck, "final_orbit": Leg}
_LISTS = ("sequence", "violations", "warnings")
_NOT_COLUMNS = (*_PARTS, *_LISTS, "segments", "track")
# A dataset takes 0.1 ms to make, so any other column is left out if it holds only its default.
_ALWAYS_WRITTEN = (
    "thrust_dv_kms", "launch_mass_kg", "final_mass_kg",
    "v_body_kms", "v_in_kms", "v_out_kms", "vinf_in_kms", "vinf_out_kms",
    "periapsis_km", "altitude_km", "turn_deg", "b_dot_t_km", "b_dot_r_km",
    "branch", "resonance", "miss_km", "miss_kms", "dv_kms", "isp_s",
    "insertion_utc", "departure_utc", "longest_eclipse_min",
)  # fmt: skip
_TRACK: dict[str, Any] = {
    "trajectory": 0,
    "leg": 1,
    "mjd2000_tdb": 2,
    "r_km": slice(3, 6),
    "v_kms": slice(6, 9),
}


def _units(name: str) -> str:
    if name.endswith("_per_day"):
        return "1/day"
    return _UNITS.get(name[name.rfind("_") :], "1")


def _base(kind: Any) -> Any:
    """A field's type, without its None."""
    return get_args(kind)[0] if type(None) in get_args(kind) else kind


def write_columns(group: h5py.Group, kind: type, records: Sequence[Any]) -> None:
    for field in fields(kind):
        if field.name in _NOT_COLUMNS:
            continue
        base = _base(field.type)
        blank = "" if base is str else (np.nan,) * 3 if base == Xyz else np.nan
        values = [getattr(record, field.name) for record in records]
        if field.name not in _ALWAYS_WRITTEN and all(value == field.default for value in values):
            continue
        has_blanks = base == Xyz or (base is int and base != field.type)
        column = np.array(
            [blank if v is None else v for v in values], float if has_blanks else base
        )
        units = _units(field.name)
        write_array(
            group, field.name, column, "see unit" if kind is LimitCheck and base is float else units
        )


def read_columns(group: h5py.Group, kind: type) -> list[dict[str, Any]]:
    columns = {}
    for field in fields(kind):
        optional = field.default is not MISSING and field.name not in group
        if optional or field.name in _NOT_COLUMNS:
            continue
        values = read_array(group, field.name).tolist()
        if _base(field.type) == Xyz:
            values = [None if np.isnan(v).all() else tuple(v) for v in values]
        elif _base(field.type) != field.type:
            values = [None if v == "" or v != v else _base(field.type)(v) for v in values]
        columns[field.name] = values
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _write_segments(file: h5py.Group, trajectories: Sequence[Trajectory]) -> None:
    rows = [
        (number, index, segment)
        for number, each in enumerate(trajectories)
        for index, leg in enumerate(each.legs)
        for segment in leg.segments
    ]
    if rows:
        group = file.create_group("segments")
        numbers, legs, segments = zip(*rows, strict=True)
        write_array(group, "trajectory", list(numbers), "1")
        write_array(group, "leg", list(legs), "1")
        write_columns(group, Segment, segments)


def _add_segments(file: h5py.Group, rows: list[dict[str, Any]]) -> None:
    found: dict[tuple[int, int], list[Segment]] = {}
    if "segments" in file:
        owners = (read_array(file["segments"], name).tolist() for name in ("trajectory", "leg"))
        for number, leg, values in zip(
            *owners, read_columns(file["segments"], Segment), strict=True
        ):
            found.setdefault((number, leg), []).append(Segment(**values))
    for number, row in enumerate(rows):
        row["legs"] = tuple(
            replace(leg, segments=tuple(found.get((number, index), ())))
            for index, leg in enumerate(row["legs"])
        )
        if any(leg.isp_s and not leg.segments for leg in row["legs"]):
            raise ValueError("a leg of thrust has no segments")


def _add_tracks(file: h5py.Group, rows: list[dict[str, Any]]) -> None:
    table = np.empty((0, 9))
    if "track" in file:
        table = np.column_stack([read_array(file["track"], name) for name in _TRACK])
    for number, row in enumerate(rows):
        points = table[table[:, 0] == number]
        legs = list(row["legs"])
        for index, leg in enumerate(legs):
            if leg.kind in TRACKED_KINDS:
                track = points[points[:, 1] == index, 2:]
                legs[index] = replace(leg, track=track)
                if len(track) < 2:
                    raise ValueError("the track does not fit the legs")
        row["legs"] = tuple(legs)


def write_trajectories(file: h5py.Group, trajectories: Sequence[Trajectory]) -> h5py.Group:
    """Write all the tables, and give that of the trajectories themselves."""
    main = file.create_group("trajectories")
    write_columns(main, Trajectory, trajectories)
    for name in _LISTS:
        write_array(main, name, ["\n".join(getattr(each, name)) for each in trajectories], "1")
    for name, kind in _PARTS.items():
        parts = [getattr(each, name) or () for each in trajectories]
        rows = [
            (number, record)
            for number, part in enumerate(parts)
            for record in (part if isinstance(part, tuple) else [part])
        ]
        if rows:
            group = file.create_group(name)
            write_array(group, "trajectory", [number for number, _ in rows], "1")
            write_columns(group, kind, [record for _, record in rows])
    _write_segments(file, trajectories)
    tracks = [
        np.column_stack([np.full((len(leg.track), 2), (number, index)), leg.track])
        for number, each in enumerate(trajectories)
        for index, leg in enumerate(each.legs)
        if leg.track is not None
    ]
    if not tracks:
        return main
    points = np.vstack(tracks)
    for name, columns in _TRACK.items():
        values = points[:, columns]
        write_array(
            file, f"track/{name}", values if "_" in name else values.astype(int), _units(name)
        )
    return main


def read_trajectories(file: h5py.Group) -> list[Trajectory]:
    rows = read_columns(file["trajectories"], Trajectory)
    for name in _LISTS:
        if name == "warnings" and name not in file["trajectories"]:
            continue  # optional, like every field with a default
        for row, text in zip(rows, read_array(file["trajectories"], name), strict=True):
            row[name] = tuple(text.split("\n")) if text else ()
    for name, kind in _PARTS.items():
        parts: list[list[Any]] = [[] for _ in rows]
        if name in ("events", "legs") or name in file:
            owners = read_array(file[name], "trajectory")
            for owner, values in zip(owners, read_columns(file[name], kind), strict=True):
                parts[owner].append(kind(**values))
        for row, records in zip(rows, parts, strict=True):
            row[name] = next(iter(records), None) if name == "final_orbit" else tuple(records)
    if not rows or any(not 1 <= len(row["legs"]) == len(row["events"]) - 1 for row in rows):
        raise ValueError("the events and legs do not fit together")
    _add_segments(file, rows)
    _add_tracks(file, rows)
    return [Trajectory(**row) for row in rows]
