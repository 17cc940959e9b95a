"""Text kernels: assignments of numbers or of strings, between \\begindata and \\begintext."""

import re
from collections.abc import Iterable, Iterator
from math import isfinite, nan
from typing import Any, NamedTuple

from swingby.base._errors import InputError, concerning, quote

_START = re.compile(r"([^\s=(),']+?)\s*(\+?=)\s*(\(?)(.*)")
_WORD = re.compile(r"'(?:[^']|'')*+'|[^\s,()']+|[()']")
_NUMBER = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[ED][-+]?\d++)?", re.IGNORECASE | re.ASCII)


class Assignment(NamedTuple):
    name: str
    appends: bool
    values: list[Any]


def is_text_kernel(text: str) -> bool:
    return any(line.strip() == r"\begindata" for line in text.split("\n"))


def _data_lines(text: str) -> Iterator[tuple[int, str]]:
    is_data = False
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line in (r"\begindata", r"\begintext"):
            is_data = line == r"\begindata"
        elif is_data and line:
            yield number, line


def _value(word: str) -> float | str:
    if len(word) > 1 and word[0] == "'":
        return word[1:-1].replace("''", "'").rstrip()
    if word[0] == "@":  # a date, which nothing here needs
        return nan
    if not _NUMBER.fullmatch(word):
        raise InputError(f"{quote(word)} is neither a number nor text in straight single quotes.")
    return float(word.lower().replace("d", "e"))


def _values(rest: str, is_list: bool, lines: Iterator[tuple[int, str]]) -> list[Any]:
    """Those up to the closing bracket, or with no brackets up to the end of the line."""
    words = _WORD.findall(rest)
    is_open = is_list and ")" not in words
    while is_open:
        if not (line := next(lines, None)):
            raise InputError("the bracket is never closed.")
        words += (more := _WORD.findall(line[1]))
        is_open = ")" not in more
    values = [_value(word) for word in (words[: words.index(")")] if is_list else words)]
    if len({type(value) for value in values}) != 1:
        raise InputError("it needs a value, and either numbers or text.")
    return values


def assignments(text: str) -> Iterator[Assignment]:
    lines = _data_lines(text)
    for number, line in lines:
        with concerning(f"line {number}"):
            if not (start := _START.fullmatch(line)):
                raise InputError(f"{quote(line)} is not of the form NAME = VALUE.")
            name, sign, bracket, rest = start.groups()
            values = _values(rest, bool(bracket), lines)
        yield Assignment(name, sign == "+=", values)


class Variables:
    """What SPICE's pool would hold after these assignments."""

    def __init__(self, assigned: Iterable[Assignment]) -> None:
        self._values: dict[str, list[Any]] = {}
        for name, appends, values in assigned:
            if appends and name in self._values:
                self._values[name] += values
            else:
                self._values[name] = list(values)

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def _of_type(self, name: str, kind: type, count: int | None) -> list[Any]:
        values = self._values.get(name, [])
        if count and not values:
            raise InputError(f"the text kernels lack {name}.")
        is_right = all(type(each) is kind for each in values)
        is_right = is_right and (kind is str or all(map(isfinite, values)))
        if not is_right or count not in (None, len(values)):
            wanted = f"{count or 'only'} {'string' if kind is str else 'number'}"
            raise InputError(f"{name} must hold {wanted}{'' if count == 1 else 's'}.")
        return values

    def texts(self, name: str, count: int | None = None) -> list[str]:
        """Without a `count`, a variable may be missing."""
        return self._of_type(name, str, count)

    def numbers(self, name: str, count: int | None = None) -> list[float]:
        return self._of_type(name, float, count)

    def integers(self, name: str, count: int | None = None) -> list[int]:
        numbers = self.numbers(name, count)
        if not all(each.is_integer() and abs(each) <= 2**31 for each in numbers):
            raise InputError(f"{name} must hold whole numbers of 32 bits.")
        return [int(each) for each in numbers]

    def keyword(self, name: str) -> str:
        return self.texts(name, 1)[0].strip().upper()
