"""One kernel's file: what it holds, the digest that identifies it, and where it has moved to."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from stat import S_ISREG
from tempfile import TemporaryDirectory

from swingby.astro._ephemerides.spice.process import ask_spice, cspice_path
from swingby.base._arrays import Array
from swingby.base._errors import InputError, WriteError, concerning
from swingby.base._system.files import reason
from swingby.base._text_files import printable, read_text
from swingby.base._version import VERSION

MOST_TEXT_BYTES = 8 * 2**20
MOST_SEGMENTS = 100_000  # as many as CSPICE keeps in memory
# How many hexadecimal digits of a digest a result records.
_DIGITS = 16
_TAG = rf" \(SHA-256 ([0-9a-f]{{{_DIGITS}}})\)"
_LABEL = re.compile(f"(.+){_TAG}", re.DOTALL)
# How many folders above a result are searched for a kernel that has moved.
_SEARCH_DEPTH = 4
_RECORD_BYTES, _WORD_BYTES = 1024, 8
_LONGEST_LINE = 132
_FARTHEST_EPOCH_S = 1e15


@dataclass(frozen=True, eq=False)
class SpkSegment:
    """The summary of a segment of an SPK file. Its epochs are seconds past J2000, in TDB."""

    file: "KernelFile"
    name: str
    target: int
    centre: int
    frame: int
    has_built_in_frame: bool
    first_s: float
    last_s: float
    first_word: int
    last_word: int

    def require_whole_records(self) -> None:
        """CSPICE takes zeros for a last record that is short, as in jplephem's excerpts."""
        if _WORD_BYTES * self.last_word > self.file.size - self.file.size % _RECORD_BYTES:
            raise InputError(
                f"{self.file.path} ends within a record, which SPICE cannot read. Pad it with "
                f"zeros to a multiple of {_RECORD_BYTES} bytes, as `truncate -s %{_RECORD_BYTES}` "
                "does."
            )


@dataclass(frozen=True, eq=False)
class KernelFile:
    """`lines` are those of a text kernel, with its comments left blank."""

    path: str
    size: int
    digest: str = ""
    is_spk: bool = False
    lines: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        """How a result records it."""
        return _labelled(Path(self.path).name, self.digest)

    @cached_property
    def segments(self) -> list[SpkSegment]:
        if not self.is_spk:
            return []
        summaries = ask_spice(self.path, "segments", cspice_path(self.path), MOST_SEGMENTS + 1)
        if len(summaries) > MOST_SEGMENTS:
            raise InputError(f"{self.path} is damaged, or has over {MOST_SEGMENTS:,} segments.")
        segments = [SpkSegment(self, **summary) for summary in summaries]
        for each in segments:
            is_dated = -_FARTHEST_EPOCH_S < each.first_s <= each.last_s < _FARTHEST_EPOCH_S
            is_inside = 0 < each.first_word <= each.last_word <= self.size // _WORD_BYTES
            if not (is_dated and is_inside):
                raise InputError(f"{self.path} is truncated or damaged.")
        return segments

    @cached_property
    def comments(self) -> str:
        return ask_spice(self.path, "comments", cspice_path(self.path)) if self.is_spk else ""

    @cached_property
    def text(self) -> tuple[str, ...]:
        """The lines for CSPICE, which would silently drop the end of a long one."""
        for number, line in enumerate(self.lines, 1):
            if len(line.encode()) > _LONGEST_LINE:
                raise InputError(
                    f"line {number} of {self.path} is longer than the {_LONGEST_LINE} characters "
                    "that SPICE reads. Split it."
                )
        # spiceypy counts characters to size its buffer of bytes, so a last blank line makes room.
        return *self.lines, " " * _LONGEST_LINE

    @cached_property
    def listed_files(self) -> list[str]:
        """Those of a meta-kernel, as it spells them."""
        return ask_spice("it", "listed_files", self.text)

    def _assigns(self, *starts: str) -> bool:
        return any(line.startswith(starts) for line in self.lines)

    @cached_property
    def is_meta_kernel(self) -> bool:
        return self._assigns("KERNELS_TO_LOAD")

    @cached_property
    def defines_frames(self) -> bool:
        return self._assigns("FRAME_", "TKFRAME_")

    @cached_property
    def defines_names(self) -> bool:
        return self._assigns("NAIF_BODY_")

    def require_unchanged(self) -> None:
        """A result would otherwise record the digest of a file that it was not computed from."""
        if _file_at(self.path).digest != self.digest:
            raise InputError(f"the kernel {self.path} has changed since it was first read.")


def _head(path: str) -> bytes:
    with Path(path).open("rb") as file:
        return file.read(_RECORD_BYTES)


def is_binary(path: str) -> bool:
    return _head(path).startswith((b"DAF/", b"DAS/", b"NAIF/DA"))


