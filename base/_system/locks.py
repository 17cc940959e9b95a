"""Locks on open files, which the system lifts when their process dies.

They are taken on the file itself, as every release does, so that releases keep each other out.
"""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import monotonic, sleep

# Linux's internal ENOTSUPP, which has no name in `errno`. Cray's DVS lets it through to programs.
_ENOTSUPP = 524
# What Lustre, NFS and others say when asked for a lock.
NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, _ENOTSUPP)
_RETRY_S = 0.02

if sys.platform == "win32":
    import msvcrt

    # Windows lets nobody read a locked byte, so ours lies past the end of any file.
    _FAR_BYTE = 2**40

    def _set(descriptor: int, locked: bool) -> None:
        place = os.lseek(descriptor, 0, os.SEEK_CUR)
        os.lseek(descriptor, _FAR_BYTE, os.SEEK_SET)
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK if locked else msvcrt.LK_UNLCK, 1)
        except PermissionError:
            raise BlockingIOError(errno.EAGAIN, os.strerror(errno.EAGAIN)) from None
        finally:
            os.lseek(descriptor, place, os.SEEK_SET)

else:
    import fcntl

    def _set(descriptor: int, locked: bool) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB if locked else fcntl.LOCK_UN)


def take_lock(descriptor: int) -> None:
    """BlockingIOError if another has it. Where the file system has no locks, work goes on."""
    try:
        _set(descriptor, True)
    except OSError as error:
        if error.errno not in NO_LOCKS:
            raise


def wait_for_lock(descriptor: int, wait_s: float) -> None:
    """Take the lock as soon as it is free. TimeoutError if another still has it after that time."""
    start = monotonic()
    while True:
        with suppress(BlockingIOError):
            return take_lock(descriptor)
        if monotonic() - start > wait_s:
            raise TimeoutError
        sleep(_RETRY_S)


@contextmanager
def awaited_lock(path: os.PathLike[str], wait_s: float) -> Iterator[None]:
    """Hold the lock on a file that is there for nothing else, after waiting as `wait_for_lock`."""
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        wait_for_lock(descriptor, wait_s)
        yield
    finally:
        with suppress(OSError):
            _set(descriptor, False)  # closing is not enough: a fork may share it by now
        os.close(descriptor)
