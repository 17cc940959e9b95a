import json
from pathlib import Path

import numpy as np
import pytest
from downloads import COMETS, JD, MPCORB, SBDB_CSV, horizons
from hypothesis import given, settings
from hypothesis import strategies as st

import swingby
from swingby import InputError, Mission
from swingby._batch.jobs import read_jobs
from swingby.astro._readers.catalog import Catalog
from swingby.astro._readers.names import unpacked

ORBIT = {"a": 1.3, "e": 0.1, "i": 1, "om": 1, "w": 2, "tp": JD}
CG, YR4 = "67P/Churyumov-Gerasimenko", "2024 YR4"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    texts = {"mpc": MPCORB + COMETS, "craft": horizons(name="Lucy (spacecraft) (-49)")}
    folder = tmp_path_factory.mktemp("bodies")
    for name, text in texts.items():
        (folder / name).write_text(text)
    return [folder / name for name in texts]


@pytest.mark.parametrize(
    ("title", "words"),
    [
        ("433 Eros", ["eros", "433", "433 EROS", "(433) Eros", "00433", "2000433", "20000433"]),
        ("2867 Steins", ["Šteins"]),
        ("134340 Pluto", ["134340", "D4340"]),
        ("Pluto", ["pluto", "P"]),
        ("350751 (2002 AW)", ["350751", "2002 AW", "(350751) 2002 AW"]),
        (YR4, ["2024 yr4", "2024YR4", "2024_YR4", "K24Y04R"]),
        ("2040 P-L", ["2040 P-L", "PLS2040"]),
        (CG, ["67p", CG, "Churyumov–Gerasimenko"]),
        ("73P/Schwassmann-Wachmann", ["73P"]),
        ("73P-B/Schwassmann-Wachmann", ["73P-B"]),
        ("C/2020 F3 (NEOWISE)", ["C/2020 F3", "2020 F3", "K20F030"]),
        ("P/2019 LD2 (ATLAS)", ["P/2019 LD2", "atlas"]),
        ("Lucy (-49)", ["lucy", "-49"]),
    ],
)
def test_a_body_goes_by_name_number_or_designation(files, title, words):
    for word in [title, *words]:
        for text in f"E-{word}-Ma", f"earth, {word}, mars", f"E {word} Ma", f"E → {word} → Ma":
            bodies = Catalog(files).sequence(text)
            assert [body.title for body in bodies] == ["Earth", title, "Mars"], text
        mission = Mission(["E", word, "E"], bodies=files, stay=f"{word}=30..40")
        assert list(mission.stay_days) == [title.lower()]
        assert Mission(**json.loads(json.dumps(mission.to_dict()))) == mission


@pytest.mark.parametrize(
    ("text", "titles"),
    [
        ("E-Leonora", ["Earth", "696 Leonora"]),
        ("E-2024-Ma", ["Earth", "2024 McLaughlin", "Mars"]),
        ("E-eros-eros", ["Earth", "433 Eros", "433 Eros"]),
        ("E 433 433", ["Earth", "433 Eros", "433 Eros"]),
        ("E/67P/P", ["Earth", CG, "Pluto"]),
        ("-49-E", ["Lucy (-49)", "Earth"]),
    ],
)
def test_what_only_looks_like_one_name(files, text, titles):
    assert [body.title for body in Catalog(files).sequence(text)] == titles


def test_whole_names_are_never_joined():
    bodies = dict.fromkeys(["a", "b", "a_b", "e_v"], ORBIT)
    assert Mission("E-V-a-b", bodies=bodies).sequence == ("earth", "venus", "a", "b")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("E-NEOWISE", r"may mean C/2020 F3 \(NEOWISE\) in .*; C/2021 A10"),
        ("E-2024 YR5", "unknown body '2024 YR5'.*2024 yr4"),
        ("E-67P/C-G", "unknown body '67P/C.*67p/churyumov"),
        ("E-2024 MA", "unknown body '2024 MA'"),
        ("E,-433", "unknown body '-433'"),
        ("E,49", "unknown body '49'"),
    ],
)
def test_a_word_for_no_body_or_for_several(files, text, words):
    with pytest.raises(InputError, match=words):
        Mission(text, bodies=files)


def test_two_files_with_one_body_must_agree(files, tmp_path):
    (other := tmp_path / "other").write_text(SBDB_CSV)
    assert Mission("E-Eros", bodies=[files[0], other]).sequence[1] == "433 eros"
    with pytest.raises(InputError, match=f"may mean {YR4} in .*mpc; {YR4} in .*other"):
        Mission(["E", YR4], bodies=[files[0], other])


def test_the_minor_planet_centers_own_examples():
    examples = {
        "03202": "3202", "A0345": "100345", "a0017": "360017", "~0000": "620000",
        "~AZaz": "3140113", "J95X00A": "1995 XA", "J98SA8Q": "1998 SQ108", "K07Tf8A": "2007 TA418",
        "T1S3138": "3138 T-1", "J94P01b": "1994 P1-B", "K88AA30": "2088 A103",
    }  # fmt: skip
    assert {packed: unpacked(packed) for packed in examples} == examples


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("Eros", "eros"),
        ("2001TW229", "2001tw229"),
        ("MyRock", "MyRock"),
        (YR4, "2024 yr4"),
        ("67P/C-G", "67p/c-g"),
        ("1I/ʻOumuamua II", "1I/ʻOumuamua II"),
    ],
)
def test_a_request_keeps_the_spelling_and_only_the_bodies_in_use(name, key):
    request = Mission(f"E-{name.lower()}", bodies={name: ORBIT, "other": ORBIT}).to_dict()
    assert list(request["bodies"]) == [key]
    body = Catalog(request["bodies"]).find(request["sequence"][1])
    assert body.name == name.lower()
    assert body.title == name


def test_a_jobs_file_does_not_depend_on_the_spelling(cli):
    Path("jobs.toml").write_text('bodies = "b"\nsequence = "E-myrock"\nlaunch = "2030-01-01"')
    files = set()
    for name in "MyRock", "myrock":
        Path("b").write_text(f"[{name}]\n" + "\n".join(f"{k} = {v}" for k, v in ORBIT.items()))
        files |= {job.file for job in read_jobs("jobs.toml")[0]}
    assert len(files) == 1


def test_a_run_outlives_its_table(cli):
    Path("h.txt").write_text(horizons(JD + np.arange(0, 900, 10), name="67P/C-G"))
    line = "evaluate E-67P/C-G --bodies h.txt --dates 2029-01-20,2029-12-01 --out a.h5 --json"
    found = cli(line).json
    Path("h.txt").unlink()
    assert cli("show a.h5 --json").json["events"] == found["events"]
    assert swingby.load("a.h5").mission.sequence == ("earth", "67p/c-g")


@settings(max_examples=300, derandomize=True, database=None, deadline=None)
@given(
    st.lists(st.sampled_from([*"-/ ,()→_\t\n:", "E", "M", "P", "433", "67P", "2024", "YR4", "é"]))
)
def test_any_text_is_a_sequence_or_an_input_error(files, pieces):
    try:
        mission = Mission("".join(pieces), bodies=files)
    except InputError:
        return
    assert Mission(**mission.to_dict()) == mission
