"""Small bodies' names, numbers and designations, and the ways in which they are written."""

import re
from string import ascii_lowercase, ascii_uppercase, digits, punctuation
from unicodedata import normalize

from swingby.astro._bodies import PLANET_WORDS
from swingby.base._errors import InputError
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


def checked_name(typed: str) -> str:
    """The name as it is spelled."""
    name = " ".join(typed.translate(DASHES).split())
    if len(name) > MAX_NAME_LENGTH or _FORBIDDEN.search(name) or not re.search(r"\w", name):
        raise InputError(
            f"a name has up to {MAX_NAME_LENGTH} letters, digits, spaces and marks such as "
            "- / ( ), and no comma, colon or equals sign."
        )
    if name.lower() in PLANET_WORDS or name.lower() == "sun":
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
        count = 10 * base_62(word[4])
        count += int(word[5])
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
