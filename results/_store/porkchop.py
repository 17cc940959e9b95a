"""A porkchop's HDF5 file: how it is written in tiles, resumed, and read in part.

HDF5 does not survive a kill while it changes a file's structure. So the whole structure is laid out
first, with room for every chunk, and is then never touched: tiles go to their places by plain
writes, from any thread. The work is done in NAME.part, which is renamed when it is complete.
"""

import io
import json
import os
import shutil
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from itertools import product
from math import ceil
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from swingby.base._errors import InputError, WriteError
from swingby.base._system.files import (
    OPEN_FILES_STAY,
    bytes_on_disk,
    check_output,
    open_in_place,
    publish,
    read_at,
    read_into,
    reason,
    send_to_disk,
    write_at,
)
from swingby.base._system.locks import take_lock
from swingby.base._types import PathLike
from swingby.problems._requests.migrations import identity, migrated
from swingby.problems._requests.porkchop import LAYERS, Axes, PorkchopRequest, size_text
from swingby.results._store.hdf5 import (
    damage_named,
    header,
    local_dataset,
    open_file,
    opening,
    read_array,
    stored_request,
)

TILE = 256
_CHECKSUMS = "tiles/checksums"
_SPARE_BYTES = 8 * 2**20
_DATE_UNITS = "days since 2000-01-01 00:00:00"
# xarray counts nanoseconds in 64 bits, both from 2000 and from 1970: 1707-09-23 to 2262-04-11.
_DECODED_MJD2000 = -106_751, 95_794
_PAGE = 4096


def part_path(path: PathLike) -> Path:
    target = Path(path).resolve()
    return target.with_name(target.name + ".part")


