"""The cells of one column, converted at once. A cell that needs more care gives NaN."""

import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from itertools import chain
from math import nan
from typing import TypeVar

import numpy as np

from swingby.astro._readers.rounding import half_unit
from swingby.base._arrays import Array
from swingby.base._errors import InputError
from swingby.base._values import DASHES, LONGEST_NUMBER, parse_number

_Cell = TypeVar("_Cell", bound=Hashable)
# With only these, `float` and `parse_number` accept the same texts.
_NUMERALS = b"0123456789+-.eE \r"
_ZEROED = str.maketrans("123456789", "0" * 9) | DASHES


def transposed(rows: Iterable[Sequence[str]], count: int) -> list[list[str]]:
    """The columns of rows that each have so many cells."""
    cells = list(chain.from_iterable(rows))
    return [cells[place::count] for place in range(count)]


def by_distinct(convert: Callable[[_Cell], float], cells: Sequence[_Cell]) -> Array:
    """Convert each distinct cell once. One that is refused gives NaN."""
    converted = dict.fromkeys(cells, nan)
    for cell in converted:
        with suppress(InputError):
            converted[cell] = convert(cell)
    return np.fromiter(map(converted.__getitem__, cells), float, len(cells))


def numbers_of(cells: Sequence[str]) -> Array:
    """What `parse_number` gives for each cell, except that an overflow may be infinite."""
    has_only_numerals = not "".join(cells).encode(errors="replace").translate(None, _NUMERALS)
    if has_only_numerals and max(map(len, cells)) < LONGEST_NUMBER:
        with suppress(ValueError):
            return np.fromiter(map(float, cells), float, len(cells))
    return by_distinct(parse_number, cells)


def half_units_of(cells: Sequence[str]) -> Array:
    """The `half_unit` of each number that has no exponent. Only its pattern of digits matters."""
    lines = "\n".join([cell.replace("\n", " ") for cell in cells])
    patterns = lines.translate(_ZEROED).split("\n")
    return by_distinct(lambda each: nan if re.search("[eE]", each) else half_unit(each), patterns)
