"""Small bodies' names, numbers and designations, as catalogues and SPICE kernels write them."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import product
from string import ascii_lowercase, ascii_uppercase, digits, punctuation
from unicodedata import normalize

from swingby.astro._bodies import PLANET_WORDS
from swingby.astro._ephemerides.de440 import BARYCENTRE_ID, SUN_ID
from swingby.astro._ephemerides.spice.kernels import Kernels
from swingby.astro._ephemerides.spice.process import ask_spice
from swingby.base._errors import InputError, UnknownBodyError
from swingby.base._values import DASHES

MAX_NAME_LENGTH = 80
# Commas, colons and equals signs part the words of flags, and a dollar starts maths in a figure.
_FORBIDDEN = re.compile(r"[^\w '‘’`./()+&!|\u0300-\u036f-]")
_MARKS = str.maketrans(
    dict.fromkeys(punctuation.replace("-", ""), " ")
    | dict.fromkeys("()/", "\t")
    | dict.fromkeys("'`!|‘’ʻʼ", "")
)
# Each starts with a literal, which makes a pass over a million names several times quicker.
_YEARS_SPACE = re.compile(
    r" (?<=\b(?:1[6-9]|2[01]|a[89])[0-9]{2} )(?=[a-z]{1,2}[0-9]*\b)| (?<=[0-9] )(?=[pt]-[l123]\b)"
)
_NUMBERS_SPACE = re.compile(r" (?<=[0-9] )")
_HYPHEN = re.compile(r"-(?:(?<=[^\t\n]-)|(?![0-9]))")
_SPARE_SPACE = re.compile(r" (?:(?<![^ \t\n] ) *+| *+(?=[\t\n]|$))")
# JPL and the literature say 9P/Tempel 1, and the Minor Planet Center says 9P/Tempel. The numerals
# follow discovery and not the numbers, so they must be listed: each name's comets are in order.
_NUMERAL_COMETS = {
    f"{name} {numeral}": number
    for name, numbers in {
        "gehrels": "90p 78p 82p",
        "hartley": "100p 103p 110p",
        "kowal": "99p 104p",
        "machholz": "96p 141p",
        "neujmin": "28p 25d 42p",
        "reinmuth": "30p 44p",
        "schwassmann wachmann": "29p 31p 73p",
        "tempel": "9p 10p",
        "tsuchinshan": "62p 60p",
        "wild": "63p 81p 86p 116p",
    }.items()
    for numeral, number in enumerate(numbers.split(), 1)
}
_BASE_62 = digits + ascii_uppercase + ascii_lowercase
_ORDER_LETTERS = ascii_uppercase.replace("I", "")
KERNEL_NAME = re.compile(r"-?\w[\w /-]{0,39}", re.ASCII)  # what is worth looking for
# NAIF's code adds an asteroid's number to one of these. The last is for the larger body of a pair.
_SEVEN_DIGITS, _EIGHT_DIGITS, _PRIMARY = 2_000_000, 20_000_000, 920_000_000
_FIRST_SMALL_BODY = 1_000_000
# Ida, its moon and Gaspra got their codes before that rule.
_IRREGULAR_CODES = {2_431_010: 243, 2_431_011: None, 9_511_010: 951}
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
TAKEN_NAMES = PLANET_WORDS | {"sun"}
_MOST_WORDS = 5  # in a name that SPICE is asked for, with each way to join them
_Names = Iterable[tuple[str, int]]


def checked_name(typed: str) -> str:
    """The name as it is spelled."""
    name = " ".join(typed.translate(DASHES).split())
    if len(name) > MAX_NAME_LENGTH or _FORBIDDEN.search(name) or not re.search(r"\w", name):
        raise InputError(
            f"a name has up to {MAX_NAME_LENGTH} letters, digits, spaces and marks such as "
            "- / ( ), and no comma, colon or equals sign."
        )
    if name.lower() in TAKEN_NAMES:
        raise InputError("that name is taken.")
    return name


def folded(labels: str) -> str:
    """Lines of names, each cut by tabs into its parts, without case, accents or other marks.

    The parts of `433 Eros (A898 PA)` are `433`, `eros` and `a898pa`.
    """
    if not labels.isascii():
        labels = re.sub("[\u0300-\u036f]", "", normalize("NFKD", labels)).translate(DASHES)
    text = _YEARS_SPACE.sub("", labels.lower().translate(_MARKS).replace("\t ", "\t"))
    return _SPARE_SPACE.sub("", _HYPHEN.sub(" ", _NUMBERS_SPACE.sub("\t", text)))


def parts_of(label: str) -> list[str]:
    if label.isascii() and label.isalnum():
        return [label.lower()]
    return [part for part in folded(label.replace("\n", " ")).split("\t") if part]


def catalogue_spelling(label: str) -> str:
    """One form for JPL's and the Minor Planet Center's: 433 Eros, 12345 (1993 FT8), 2024 YR4."""
    name = _FORBIDDEN.sub(" ", normalize("NFC", label.partition("\t")[0]).translate(DASHES))
    name = " ".join(name.replace("(spacecraft)", "").split())
    if match := re.fullmatch(r"\(([0-9]+)\) (.+)", name):
        name = f"{match[1]} ({match[2]})" if match[2][0].isdigit() else f"{match[1]} {match[2]}"
    elif match := re.fullmatch(r"\(([^()]+)\)|([0-9]+ [^()]+) \([^()]+\)", name):
        name = match[1] or match[2]
    return name[:MAX_NAME_LENGTH].strip()


def base_62(text: str) -> int:
    return sum(_BASE_62.index(digit) * 62**power for power, digit in enumerate(reversed(text)))


def unpacked(word: str) -> str:
    """The number or designation for the Minor Planet Center's packed form, or else nothing."""
    if len(word) not in (5, 7):
        return ""
    if re.fullmatch("[0-9A-Za-z][0-9]{4}", word):
        return str(10_000 * base_62(word[0]) + int(word[1:]))
    if re.fullmatch("~[0-9A-Za-z]{4}", word):
        return str(620_000 + base_62(word[1:]))
    if re.fullmatch("(?:PL|T[123])S[0-9]{4}", word):
        return f"{word[3:]} {word[0]}-{word[1]}"
    if re.fullmatch("_[0-9A-Za-z][A-Y][0-9A-Za-z]{4}", word):  # after 15,500 in half a month
        cycle, letter = divmod(15_500 + base_62(word[3:]), 25)
        return f"{2000 + base_62(word[1])} {word[2]}{_ORDER_LETTERS[letter]}{cycle}"
    if re.fullmatch("[I-L][0-9]{2}[A-Y][0-9A-Za-z][0-9][0A-Za-z]", word):
        start = f"{base_62(word[0])}{word[1:3]} {word[3]}"
        count = 10 * base_62(word[4]) + int(word[5])
        if word[6].isupper():
            return f"{start}{word[6]}{count or ''}"
        return f"{start}{count}" + (f"-{word[6].upper()}" if word[6] != "0" else "")
    return ""


