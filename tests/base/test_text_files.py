"""Bytes to text, on the short and nearly plain files whose encoding is hard to detect."""

import pytest

from swingby import InputError
from swingby.base._csv.lines import delimiters_of
from swingby.base._text_files import plain_text

TEXTS = (
    "seed=1#{}\n",
    "c3,mass {}\n0,3200\n60,880\n",
    "|---|{}|\n",
    "1.5,2.25e-3,77\n" * 400 + "# {}\n",
)
WESTERN = ("a", "é", "ü", "°", "km²/s²", "“a”", "–", "Zoë", "±5 µm")
OTHERS = ("Δv", "Ω", "−1", "竜", "Венера", "🚀")


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("form", TEXTS, ids=["key", "table", "rule", "long"])
def test_a_few_characters_outside_ascii(form, encoding):
    for word in WESTERN if encoding == "cp1252" else WESTERN + OTHERS:
        for text in (form.format(word), form.format(word) + " "):  # an even length and an odd one
            assert plain_text(text.encode(encoding)) == text


@pytest.mark.parametrize("data", [b"c3,mass\n0,\x003200\n1,2\n", b"\x89HDF\r\n\x1a\n" + bytes(41)])
def test_binary_data_is_refused(data):
    with pytest.raises(InputError, match="not a text file"):
        plain_text(data)


@pytest.mark.parametrize(
    ("header", "delimiter"),
    [
        ("C3 (km2/s2; max),Mass [kg | net]", ","),
        ("C3, km2/s2;Mass, kg", ";"),
        ("C3 (km2/s2)\tMass (kg; net)", "\t"),
    ],
)
def test_punctuation_in_a_heading_is_no_delimiter(header, delimiter):
    assert delimiters_of(header)[0] == delimiter
