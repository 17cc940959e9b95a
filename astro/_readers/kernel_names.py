"""Which body of the users' kernels a word means."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import product
from unicodedata import normalize

from swingby.astro._ephemerides.de440 import BARYCENTRE_ID, SUN_ID
from swingby.astro._ephemerides.spice.kernels import Kernels
from swingby.astro._ephemerides.spice.process import ask_spice
from swingby.base._errors import UnknownBodyError

KERNEL_NAME = re.compile(r"-?\w[\w /-]{0,39}", re.ASCII)  # what is worth looking for
# NAIF adds an asteroid's own number to one of these. The last is for the larger body of a pair.
_SHORT, _LONG, _PRIMARY = 2_000_000, 20_000_000, 920_000_000
_FIRST_SMALL_BODY = 1_000_000
# Ida, its moon and Gaspra got their codes before that rule.
_BEFORE_THE_RULE = {2_431_010: 243, 2_431_011: None, 9_511_010: 951}
# Targets that CSPICE has no name for.
_ASTEROIDS = {
    "annefrank": 5535, "apophis": 99942, "chiron": 2060, "dinkinesh": 152830, "eris": 136199,
    "haumea": 136108, "hygiea": 10, "juno": 3, "makemake": 136472, "nereus": 4660,
    "phaethon": 3200, "quaoar": 50000, "sedna": 90377,
}  # fmt: skip
_COMETS = {
    "1p": "HALLEY", "2p": "ENCKE", "9p": "TEMPEL 1", "19p": "BORRELLY", "21p": "GIACOBINI-ZINNER",
    "26p": "GRIGG-SKJELLERUP", "46p": "WIRTANEN", "67p": "CHURYUMOV-GERASIMENKO", "81p": "WILD 2",
    "103p": "HARTLEY 2",
}  # fmt: skip
_MOST_WORDS = 5
_Names = Iterable[tuple[str, int]]


def _key(name: str) -> str:
    """Without case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]", "", normalize("NFKD", name.lower()))


def _asteroid_number(code: int) -> int | None:
    if code in _BEFORE_THE_RULE:
        return _BEFORE_THE_RULE[code]
    ranges = ((_SHORT, 1_000_000), (_LONG, 30_000_000), (_PRIMARY, 30_000_000))
    return next((code - base for base, count in ranges if 0 < code - base < count), None)


def _held(codes: Iterable[int], kernels: Kernels) -> set[int]:
    return {code for code in codes if code in kernels.segments} - {SUN_ID, BARYCENTRE_ID}


def _asteroid(number: int | None, kernels: Kernels) -> set[int]:
    """The codes under which the kernels hold it."""
    codes = [_SHORT + number, _LONG + number, *_BEFORE_THE_RULE] if number else []
    found = _held((code for code in codes if _asteroid_number(code) == number), kernels)
    return found or _held([_PRIMARY + number] if number else [], kernels)


def _by_code(code: int, kernels: Kernels) -> set[int]:
    """That very body, or else the same asteroid in another numbering."""
    return _held([code], kernels) or _asteroid(_asteroid_number(code), kernels)


def _by_number(number: int, kernels: Kernels) -> set[int]:
    if 0 < number < _FIRST_SMALL_BODY:
        return _held([number], kernels) | _asteroid(number, kernels)
    return _by_code(number, kernels) or (
        _asteroid(number, kernels) if 0 < number < _SHORT else set()
    )


def _spellings(label: str) -> list[str]:
    """`433 Eros (A898 PA)` is also `433 Eros`, `Eros` and `A898 PA`, and `1P/Halley` both parts."""
    main, _, bracketed = label.partition("(")
    parts = re.fullmatch(r"(\d+[PDI](?:-\w+)?)/(.+)|\d+ +([^\W\d][^\d]{2,})", main.strip())
    return [label, main, bracketed, *filter(None, parts.groups() if parts else ())]


@lru_cache(maxsize=1024)
def _built_in(names: tuple[str, ...], codes: tuple[int, ...]) -> list[tuple[str, int]]:
    return ask_spice("NAIF's list of bodies", "built_in_names", names, codes)


def _known_codes(name: str, kernels: Kernels) -> set[int]:
    """The codes that NAIF, or our list of well-known targets, has for a name."""
    key = _key(name)
    if key in _ASTEROIDS:
        return {_LONG + _ASTEROIDS[key]}
    for number, comet in _COMETS.items():
        if key in (number, _key(number + comet)):
            name = comet
    # SPICE minds punctuation, so it is asked for each way to join the words.
    words = re.findall("[a-z]+|[0-9]+", normalize("NFKD", name.lower()))
    choices = [[mark + word for mark in ("", " ", "-", "_")] for word in words[1:]]
    spellings = map("".join, product(words[:1], *choices)) if len(words) <= _MOST_WORDS else ()
    # The names of the bodies in the files match without any punctuation.
    known = _built_in(tuple(spellings), tuple(kernels.segments))
    return _called(_key(name), known)


def _labels(kernels: Kernels) -> Iterator[tuple[str, int]]:
    """What the SPK files call their small bodies: in Horizons' comments, or in segments' names."""
    for file in kernels.files:
        labels = {(each.name, each.target) for each in file.segments}
        comments = file.comments
        names = re.findall(r"^ *Target body *: *([^{\n]{1,80})", comments, re.MULTILINE)
        codes = re.findall(r"^ *Target SPK ID *: *(\d{1,9})\b", comments, re.MULTILINE)
        if len(names) == len(codes):
            labels |= set(zip(names, map(int, codes), strict=True))
        for label, code in labels:
            number = re.match(r"(\d+) +[^\W\d][^\d]{2}", label)
            if number and re.match(r"\d{4} [A-Z]{2}\b", label):  # a year, as in 2024 YR
                number = None
            if code >= _FIRST_SMALL_BODY and (
                not number or int(number[1]) == _asteroid_number(code)
            ):
                yield from ((spelling, code) for spelling in _spellings(label))


def _called(key: str, names: _Names) -> set[int]:
    return {code for name, code in names if _key(name) == key}


def _by_name(name: str, kernels: Kernels) -> set[int]:
    """The first source that knows a name settles it, so a moon's never falls to an asteroid."""
    key = _key(name)
    if codes := _called(key, kernels.defined_names.items()):
        return set().union(*(_by_code(code, kernels) for code in codes))
    found: set[int] = set()
    codes = _known_codes(name, kernels)
    for code in codes:
        # These tables say nothing of which numbering the user has in mind.
        is_loose = code < _PRIMARY and (number := _asteroid_number(code))
        found |= _asteroid(number, kernels) if is_loose else _by_code(code, kernels)
    return found if codes else _held(_called(key, _labels(kernels)), kernels)


def _spelled_out(code: int) -> str:
    if number := _asteroid_number(code):
        return f"{code} (asteroid {number})"
    known = _built_in((), (code,))
    return f"{code} ({known[0][0].lower()})" if known else str(code)


def kernel_number(name: str, kernels: Kernels) -> int | None:
    """NAIF's number for a lower-case name or number, if the kernels hold that body."""
    if re.fullmatch(r"[-−+]?[0-9]{1,10}", name):
        found = _by_number(int(name.replace("−", "-")), kernels)
    else:
        found = _by_name(name, kernels) if _key(name) else set()
    if len(found) > 1:
        choices = " or ".join(map(_spelled_out, sorted(found)[:9]))
        raise UnknownBodyError(
            f"in the kernels, '{name}' could be {choices}. Give a name or a long number that only "
            "one has, or set naif_id in a file of --bodies."
        )
    return min(found, default=None)