def comet_number(word: str) -> str:
    """The number of a comet that goes by a name with a numeral, or else nothing."""
    parts = parts_of(word)
    number = _NUMERAL_COMETS.get(parts[-1], "") if parts else ""
    return number if parts[:-1] in ([], [number]) else ""


def plain_number(word: str) -> str:
    """An asteroid's number for either of its ids in SPICE, or else nothing."""
    return str(int(word[-6:])) if re.fullmatch("20?[0-9]{6}", word) else ""


def _bare_name(name: str) -> str:
    """Without case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]", "", normalize("NFKD", name.lower()))


def _asteroid_number(code: int) -> int | None:
    if code in _IRREGULAR_CODES:
        return _IRREGULAR_CODES[code]
    ranges = ((_SEVEN_DIGITS, 1_000_000), (_EIGHT_DIGITS, 30_000_000), (_PRIMARY, 30_000_000))
    return next((code - base for base, count in ranges if 0 < code - base < count), None)


def _in_kernels(codes: Iterable[int], kernels: Kernels) -> set[int]:
    return {code for code in codes if code in kernels.segments} - {SUN_ID, BARYCENTRE_ID}


def _asteroid_codes(number: int | None, kernels: Kernels) -> set[int]:
    """The codes under which the kernels hold the asteroid of that number."""
    if not number:
        return set()
    codes = [_SEVEN_DIGITS + number, _EIGHT_DIGITS + number, *_IRREGULAR_CODES]
    found = _in_kernels((code for code in codes if _asteroid_number(code) == number), kernels)
    return found or _in_kernels([_PRIMARY + number], kernels)


def _by_code(code: int, kernels: Kernels) -> set[int]:
    """That very body, or else the same asteroid in another numbering."""
    return _in_kernels([code], kernels) or _asteroid_codes(_asteroid_number(code), kernels)


def _by_number(number: int, kernels: Kernels) -> set[int]:
    if 0 < number < _FIRST_SMALL_BODY:
        return _in_kernels([number], kernels) | _asteroid_codes(number, kernels)
    found = _by_code(number, kernels)
    if not found and 0 < number < _SEVEN_DIGITS:
        return _asteroid_codes(number, kernels)
    return found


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
    key = _bare_name(name)
    if key in _ASTEROIDS:
        return {_EIGHT_DIGITS + _ASTEROIDS[key]}
    for number, comet in _COMETS.items():
        if key in (number, _bare_name(number + comet)):
            name = comet
    # SPICE minds punctuation, so it is asked for each way to join the words.
    words = re.findall("[a-z]+|[0-9]+", normalize("NFKD", name.lower()))
    choices = [[mark + word for mark in ("", " ", "-", "_")] for word in words[1:]]
    spellings = map("".join, product(words[:1], *choices)) if len(words) <= _MOST_WORDS else ()
    # The names of the bodies in the files match without any punctuation.
    known = _built_in(tuple(spellings), tuple(kernels.segments))
    return _codes_called(_bare_name(name), known)


def _names_in_files(kernels: Kernels) -> Iterator[tuple[str, int]]:
    """What the SPK files call their small bodies: in Horizons' comments, or in segments' names."""
    for file in kernels.files:
        labels = {(each.name, each.target) for each in file.segments}
        names = re.findall(r"^ *Target body *: *([^{\n]{1,80})", file.comments, re.MULTILINE)
        codes = re.findall(r"^ *Target SPK ID *: *(\d{1,9})\b", file.comments, re.MULTILINE)
        if len(names) == len(codes):
            labels |= set(zip(names, map(int, codes), strict=True))
        for label, code in labels:
            numbered = re.match(r"(\d+) +[^\W\d][^\d]{2}", label)
            is_designation = re.match(r"\d{4} [A-Z]{2}\b", label)  # with a year, as in 2024 YR
            if numbered and not is_designation and int(numbered[1]) != _asteroid_number(code):
                continue  # the label is another body's
            if code >= _FIRST_SMALL_BODY:
                yield from ((spelling, code) for spelling in _spellings(label))


def _codes_called(key: str, names: _Names) -> set[int]:
    return {code for name, code in names if _bare_name(name) == key}


def _by_name(name: str, kernels: Kernels) -> set[int]:
    """The first source that knows a name settles it, so a moon's never falls to an asteroid."""
    key = _bare_name(name)
    if codes := _codes_called(key, kernels.defined_names.items()):
        return set().union(*(_by_code(code, kernels) for code in codes))
    found: set[int] = set()
    codes = _known_codes(name, kernels)
    for code in codes:
        # These tables say nothing of which numbering the user has in mind.
        number = _asteroid_number(code) if code < _PRIMARY else None
        found |= _asteroid_codes(number, kernels) if number else _by_code(code, kernels)
    return found if codes else _in_kernels(_codes_called(key, _names_in_files(kernels)), kernels)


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
        found = _by_name(name, kernels) if _bare_name(name) else set()
    if len(found) > 1:
        choices = " or ".join(map(_spelled_out, sorted(found)[:9]))
        raise UnknownBodyError(
            f"in the kernels, '{name}' could be {choices}. Give a name or a long number that only "
            "one has, or set naif_id in a file of --bodies."
        )
    return min(found, default=None)
