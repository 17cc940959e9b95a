"""Many bodies of a file in one call, which are read column by column.

The states are checked against CSPICE, and against those of the same bodies read one at a time.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from downloads import AU, JD, seconds
from oracles import MU_SUN, spice

import swingby
from swingby import InputError
from swingby.astro._readers.catalog import Catalog
from swingby.astro._readers.downloads import lines as lines_module

COUNT = 20
EPOCH_JD = 2461000.5
DAY = JD - 2451544.5
NAMES = [str(number) for number in range(1, COUNT + 1)]
# a, e, i, the node, the argument and the mean anomaly. Above e = 0.9, q and tp are preferred.
ORBITS = np.random.default_rng(0).uniform(0.1, [3, 0.9, 170, 360, 360, 360], (COUNT, 6)).round(5)
ORBITS[:, 0] = (ORBITS[:, 0] + 1).round(5)
ORBITS[::4, 1] = 0.95


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def records():
    for number, (a, e, i, om, w, ma) in enumerate(ORBITS.tolist(), 1):
        n = float(np.degrees(np.sqrt(MU_SUN / (a * AU) ** 3)) * 86400)
        yield {
            "full_name": f"  {number} Rock{number} (2020 AB{number})",
            **{"pdes": number, "epoch": EPOCH_JD, "epoch_cal": "2025-11-21.0", "equinox": "J2000"},
            **{"a": a, "e": e, "i": i, "om": om, "w": w, "ma": ma},
            **{"q": a * (1 - e), "ad": a * (1 + e), "n": n, "tp": EPOCH_JD - ma / n},
            "per": 360 / n,
        }


def query_csv(**changes):
    """The changes are made to the sixth body."""
    rows = list(records())
    rows[5] |= changes
    cells = ([f'"{row.pop("full_name")}"', *map(str, row.values())] for row in rows)
    return "\r\n".join(map(",".join, [next(records()), *cells]))


def query_json():
    return json.dumps(
        {"fields": list(next(records())), "data": [list(row.values()) for row in records()]}
    )


def mpcorb():
    line = (
        "{pdes:05}   10.39  0.15 K25BL {ma:9.5f}  {w:9.5f}  {om:9.5f}  {i:9.5f}  {e:9.7f} "
        "{n:11.8f} {a:11.7f}\n"
    )
    return "".join(map(line.format_map, records()))


def fixed_columns():
    line = (
        "{pdes:6} Rock{pdes:<5} 61000 {a:9.5f} {e:9.5f} {i:9.5f} {w:9.5f} {om:9.5f} {ma:9.5f} J 1\n"
    )
    headings = "".join(f"{each:10}" for each in ("a", "e", "i", "w", "Node", "M"))
    header = f"Num    Name      Epoch {headings}Ref\n------ --------- ----- {'--------- ' * 6}---\n"
    return header + "".join(map(line.format_map, records()))


def spaced():
    line = "{pdes} 61000 {a} {e} {i} {om} {w} {ma}\n"
    return "id epoch(MJD) a e i om w ma\n" + "".join(map(line.format_map, records()))


FORMATS = [query_csv, query_json, mpcorb, fixed_columns, spaced]


def saved(text, name="bodies"):
    Path(name).write_bytes(text.encode())
    return name


def outcome(names, *texts, is_singly=False):
    """The states or the error. Each way reads files of its own, so that neither finds them kept."""
    folder = Path(str(is_singly))
    folder.mkdir()
    paths = [saved(text, folder / str(number)) for number, text in enumerate(texts)]
    try:
        if is_singly:
            return [np.hstack(swingby.state(name, DAY, bodies=paths)).tolist() for name in names]
        return np.hstack(swingby.state(names, DAY, bodies=paths)).tolist()
    except InputError as error:
        return str(error).replace(str(folder), "")


@pytest.mark.parametrize("text", FORMATS)
def test_every_plain_row_is_read_by_columns(text):
    assert np.isfinite(Catalog(saved(text())).initial_states(NAMES)).all()


@pytest.mark.parametrize("text", FORMATS)
def test_the_states_are_cspices(text):
    right = [
        spice().conics(
            [a * (1 - e) * AU, e, *np.radians(rest), seconds(EPOCH_JD), MU_SUN], seconds(JD)
        )
        for a, e, *rest in ORBITS
    ]
    r_km, _ = swingby.state(NAMES, DAY, bodies=saved(text()))
    assert abs(r_km - np.array(right)[:, :3]).max() < 0.01


@pytest.mark.parametrize("text", FORMATS)
def test_the_states_are_those_of_single_bodies(text):
    assert outcome(NAMES, text()) == outcome(NAMES, text(), is_singly=True)


def test_rounded_columns_that_agree_are_read_by_columns():
    text = query_csv(ma=round(ORBITS[5, 5]), q=round(ORBITS[5, 0] * (1 - ORBITS[5, 1]), 1))
    assert np.isfinite(Catalog(saved(text)).initial_states(NAMES)).all()


def test_a_file_that_stays_on_disk(monkeypatch):
    right = outcome(NAMES, query_csv(), is_singly=True)
    monkeypatch.setattr(lines_module, "MAX_WHOLE_BYTES", 1000)
    assert outcome(NAMES, query_csv()) == right


@pytest.mark.parametrize(
    "changes",
    [
        *({"i": cell} for cell in ("", "nan", "1_0", "1e999", "-1", "181", "١٢", "1,2", '"1')),
        *({key: -0.5} for key in ("a", "e", "q", "ad", "n", "per")),
        {"om": 2e9},
        {"ma": 1.0},
        {"tp": 5},
        {"epoch_cal": "2025-11-25.0"},
        {"equinox": "B1950"},
        {"full_name": "Mars"},
        {"full_name": "7 Again"},
    ],
    ids=str,
)
def test_a_bad_row_is_refused_as_it_is_alone(changes):
    message = outcome(NAMES, query_csv(**changes))
    assert isinstance(message, str)
    assert message == outcome(NAMES, query_csv(**changes), is_singly=True)


@pytest.mark.parametrize(
    "changes",
    [
        {"q": ""},
        {"per": "n/a"},
        {"w": "−12.5"},
        {"w": '"12,5"'},
        {"ma": f"{ORBITS[5, 5]:.1f}"},
        {"ma": f"−{360 - ORBITS[5, 5]:.1f}"},
    ],
    ids=str,
)
def test_an_unusual_row_is_read_as_it_is_alone(changes):
    states = outcome(NAMES, query_csv(**changes))
    assert isinstance(states, list)
    assert states == outcome(NAMES, query_csv(**changes), is_singly=True)


def test_a_bad_row_that_is_not_asked_for_does_no_harm():
    assert len(outcome(NAMES[6:], query_csv(e="bad"))) == COUNT - 6


@pytest.mark.parametrize(
    "word", ["rock3", "(3) ROCK3", "2020 AB3", "K20A03B", "3 Rock4", "3 3", "mars", "", "rock\n3"]
)
def test_a_name_means_what_it_means_alone(word):
    names = [*NAMES[4:], word]
    assert outcome(names, query_csv()) == outcome(names, query_csv(), is_singly=True)


def test_a_body_of_two_files_is_ambiguous():
    assert "may mean" in outcome(NAMES, query_csv(), fixed_columns())


@pytest.mark.parametrize("word", [1.0, True])
def test_an_earlier_call_does_not_make_a_word_known(word):
    path = saved(query_csv())
    swingby.state([1], DAY, bodies=path)
    with pytest.raises(InputError, match="unknown body"):
        swingby.state([word], DAY, bodies=path)


@pytest.mark.parametrize("mark", ";|")
def test_a_heading_may_hold_another_delimiter(mark):
    header, *rows = spaced().replace(" ", ",").splitlines()
    text = "\n".join([f"{header},class{mark}family", *(f"{row},S" for row in rows)])
    assert outcome(NAMES, text) == outcome(NAMES, spaced(), is_singly=True)