def tile_shape(axes: Axes) -> tuple[int, ...]:
    """Tiles of one size, which share an axis evenly so that little of the last is padding."""
    rows, columns = (len(axis) for axis in axes)
    wanted = max(TILE, TILE**2 // columns), max(TILE, TILE**2 // rows)
    shares = (ceil(n / ceil(n / most)) for n, most in zip((rows, columns), wanted, strict=True))
    return tuple(
        min(n, 32 * ceil(share / 32)) for n, share in zip((rows, columns), shares, strict=True)
    )


def tile_corners(axes: Axes) -> list[tuple[int, ...]]:
    steps = zip(axes, tile_shape(axes), strict=True)
    return list(product(*(range(0, len(axis), step) for axis, step in steps)))


def checksum(tile: np.ndarray) -> int:
    """A tile's checksum is never 0, which marks a tile that is missing."""
    words = tile.reshape(-1).view(np.uint64 if tile.nbytes % 8 == 0 else np.uint32)
    return int(words.sum(dtype=np.uint64)) | 1


def _stored_form(request: PorkchopRequest) -> dict[str, Any]:
    return {"command": "porkchop", **request.to_dict()}


def _date_attributes(request: PorkchopRequest, axes: Axes) -> dict[str, str]:
    """The CF conventions' attributes of a date axis, unless xarray could not decode its dates."""
    first, last = _DECODED_MJD2000
    if all(first <= axis[0] and axis[-1] <= last for axis in axes[: 1 if request.tof_days else 2]):
        return {"units": _DATE_UNITS, "calendar": "proleptic_gregorian", "time_scale": "TDB"}
    return {"long_name": "days from 2000-01-01 00:00:00", "time_scale": "TDB"}


def lay_out(
    file: h5py.File, request: PorkchopRequest, axes: Axes, ephemeris: str, **chunks: Any
) -> None:
    """Write the header, the axes and the empty layers."""
    file.attrs.update(header("porkchop", _stored_form(request), ephemeris))
    scales = []
    for name, values in zip(request.axis_names, axes, strict=True):
        scale = file.create_dataset(name, data=values, track_times=False)
        scale.attrs["units"] = "day"
        if name != "tof_days":
            scale.attrs.update(_date_attributes(request, axes))
        scale.make_scale(name)
        scales.append(scale)
    for name in request.layers:
        shape = (len(axes[0]), len(axes[1]))
        dtype = np.dtype(request.precision).newbyteorder("<")
        grid = file.create_dataset(
            name, shape, dtype, chunks=tile_shape(axes), track_times=False, **chunks
        )
        grid.attrs["units"], grid.attrs["long_name"] = LAYERS[name]
        for dimension, scale in zip(grid.dims, scales, strict=True):
            dimension.attach_scale(scale)


class _SparseImage(io.RawIOBase):
    """A file in memory that keeps only the pages that were written."""

    def __init__(self) -> None:
        self.pages: dict[int, bytearray] = {}
        self.size = self._at = 0

    def seek(self, offset: int, whence: int = 0) -> int:
        self._at = offset + (0, self._at, self.size)[whence]
        return self._at

    def truncate(self, size: int | None = None) -> int:
        self.size = self._at if size is None else size
        return self.size

    def _pieces(self, data: Any) -> Iterator[tuple[memoryview, memoryview]]:
        view = memoryview(data).cast("B")
        while len(view):
            number, start = divmod(self._at, _PAGE)
            page = memoryview(self.pages.setdefault(number, bytearray(_PAGE)))
            piece = page[start : start + len(view)]
            yield view[: len(piece)], piece
            view = view[len(piece) :]
            self._at += len(piece)

    def write(self, data: Any) -> int:
        for buffer, stored in self._pieces(data):
            stored[:] = buffer
        self.size = max(self.size, self._at)
        return len(data)

    def readinto(self, data: Any) -> int:
        for buffer, stored in self._pieces(data):
            buffer[:] = stored
        return len(data)


class PartFile:
    """An unfinished grid, locked for this process."""

    def __init__(self, descriptor: int, path: Path, request: PorkchopRequest, axes: Axes) -> None:
        self._descriptor = descriptor
        self.path = path
        self._request = request
        self._axes = axes
        self.corners = tile_corners(axes)

    def tile_maker(self, number: int = 0) -> Callable[[], np.ndarray]:
        """A function that allocates a tile. One that overhangs the grid is padded with zeros."""
        shape = tile_shape(self._axes)
        ends = np.add(self.corners[number], shape)
        overhangs = ends[0] > len(self._axes[0]) or ends[1] > len(self._axes[1])
        size = len(self._request.layers), *shape
        return partial(np.zeros if overhangs else np.empty, size, self._request.precision)

    def close(self) -> None:
        descriptor = self._descriptor
        self._descriptor = -1
        if descriptor >= 0:
            os.close(descriptor)

    def free_to_move(self) -> Path:
        """Return its path for renaming. The lock is kept, if the system can rename an open file."""
        if OPEN_FILES_STAY:
            self.close()
        return self.path

    def is_begun(self) -> bool:
        return any(read_at(self._descriptor, 8, 0))

    def begin(self) -> None:
        """Write the structure, with its first page last: until then the file is not HDF5."""
        image = _SparseImage()
        early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        with h5py.File(
            image, "w", alignment_threshold=16 * _PAGE, alignment_interval=_PAGE
        ) as file:
            ephemeris = self._request.itinerary.ephemeris
            lay_out(file, self._request, self._axes, ephemeris, dcpl=early, fill_time="never")
            zeros = np.zeros(len(self.corners), "<u8")
            file.create_dataset(_CHECKSUMS, data=zeros, track_times=False).attrs["units"] = "1"
        os.ftruncate(self._descriptor, 0)
        os.ftruncate(self._descriptor, image.size)
        if hasattr(os, "posix_fallocate"):  # writes into reserved space are twice as fast
            os.posix_fallocate(self._descriptor, 0, image.size)
        for number in sorted(image.pages, reverse=True):
            page = image.pages[number][: max(0, image.size - number * _PAGE)]
            write_at(self._descriptor, page, number * _PAGE)

    def missing(self) -> list[int]:
        """The numbers of the tiles still to solve, including any that a power cut has damaged."""
        numbers = {corner: number for number, corner in enumerate(self.corners)}
        self._offsets = np.zeros((len(numbers), len(self._request.layers)), np.int64)
        with opening(self.path) as file:
            for layer, name in enumerate(self._request.layers):
                chunks: list[Any] = []
                file[name].id.chunk_iter(chunks.append)
                places = [numbers[chunk.chunk_offset] for chunk in chunks]
                self._offsets[places, layer] = [chunk.byte_offset for chunk in chunks]
            sums = read_array(file, _CHECKSUMS)
            self._sums_offset = file[_CHECKSUMS].id.get_offset()
            if not self._offsets.all():
                raise ValueError("chunks are missing")
        return [k for k, kept in enumerate(sums) if not kept or kept != checksum(self.read(k))]

    def read(self, number: int) -> np.ndarray:
        tile = self.tile_maker()()
        for layer, offset in zip(tile, self._offsets[number], strict=True):
            read_into(self._descriptor, layer, offset)
        return tile

    def write(self, number: int, tile: np.ndarray) -> None:
        for layer, offset in zip(tile, self._offsets[number], strict=True):
            write_at(self._descriptor, layer, offset)
            # Start the disk now, while the next tile is solved.
            send_to_disk(self._descriptor, offset, layer.nbytes)
        if number % 64 == 63:  # and keep the page cache small
            send_to_disk(self._descriptor)
        done = checksum(tile).to_bytes(8, "little")
        write_at(self._descriptor, done, self._sums_offset + 8 * number)

    def deflated(self, number: int) -> list[bytes]:
        """A tile's layers as HDF5's shuffle and gzip filters would leave them."""
        planes = (layer.reshape(-1, 1).view(np.uint8).T for layer in self.read(number))
        return [zlib.compress(plane.tobytes(), 1) for plane in planes]

    def pack(self, scratch: Path, tiles: Iterable[list[bytes]]) -> None:
        """Write the compressed file from `deflated` tiles."""
        filters = {"shuffle": True, "compression": "gzip", "compression_opts": 1}
        with scratch.open("wb+", buffering=0) as raw, h5py.File(raw, "w") as file:
            lay_out(file, self._request, self._axes, self._request.itinerary.ephemeris, **filters)
            grids = [file[name].id for name in self._request.layers]
            for corner, layers in zip(self.corners, tiles, strict=True):
                for grid, data in zip(grids, layers, strict=True):
                    grid.write_direct_chunk(corner, data)


def holds(path: PathLike, request: PorkchopRequest) -> bool:
    """Whether a file is for this very request and ephemeris. Every release gives the same cells."""
    with suppress(InputError), opening(path) as file:
        stored = migrated(json.loads(file.attrs["request"]), int(file.attrs["format_version"]))
        asked = json.loads(json.dumps(_stored_form(request)))
        has_same_ephemeris = file.attrs["ephemeris"] == request.itinerary.ephemeris
        return has_same_ephemeris and identity(stored) == identity(asked)
    return False


def _lock(part: Path, name: PathLike) -> int:
    descriptor = open_in_place(part)
    try:
        take_lock(descriptor)
        if os.path.samestat(os.fstat(descriptor), part.stat()):  # else its writer has just finished
            return descriptor
    except (BlockingIOError, FileNotFoundError):
        pass
    os.close(descriptor)
    raise InputError(f"another process is writing {name}. Wait for it, or choose another name.")


@contextmanager
def writing(path: PathLike, request: PorkchopRequest, force: bool) -> Iterator[PartFile]:
    """The unfinished file for `path`: new, or as an earlier run of this request left it."""
    check_output(path, force)
    part = part_path(path)
    try:
        taken = bytes_on_disk(part) if part.exists() else 0
        free = shutil.disk_usage(part.parent).free
        # Compression works from the plain file, so for a while both exist.
        cell_bytes = request.cell_bytes * (1.15 if request.compression == "none" else 2.1)
        room = f"the disk has {size_text(free)} free"
        request.require_size((free + taken - _SPARE_BYTES) / cell_bytes, room)
        axes = request.axes()
        with closing(PartFile(_lock(part, path), part, request, axes)) as file:
            if not (file.is_begun() and holds(part, request)):
                if file.is_begun() and not force:
                    raise InputError(
                        f"{part.name} holds an unfinished grid of a different request or version. "
                        "Finish that, choose another name, or start over with --force."
                    )
                file.begin()
            yield file
    except OSError as error:
        raise WriteError(
            f"cannot write {path}: {reason(error)}. The same command will resume from {part.name}."
        ) from None


def finish(
    file: PartFile, path: PathLike, force: bool, tiles: Iterable[list[bytes]] | None
) -> None:
    """Give the grid its name: as it is, or compressed from `tiles`."""
    target = Path(path).resolve()
    if tiles is None:
        return publish(file.free_to_move(), target, force)
    scratch = file.path.with_suffix(".gzip.part")
    try:
        file.pack(scratch, tiles)
        publish(scratch, target, force)
    finally:
        scratch.unlink(missing_ok=True)
    file.free_to_move().unlink()


class LazyLayer:
    """A window on a stored layer. Indexing reads only what is asked for."""

    def __init__(self, dataset: h5py.Dataset, window: tuple[range, range]) -> None:
        self._dataset = dataset
        self._window = window
        self.shape = tuple(map(len, window))
        self.dtype = dataset.dtype
        self.ndim = 2

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Any:
        parts = index if isinstance(index, tuple) else (index,)
        simple = all(isinstance(part, int | np.integer | slice) for part in parts)
        if not simple or len(parts) > 2:
            return np.asarray(self)[index]
        picks = [
            whole[part] for whole, part in zip(self._window, (*parts, slice(None)), strict=False)
        ]
        flips = [
            k for k, pick in enumerate(p for p in picks if isinstance(p, range)) if pick.step < 0
        ]
        with damage_named(self._dataset.file.filename):
            return np.flip(self._dataset[tuple(map(_ascending_slice, picks))], tuple(flips))[()]

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self[:], dtype)

    def __repr__(self) -> str:
        return f"<{self._dataset.name[1:]}: {self.shape[0]} × {self.shape[1]}, read when indexed>"


def _ascending_slice(pick: Any) -> Any:
    if not isinstance(pick, range):
        return pick
    ends = sorted((pick[0], pick[-1])) if pick else (0, -1)
    return slice(ends[0], ends[1] + 1, abs(pick.step))


def read_porkchop(file: h5py.File) -> tuple[PorkchopRequest, Axes, dict[str, Any]]:
    if _CHECKSUMS in file and (share := np.mean(read_array(file, _CHECKSUMS) != 0)) < 1:
        raise InputError(
            f"{Path(file.filename).name} is an unfinished grid, {int(100 * share)}% done. "
            "Run the same porkchop command again to finish it."
        )
    request = PorkchopRequest.stored(stored_request(file))
    launch, second = (read_array(file, name) for name in request.axis_names)
    # A handle of their own keeps the layers readable for as long as the grid lives.
    kept = open_file(file.filename)
    layers = {name: local_dataset(kept, name) for name in request.layers}
    for layer in layers.values():
        if layer.shape != (len(launch), len(second)) or layer.dtype != request.precision:
            raise ValueError(f"{layer.name} does not fit the axes")
    return request, (launch, second), layers
