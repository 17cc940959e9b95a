"""The segments of an SPK file, and their states."""

import struct
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swingby.astro._ephemerides.spice.daf import Daf
from swingby.astro._ephemerides.spice.layouts import SEGMENT_TYPES, is_sound
from swingby.astro._ephemerides.spice.library import cspice, cspice_path
from swingby.base._arrays import Array
from swingby.base._errors import InputError

_LONGEST_S = 1e15
_BEYOND_BELIEF = np.array([1e18] * 3 + [3e5] * 3)  # km and km/s


@dataclass(frozen=True, eq=False)
class SpkSegment:
    """Its epochs are seconds past J2000, in TDB."""

    daf: Daf
    name: str
    first_s: float
    last_s: float
    target: int
    centre: int
    frame: int
    type: int
    first_word: int
    last_word: int

    def words(self) -> Array:
        return self.daf.words(self.first_word, self.last_word)

    def _damaged(self) -> InputError:
        return InputError(f"{self.daf.path} is damaged, in a segment of the body {self.target}.")

    @cached_property
    def _descriptor(self) -> Array:
        """What CSPICE knows it by, once it is safe to hand over."""
        path = self.daf.path
        if self.type not in SEGMENT_TYPES:
            raise InputError(f"{path} has a segment of type {self.type}, which cannot be used.")
        self.daf.require_whole_record(self.last_word)
        if not is_sound(self.type, self.words()):
            raise self._damaged()
        integers = self.target, self.centre, self.frame, self.type, self.first_word, self.last_word
        return np.frombuffer(struct.pack("2d6i", self.first_s, self.last_s, *integers)).copy()

    def states(self, seconds: Array) -> Array:
        """About its own centre, and in its own frame."""
        descriptor = self._descriptor
        name = cspice_path(self.daf.path, "Move the file.")
        with cspice(self.daf.path) as spice:
            handle = spice.dafopr(name)
            try:
                states = np.array([spice.spkpvn(handle, descriptor, t)[1] for t in seconds])
            finally:
                spice.dafcls(handle)
        if not (abs(states) < _BEYOND_BELIEF).all():
            raise self._damaged()
        return states


def read_segments(path: str) -> list[SpkSegment]:
    daf = Daf(path)
    segments = [SpkSegment(daf, name, *summary) for name, summary in daf.summaries()]
    if not all(-_LONGEST_S < each.first_s <= each.last_s < _LONGEST_S for each in segments):
        raise daf.damaged()
    return segments
