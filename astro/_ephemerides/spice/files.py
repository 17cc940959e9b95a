"""One kernel's file, of whichever kind, and the digest that identifies it."""

import hashlib
import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from stat import S_ISREG

from swingby.astro._ephemerides.spice.spk import SpkSegment, read_segments
from swingby.astro._ephemerides.spice.text import Assignment, assignments, is_text_kernel
from swingby.base._errors import InputError, concerning
from swingby.base._system.files import reason
from swingby.base._text_files import read_text

_DIGITS = 16
_TAG = rf" \(SHA-256 ([0-9a-f]{{{_DIGITS}}})\)"
_LABEL = re.compile(f"(.+){_TAG}", re.DOTALL)
MOST_TEXT_BYTES = 8 * 2**20


@dataclass(frozen=True, eq=False)
class KernelFile:
    path: str
    digest: str
    segments: tuple[SpkSegment, ...] = ()
    assignments: tuple[Assignment, ...] = ()

    @property
    def label(self) -> str:
        """How a result records it."""
        return labelled(Path(self.path).name, self.digest)

    @property
    def defines_frames(self) -> bool:
        return any(each.name.startswith(("FRAME_", "TKFRAME_")) for each in self.assignments)

    @property
    def defines_names(self) -> bool:
        return any(each.name.startswith("NAIF_BODY_") for each in self.assignments)


def labelled(path: str, digest: str) -> str:
    return f"{path} (SHA-256 {digest[:_DIGITS]})"


def digest_in_name(ephemeris: str, file_name: str) -> str:
    """The digest that an ephemeris's name gives for a file, if any."""
    found = re.search(rf"(?:^|; | \+ ){re.escape(file_name)}{_TAG}", ephemeris)
    return found[1] if found else ""


def _head(path: str) -> bytes:
    with Path(path).open("rb") as file:
        return file.read(1024)


def is_binary(path: str) -> bool:
    return _head(path).startswith((b"DAF/", b"DAS/", b"NAIF/DA"))


def has_no_bearing(path: str) -> bool:
    """Pointing, spin, shapes and events, which can be very large."""
    return _head(path).startswith((b"DAF/CK", b"DAF/PCK", b"DAS/", b"NAIF/DAS"))


def _text_assignments(path: str) -> tuple[Assignment, ...]:
    if (head := _head(path)).startswith((b"DAFETF", b"NAIF DAF")):
        raise InputError(f"{path} is in NAIF's transfer format. Convert it with NAIF's tobin.")
    foreign = InputError(f"{path} is not a binary SPK file, nor a text kernel with \\begindata.")
    if b"\0" * 4 in head:
        raise foreign
    with concerning(path):
        if is_text_kernel(text := read_text(path, MOST_TEXT_BYTES)):
            return tuple(assignments(text))
    raise foreign


@lru_cache(maxsize=1024)
def _read(path: str, *stamp: int) -> KernelFile:
    is_spk = _head(path).startswith((b"DAF/SPK", b"NAIF/DAF"))
    segments = tuple(read_segments(path)) if is_spk else ()
    assigned = () if is_spk or has_no_bearing(path) else _text_assignments(path)
    with Path(path).open("rb") as file:
        return KernelFile(path, hashlib.file_digest(file, "sha256").hexdigest(), segments, assigned)


def _at(path: str) -> KernelFile:
    try:
        status = Path(path).stat()
        if not S_ISREG(status.st_mode):
            raise InputError(f"{path} is not a plain file.")
        return _read(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except OSError as error:
        raise InputError(f"cannot read the kernel {path}: {reason(error)}.") from None


def digest_at(path: str) -> str:
    """As much of it as a result records, or nothing if no kernel is there."""
    try:
        return _at(path).digest[:_DIGITS]
    except InputError:
        return ""


def short_digest(path: str) -> str:
    """Of the content that a path stands for."""
    return label[2] if (label := _LABEL.fullmatch(path)) else digest_at(path)


def kernel_file(path: str) -> KernelFile:
    """A path that is `labelled` with a digest stands for that content and no other."""
    if not (label := _LABEL.fullmatch(path)):
        return _at(path)
    path, wanted = label.groups()
    if (found := digest_at(path)) == wanted:
        return _at(path)
    fault = f"has changed: its SHA-256 is now {found}" if found else "is gone or unreadable"
    raise InputError(
        f"the kernel {path} {fault}. The result was made with the one whose SHA-256 starts "
        f"{wanted}. Put that beside the result, or name it with verify's --kernel."
    )


def kernel_digest(path: str) -> str:
    return kernel_file(path).digest
