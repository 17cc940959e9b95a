"""What is asked of the operating system: cores, safe writes, locks, signals and processes."""

from swingby.base._system.cores import worker_count
from swingby.base._system.descriptors import (
    OPEN_FILES_STAY,
    bytes_on_disk,
    open_in_place,
    read_at,
    read_into,
    send_to_disk,
    write_at,
)
from swingby.base._system.families import (
    apart,
    children_ignore_sigterm,
    end_family,
    ending,
    head_a_family,
)
from swingby.base._system.files import atomic, check_output, publish, reason, require_apart
from swingby.base._system.interrupts import (
    current_interrupt,
    deferrable_interrupts,
    every_ending_heard,
    interrupts_held,
)
from swingby.base._system.locks import NO_LOCKS, awaited_lock, take_lock, wait_for_lock
from swingby.base._system.native_paths import native_path
from swingby.base._system.writing import csv_lines, write_file

__all__ = [
    "NO_LOCKS",
    "OPEN_FILES_STAY",
    "apart",
    "atomic",
    "awaited_lock",
    "bytes_on_disk",
    "check_output",
    "children_ignore_sigterm",
    "csv_lines",
    "current_interrupt",
    "deferrable_interrupts",
    "end_family",
    "ending",
    "every_ending_heard",
    "head_a_family",
    "interrupts_held",
    "native_path",
    "open_in_place",
    "publish",
    "read_at",
    "read_into",
    "reason",
    "require_apart",
    "send_to_disk",
    "take_lock",
    "wait_for_lock",
    "worker_count",
    "write_at",
    "write_file",
]
