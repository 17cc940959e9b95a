"""What all our HDF5 files share: the header, writing a small file, and careful opening.

A small result has about 70 datasets, and HDF5 takes far longer to create them than a quick job
takes to run. The results of a batch mostly have the same names, types and shapes. So an empty file
is made once for each such layout, and each result fills in a copy of it.
"""

import atexit
import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from io import BytesIO
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5p, h5s, h5t

from swingby.astro._ephemerides.spice.files import digest_in_name, found_again, short_digest
from swingby.astro._moons import centre_named
from swingby.base._errors import InputError
from swingby.base._system.files import reason, write_file
from swingby.base._system.locks import NO_LOCKS
from swingby.base._types import PathLike
from swingby.base._version import VERSION
from swingby.problems._requests.migrations import FORMAT_VERSION, migrated

# No table of ours comes near this, and a damaged header could claim any size.
_MAX_TABLE_BYTES = 256 * 2**20
# The empty files of so many layouts are kept, which covers a batch that alternates a few missions.
_KEPT_LAYOUTS = 8
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_TEXT = h5py.string_dtype()
_TEXT_IN_MEMORY = h5t.py_create(_TEXT)
_SCALAR = h5s.create(h5s.SCALAR)

# The values and the units of each dataset, by its path.
Datasets = dict[str, tuple[Any, str]]
# The path, type, shape and units of each dataset.
_Layout = tuple[tuple[str, np.dtype, tuple[int, ...], str], ...]


def header(kind: str, request: dict[str, Any], ephemeris: str) -> dict[str, Any]:
    """The root attributes that every file has."""
    attributes = {
        "kind": kind,
        "format_version": FORMAT_VERSION,
        "swingby_version": VERSION,
        "ephemeris": ephemeris,
        "frame": centre_named(request.get("centre", "sun")).frame,
        "time_scale": "TDB",
        "request": json.dumps(request, allow_nan=False),
    }
    if "kernel" in request:
        attributes["kernel_digests"] = json.dumps([short_digest(p) for p in request["kernel"]])
    return attributes


def _storable(values: Any) -> np.ndarray:
    array = np.asarray(values)
    return np.asarray(values, _TEXT) if array.dtype.kind == "U" else array


def _add_attribute(owner: Any, name: str, value: Any) -> None:
    """Add a number or a text, which is four times faster than through `attrs`."""
    array = _storable(value)
    h5a.create(owner, name.encode(), h5t.py_create(array.dtype, logical=True), _SCALAR).write(array)


@lru_cache(_KEPT_LAYOUTS)
def _empty_file(layout: _Layout) -> tuple[bytes, dict[str, int]]:
    """The bytes of a file with this layout, and the offset in them of each array of numbers."""
    without_times = h5p.create(h5p.DATASET_CREATE)
    without_times.set_obj_track_times(False)
    with_groups = h5p.create(h5p.LINK_CREATE)
    with_groups.set_create_intermediate_group(True)
    offsets = {}
    with h5py.File(image := BytesIO(), "w") as file:
        for name, dtype, shape, units in layout:
            form = h5t.py_create(dtype, logical=True), h5s.create_simple(shape)
            dataset = h5d.create(file.id, name.encode(), *form, without_times, with_groups)
            _add_attribute(dataset, "units", units)
            if not dtype.hasobject:
                dataset.write(h5s.ALL, h5s.ALL, np.zeros(shape, dtype))
                offsets[name] = dataset.get_offset()
    return image.getvalue(), offsets


def write_small_file(
    path: PathLike, attributes: dict[str, Any], datasets: Datasets, force: bool
) -> None:
    """Build the file in memory, so that a full disk is a plain error from one write."""
    arrays = {name: _storable(values) for name, (values, _) in datasets.items()}
    layout = tuple((name, a.dtype, a.shape, datasets[name][1]) for name, a in arrays.items())
    empty, offsets = _empty_file(layout)
    with h5py.File(image := BytesIO(empty), "r+") as file:
        for name, value in attributes.items():
            _add_attribute(file.id, name, value)
        # Texts lie in a heap that only HDF5 can write. Numbers lie in one piece, at their offset.
        for name, array in arrays.items():
            if array.dtype.hasobject and array.size:
                h5d.open(file.id, name.encode()).write(h5s.ALL, h5s.ALL, array, _TEXT_IN_MEMORY)
    for name, array in arrays.items():
        if not array.dtype.hasobject and array.size:
            image.seek(offsets[name])
            image.write(array.tobytes())
    write_file(path, [image.getvalue()], force)