def is_unused(path: str) -> bool:
    """Whether it holds pointing, spin, shapes or events. Such a file can be very large."""
    return _head(path).startswith((b"DAF/CK", b"DAF/PCK", b"DAS/", b"NAIF/DAS"))


def _data_lines(path: str) -> tuple[str, ...]:
    """A text kernel as CSPICE takes it from memory. From a file it would read no UTF-16, and would
    skip a last line that has no line end."""
    head = _head(path)
    if head.startswith((b"DAFETF", b"NAIF DAF")):
        raise InputError(f"{path} is in NAIF's transfer format. Convert it with NAIF's tobin.")
    with concerning(path):
        text = "" if b"\0" * 4 in head else read_text(path, MOST_TEXT_BYTES)
    lines = [line.strip() for line in text.replace("\t", " ").split("\n")]
    if r"\begindata" not in lines:
        raise InputError(f"{path} is not a binary SPK file, nor a text kernel with \\begindata.")
    data = []
    is_data = False
    for line in lines:
        is_marker = line in (r"\begindata", r"\begintext")
        if is_marker:
            is_data = line == r"\begindata"
        data.append(line if is_data and not is_marker else "")
    return tuple(data)


@lru_cache(maxsize=1024)
def _read(path: str, size: int, *times_ns: int) -> KernelFile:
    is_spk = _head(path).startswith((b"DAF/SPK", b"NAIF/DAF"))
    lines = () if is_spk or is_unused(path) else _data_lines(path)
    with Path(path).open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return KernelFile(path, size, digest, is_spk, lines)


def _file_at(path: str) -> KernelFile:
    try:
        status = Path(path).stat()
        if not S_ISREG(status.st_mode):
            raise InputError(f"{path} is not a plain file.")
        return _read(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except OSError as error:
        raise InputError(f"cannot read the kernel {path}: {reason(error)}.") from None


def _labelled(path: str, digest: str) -> str:
    return f"{path} (SHA-256 {digest[:_DIGITS]})"


def digest_in_name(ephemeris: str, file_name: str) -> str:
    """The digest that an ephemeris's name gives for a file, if any."""
    found = re.search(rf"(?:^|; | \+ ){re.escape(file_name)}{_TAG}", ephemeris)
    return found[1] if found else ""


def short_digest(path: str) -> str:
    """As much of a kernel's digest as a result records, or nothing if no kernel is there."""
    if label := _LABEL.fullmatch(path):
        return label[2]
    try:
        return _file_at(path).digest[:_DIGITS]
    except InputError:
        return ""


def kernel_file(path: str) -> KernelFile:
    """A path that is followed by a digest stands for that content and no other."""
    if not (label := _LABEL.fullmatch(path)):
        return _file_at(path)
    path, wanted = label.groups()
    if (found := short_digest(path)) == wanted:
        return _file_at(path)
    fault = f"has changed: its SHA-256 is now {found}" if found else "is gone or unreadable"
    raise InputError(
        f"the kernel {path} {fault}. The result was made with the one whose SHA-256 starts "
        f"{wanted}. Put that beside the result, or name it with verify's --kernel."
    )


def kernel_digest(path: str) -> str:
    return kernel_file(path).digest


def _places(path: Path, folder: Path) -> Iterator[str]:
    """Where it was, beside the result, and where a move of their common folder would put it."""
    yield str(path)
    for root in (folder, *folder.parents[: _SEARCH_DEPTH - 1]):
        for depth in range(1, min(len(path.parts), _SEARCH_DEPTH + 1)):
            yield str(root.joinpath(*path.parts[-depth:]))


def found_again(path: str, digest: str, folder: Path) -> str:
    """Where a kernel of a result that lies in `folder` is now.

    One that is lost keeps its path, followed by its digest. The result then still opens, and
    whatever needs the kernel is refused.
    """
    for place in _places(Path(path), folder):
        if printable(place) == place and short_digest(place) == digest:
            return place
    return _labelled(path, digest)


def hermite_spk(
    body: int, centre: int, degree: int, parts: Sequence[tuple[str, Array, Array]]
) -> bytes:
    """An SPK file with a segment of type 13 for each part's name, epochs and J2000 states."""
    # CSPICE cuts long file names short, so it writes elsewhere.
    with TemporaryDirectory() as folder:
        file = Path(folder, "a.bsp")
        # Windows has a short name only for a file that exists, and CSPICE writes only a new one.
        file.touch()
        path = cspice_path(str(file), "Set TMPDIR to another folder.")
        file.unlink()
        title = f"swingby {VERSION}"
        is_whole = ask_spice("the SPK file", "write_spk", path, title, body, centre, degree, parts)
        if not is_whole or file.stat().st_size % _RECORD_BYTES:
            raise WriteError(
                f"the SPK file came out short: the temporary folder {Path(folder).parent} has no "
                "room for it. Make room, or set TMPDIR."
            )
        return file.read_bytes()
