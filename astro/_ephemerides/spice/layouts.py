"""Whether a segment's numbers have the layout of its type.

CSPICE trusts the counts that it finds there, and a wrong one can end the process.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from swingby.base._arrays import Array

# The room in CSPICE's buffers.
_RECORD_WORDS, _MOST_DEGREE, _MOST_TERMS = 198, 27, 25
_LARGEST = 1e100  # beyond it, products overflow, and some of CSPICE's iterations never end
_DIRECTORY_STEP = 100
_Check = Callable[[Array], bool]


def _whole(values: Array, least: float, most: float) -> bool:
    return bool(np.all((values >= least) & (values <= most) & (values == np.floor(values))))


def _dated_rows(words: Array, width: int, trailer: int, lists_last: bool) -> bool:
    """Rows, their rising epochs, every hundredth epoch again, and a trailer with the count last."""
    if not _whole(words[-1], 1, len(words)):
        return False
    count = int(words[-1])
    listed = (count - (not lists_last)) // _DIRECTORY_STEP
    if len(words) != count * (width + 1) + listed + trailer:
        return False
    epochs, directory = np.split(words[count * width : -trailer], [count])
    every_hundredth = epochs[_DIRECTORY_STEP - 1 :: _DIRECTORY_STEP][:listed]
    return bool((np.diff(epochs) >= 0).all() and (directory == every_hundredth).all())


def _differences(words: Array, terms: int, trailer: int) -> bool:
    width = 4 * terms + 11
    if not _dated_rows(words, width, trailer, True):
        return False
    orders = words[: int(words[-1]) * width].reshape(-1, width)[:, -4:]
    return _whole(orders[:, 0], 2, terms + 1) and _whole(orders[:, 1:], 0, terms)


def _long_differences(words: Array) -> bool:
    return _whole(words[-2], 1, _MOST_TERMS) and _differences(words, int(words[-2]), 2)


def _chebyshev(words: Array, series: int, extra: int, trailer: int) -> bool:
    length, width, count = words[-3:]
    return (
        length > 0
        and _whole((width - extra) / series, 1, (_RECORD_WORDS - extra - 1) // series)
        and _whole(count, 1, len(words))
        and len(words) == count * width + trailer
    )


def _even_states(words: Array) -> bool:
    step, degree, count = words[-3:]
    fits = _whole(count, 1, len(words)) and len(words) == 6 * count + 4
    return fits and step > 0 and _whole(degree, 0, min(_MOST_DEGREE, count - 1))


def _uneven_states(words: Array) -> bool:
    degree, count = words[-2:]
    return _dated_rows(words, 6, 2, False) and _whole(degree, 0, min(_MOST_DEGREE, count - 1))


def _packets(words: Array) -> bool:
    subtype, window = words[-3:-1]
    width, widest = (12, 14) if subtype == 0 else (6, 28 if subtype == 1 else 14)
    return (
        subtype in (0, 1, 2) and _whole(window, 2, widest) and _dated_rows(words, width, 3, False)
    )


def _packet_series(words: Array) -> bool:
    if not _whole(words[-1], 1, len(words) // 3):
        return False
    starts = words[-3 - int(words[-1]) : -2]
    return _whole(starts, 1, len(words)) and all(
        end - start > 3 and _packets(words[int(start) - 1 : int(end) - 1])
        for start, end in pairwise(starts)
    )


def _uneven_chebyshev(words: Array) -> bool:
    """The last 17 words say where the one constant, the epochs and the packets lie."""
    meta = words[-17:]
    return (
        len(words) > 17
        and _whole(words[0], 1, 32)
        and _whole(meta, 0, len(words))
        and meta[[0, 1, 9, 14, 16]].tolist() == [0, 1, 0, 6 * words[0] + 2, 17]
        and meta[6] == meta[11] > 0
        and meta[3] == (meta[6] - 1) // _DIRECTORY_STEP
    )


# Type 10, the two-line elements of Earth's satellites, would need leap seconds in SPICE's pool.
_LAYOUTS: dict[int, _Check] = {
    1: partial(_differences, terms=15, trailer=1),
    2: partial(_chebyshev, series=3, extra=2, trailer=4),
    3: partial(_chebyshev, series=6, extra=2, trailer=4),
    5: partial(_dated_rows, width=6, trailer=2, lists_last=True),
    8: _even_states,
    9: _uneven_states,
    12: _even_states,
    13: _uneven_states,
    14: _uneven_chebyshev,
    15: lambda words: len(words) == 16,
    17: lambda words: len(words) == 12,
    18: _packets,
    19: _packet_series,
    20: partial(_chebyshev, series=3, extra=3, trailer=7),
    21: _long_differences,
}
SEGMENT_TYPES = frozenset(_LAYOUTS)


def is_sound(segment_type: int, words: Array) -> bool:
    is_finite = words.min() > -_LARGEST and words.max() < _LARGEST
    return bool(len(words) > 4 and is_finite and _LAYOUTS[segment_type](words))