def local_dataset(group: h5py.Group, name: str) -> h5py.Dataset:
    """A dataset whose values lie in this file. A link to another file is refused."""
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise KeyError(f"{group.name.rstrip('/')}/{name} is missing")
    dataset = group[name]
    if dataset.external or dataset.is_virtual:
        raise ValueError(f"{dataset.name} lies in another file")
    return dataset


def read_array(group: h5py.Group, name: str) -> np.ndarray:
    dataset = local_dataset(group, name)
    if dataset.nbytes > _MAX_TABLE_BYTES:
        raise ValueError(f"{dataset.name} is past the limit of 256 MB for a table")
    return dataset.asstr()[()] if h5py.check_string_dtype(dataset.dtype) else dataset[()]


def open_file(path: PathLike) -> h5py.File:
    try:
        if Path(path).exists() and not Path(path).is_file():
            raise InputError(f"{path} is not a plain file.")
        with Path(path).open("rb") as raw:
            start = raw.read(len(_SIGNATURE))
    except OSError as error:
        raise InputError(f"cannot read {path}: {reason(error)}.") from None
    if not start or not _SIGNATURE.startswith(start):
        raise InputError(
            f"{path} is not a swingby result: it is {'not HDF5' if start else 'empty'}."
        )
    try:
        return h5py.File(path, "r")
    except OSError as error:
        # On Windows HDF5 gives no errno, and only its words tell.
        is_locked = isinstance(error, BlockingIOError) or "unable to lock" in str(error)
        if not is_locked and error.errno not in NO_LOCKS:
            raise
    # There are no locks, or a grid's writer has the lock and never changes its structure. This
    # driver takes none, whereas HDF5_USE_FILE_LOCKING would overrule `locking=False`. It calls into
    # Python, so HDF5 must not find it still open once Python has gone.
    stream = Path(path).open("rb", buffering=0)  # noqa: SIM115
    file = h5py.File(path, "r", driver="fileobj", fileobj=stream)
    atexit.register(file.close)
    return file


@contextmanager
def damage_named(path: PathLike) -> Iterator[None]:
    """Turn whatever a damaged file makes its reader raise into an InputError."""
    try:
        yield
    except InputError:
        raise
    except (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError) as error:
        state = "truncated" if "truncated" in str(error) else f"damaged ({error})"
        raise InputError(f"{path} is {state}, and cannot be read.") from None


def require_readable(path: PathLike, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has the newer format version {version}, and this swingby reads up to "
            f"{FORMAT_VERSION}. Upgrade swingby to open it."
        )


@contextmanager
def opening(path: PathLike) -> Iterator[h5py.File]:
    """Open a result file, and refuse one that is foreign or too new."""
    with damage_named(path), open_file(path) as file:
        if not {"kind", "format_version", "swingby_version"} <= set(file.attrs):
            raise InputError(f"{path} is an HDF5 file, but not a swingby result.")
        require_readable(path, int(file.attrs["format_version"]))
        yield file


def _digests(file: h5py.File, paths: list[str]) -> list[str]:
    """The digest of each SPICE kernel, or an empty text where the file does not state it."""
    if "kernel_digests" in file.attrs:
        return json.loads(file.attrs["kernel_digests"])
    # Older files have them only in the ephemeris's name, which cannot tell namesakes apart.
    names = [Path(path).name for path in paths]
    ephemeris = str(file.attrs["ephemeris"])
    return [digest_in_name(ephemeris, name) if names.count(name) == 1 else "" for name in names]


def stored_request(file: h5py.File) -> dict[str, Any]:
    request = migrated(json.loads(file.attrs["request"]), int(file.attrs["format_version"]))
    folder = Path(file.filename).resolve().parent
    if paths := request.get("kernel"):
        pairs = zip(paths, _digests(file, paths), strict=True)
        request["kernel"] = [found_again(p, digest, folder) if digest else p for p, digest in pairs]
    return request
