"""What the child process does with spiceypy. Only the child imports this module.

A request loads the kernels that it needs, and unloads them when it ends, so that none depends on an
earlier one. Loading takes far longer than computing a state, so those of `states` may stay for a
moment, and serve the next request if it names the same files and they are unchanged.
"""

import faulthandler
import os
import pickle
import re
import sys
from base64 import b64decode, b64encode
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from queue import Empty
from typing import Any

import numpy as np
import spiceypy as spice
from spiceypy import cyice
from spiceypy.utils.exceptions import NotFoundError, SpiceyError

from swingby.base._arrays import Array
from swingby.base._errors import InputError, concerning
from swingby.base._system.processes import lines_of_parent

LONGEST_CHAIN = 100
_BARYCENTRE_ID = 0
# SPICE's classes of frames.
_INERTIAL, _FIXED_OFFSET = 1, 4
_ROTATING = {2: "fixed to a body", 3: "a CK frame", 5: "a dynamic frame", 6: "a switch frame"}
# The room that we give to CSPICE's output. Its pool holds no more strings than this.
_MOST_STRINGS, _STRING_BYTES, _COMMENT_LINES = 15_000, 1024, 2000
_SEGMENT_NAME_BYTES = 41

# The lines of a text kernel, in which comments are blank.
_Text = Sequence[str]


@contextmanager
def _loaded(spk_paths: Sequence[bytes] = (), texts: Sequence[_Text] = ()) -> Iterator[list[int]]:
    """Load these kernels in order, and give the handles of the SPK files."""
    with ExitStack() as unloading:
        unloading.callback(spice.clpool)
        for lines in texts:
            spice.lmpool(lines)
        handles = []
        for path in spk_paths:
            handles.append(spice.spklef(path))
            unloading.callback(spice.spkuef, handles[-1])
        yield handles


class _KeptKernels:
    """The kernels that the last request for states has left loaded."""

    def __init__(self) -> None:
        self._unloading = ExitStack()
        self._key: object = None

    def load(self, paths: Sequence[bytes], texts: Sequence[_Text]) -> None:
        stamps = [
            (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
            for status in map(os.stat, paths)
        ]
        if self._key != (paths, stamps, texts):
            self.unload()
            self._unloading.enter_context(_loaded(paths, texts))
            self._key = paths, stamps, texts

    def unload(self) -> None:
        self._key = None
        self._unloading.close()


_kept = _KeptKernels()


def segments(path: bytes, count: int) -> list[dict[str, Any]]:
    """The summaries of an SPK file's segments, up to that count."""
    found: list[dict[str, Any]] = []
    with _loaded([path]) as (handle,):
        spice.dafbfs(handle)
        while len(found) < count and spice.daffna():
            (first_s, last_s), integers = spice.dafus(spice.dafgs(5), 2, 6)
            target, centre, frame, _, first_word, last_word = integers.tolist()
            summary = {"target": target, "centre": centre, "frame": frame, "name": ""}
            summary |= {"first_s": float(first_s), "last_s": float(last_s)}
            summary |= {"first_word": first_word, "last_word": last_word}
            summary["has_built_in_frame"] = bool(spice.frmnam(frame))
            with suppress(UnicodeError):
                summary["name"] = spice.dafgn()
            found.append(summary)
    return found


def comments(path: bytes) -> str:
    """The start of an SPK file's comments, or nothing if they cannot be read."""
    with _loaded([path]) as (handle,), suppress(SpiceyError, UnicodeError):
        count, lines, _ = spice.dafec(handle, _COMMENT_LINES, _STRING_BYTES)
        return "\n".join(lines[:count])
    return ""


def _chain(body: int, second: float, ends: Collection[int]) -> list[tuple[int, int, int]]:
    """The segments that SPICE chooses from a body up through its centres, as far as one of `ends`.

    Each is its file's handle, its first word and its centre.
    """
    links: list[tuple[int, int, int]] = []
    visited = set()
    with suppress(NotFoundError):
        while body not in ends and body not in visited and len(links) < LONGEST_CHAIN:
            visited.add(body)
            handle, summary, _ = spice.spksfs(body, second, _SEGMENT_NAME_BYTES)
            _, body, _, _, first_word, _ = spice.dafus(summary, 2, 6)[1].tolist()
            links.append((handle, first_word, body))
    return links


def chains(
    paths: Sequence[bytes], body: int, origin: int, seconds: Sequence[float]
) -> list[list[list[tuple[int, int]]]]:
    """For each epoch, the segments from the body and those from the origin, until the two meet.

    A segment is the index of its file and its first word.
    """
    found = []
    with _loaded(paths) as handles:
        index_of = {handle: index for index, handle in enumerate(handles)}
        for second in seconds:
            of_body = _chain(body, second, {origin, _BARYCENTRE_ID})
            centres = (centre for _, _, centre in of_body)
            of_origin = _chain(origin, second, {body, *centres, _BARYCENTRE_ID})
            both = of_body, of_origin
            found.append([[(index_of[handle], word) for handle, word, _ in each] for each in both])
    return found


def _require_inertial(frame: int) -> None:
    """Follow a frame's fixed offsets, which must end in an inertial frame."""
    for _ in range(LONGEST_CHAIN):
        try:
            _, kind, class_id = spice.frinfo(frame)
            if kind == _INERTIAL:
                return
            if kind != _FIXED_OFFSET:
                described = _ROTATING.get(kind, f"of class {kind}")
                raise InputError(
                    f"the frame {spice.frmnam(frame)} ({frame}) is {described}. Only inertial "
                    "frames, and fixed offsets from them, can be used."
                )
            _, frame = spice.tkfram(class_id)
        except NotFoundError:
            raise InputError(
                f"the frame {frame} is not built into SPICE. Give the text kernel that defines it, "
                "usually a .tf file, with another --kernel."
            ) from None
    raise InputError(f"the definitions of the frame {frame} run in a circle.")


def states(
    paths: Sequence[bytes],
    texts: Sequence[_Text],
    frames: Mapping[int, str],
    body: int,
    origin: int,
    seconds: Array,
) -> Array:
    """Geometric states in ecliptic J2000. `frames` names a file that uses each frame."""
    _kept.load(paths, texts)
    for frame, path in frames.items():
        with concerning(path):
            _require_inertial(frame)
    return cyice.spkgeo_v(body, seconds, "ECLIPJ2000", origin)[0]


def _strings(variable: str) -> list[str]:
    """The strings of a variable of the pool, in which one that ends in + goes on in the next."""
    found: list[str] = []
    with suppress(NotFoundError):
        while True:
            found.append(spice.stpool(variable, len(found), "+", _STRING_BYTES)[0])
    return found


def listed_files(text: _Text) -> list[str]:
    """The files of a meta-kernel, with its path symbols replaced by their values."""
    with _loaded(texts=[text]):
        entries = _strings("KERNELS_TO_LOAD")
        symbols = _strings("PATH_SYMBOLS")
        values = _strings("PATH_VALUES")
    if not entries:
        raise InputError("KERNELS_TO_LOAD must hold the names of files, in single quotes.")
    if not symbols:
        return entries
    if len(symbols) != len(values):
        raise InputError("PATH_SYMBOLS and PATH_VALUES differ in length.")
    folders = {f"${symbol}": value for symbol, value in zip(symbols, values, strict=True)}
    longest_first = "|".join(map(re.escape, sorted(folders, key=len, reverse=True)))
    return [re.sub(longest_first, lambda found: folders[found[0]], entry) for entry in entries]


def defined_names(texts: Sequence[_Text]) -> dict[str, int]:
    """The names that text kernels give to bodies, each with the code that SPICE takes it for."""
    with _loaded(texts=texts), suppress(NotFoundError):
        spice.bodn2c("SUN")  # which makes SPICE check that the names and codes pair up
        names = spice.gcpool("NAIF_BODY_NAME", 0, _MOST_STRINGS)
        return {name: spice.bodn2c(name) for name in names}
    return {}


def built_in_names(names: Sequence[str], codes: Sequence[int]) -> list[tuple[str, int]]:
    """Those of these names and codes that NAIF's own list has, each with its code or name."""
    found = []
    for name in names:
        with suppress(NotFoundError):
            found.append((name, spice.bodn2c(name)))
    for code in codes:
        with suppress(NotFoundError):
            found.append((spice.bodc2n(code), code))
    return found


def write_spk(
    path: bytes, title: str, body: int, centre: int, degree: int, parts: Sequence[Any]
) -> bool:
    """Write each part's name, epochs and J2000 states as a segment of type 13.

    CSPICE says nothing of a short write, so this tells whether all of it reads back.
    """
    handle = spice.spkopn(path, title, 0)
    try:
        for name, seconds, rows in parts:
            summary = body, centre, "J2000", seconds[0], seconds[-1], name
            spice.spkw13(handle, *summary, degree, len(seconds), rows, seconds)
    finally:
        spice.dafcls(handle)
    with suppress(SpiceyError):
        starts = [each["first_word"] for each in segments(path, len(parts))]
        written = [np.r_[rows.ravel(), seconds] for _, seconds, rows in parts]
        with _loaded([path]) as (handle,):
            return len(starts) == len(written) and all(
                np.array_equal(spice.dafgda(handle, start, start + len(words) - 1), words)
                for start, words in zip(starts, written, strict=True)
            )
    return False


def serve() -> None:
    """Answer each request with CSPICE's complaint, if it has one, and the result."""
    receive, answer = lines_of_parent()
    os.chdir(sys.base_prefix)  # Windows would not let the parent's working folder be removed
    kept_s = 0.0
    while True:
        try:
            message = receive(kept_s or None)
        except Empty:
            _kept.unload()
            message = receive()
        request, arguments, limit_s, kept_s = pickle.loads(b64decode(message))
        if request != "states":
            _kept.unload()
        # This timer ends the process from a thread of C, so a loop in CSPICE cannot hold it up.
        faulthandler.dump_traceback_later(limit_s, exit=True)
        try:
            outcome = "", globals()[request](*arguments)
        except InputError as error:
            outcome = "", error
        except SpiceyError as error:
            outcome = f"{error.short} {error.long}".strip(), None
        if outcome[0] or not kept_s:
            _kept.unload()
        faulthandler.cancel_dump_traceback_later()
        answer(b64encode(pickle.dumps(outcome)).decode())
