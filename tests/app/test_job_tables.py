"""Tables of jobs as pandas, spreadsheets and word processors leave them."""

import json
import tracemalloc

import pytest

from swingby import InputError
from swingby._batch import jobs as jobs_module
from swingby._batch.jobs import read_jobs

HEADER = "name,sequence,launch_year,max_tof,min_altitude"
ROWS = ("a,E-Ma,2031,365.25,mars=300", "b,E-V,2032,730.5,")
CLEAN = "\n".join([HEADER, *ROWS, ""])
IN_YEARS = "a,E-Ma,2031,1,mars=300\nb,E-V,2032,730.5d,"


@pytest.fixture
def read(tmp_path):
    def read(text, name="jobs.csv"):
        (tmp_path / name).write_text(text, "utf-8", newline="")
        return read_jobs(tmp_path / name)

    return read


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (f",{HEADER}\n0,{ROWS[0]}\n1,{ROWS[1]}", ""),
        (f",Unnamed: 0,{HEADER}\n0,4,{ROWS[0]}\n1,9,{ROWS[1]}", ""),
        (f"#,{HEADER}\n1,{ROWS[0]}\n2,{ROWS[1]}", ""),
        (f"{HEADER.replace('tof', 'tof (years)')}\n{IN_YEARS}", ""),
        (f"{HEADER}\n-,-,year,[yr],km\n{IN_YEARS}", ""),
        (CLEAN.replace("max_tof", "max_tof_days"), ""),
        (CLEAN.replace("E-Ma", "“Earth, Mars”").replace("name", "‘name’"), ""),
        (f"{HEADER},Design notes\n{ROWS[0]},2nd try\n{ROWS[1]}", ""),
        (f"{HEADER},Why\n{ROWS[0]},Bo asked\n{ROWS[1]}", "'Why' is taken for remarks"),
        (CLEAN + "\nExported on Monday by Bo", "line 5 is not read"),
        (CLEAN + "Total,,,1095.75,", "footer"),
        (CLEAN + "[2 rows x 5 columns]", "footer"),
        (CLEAN + "# c,E-J,2033,900,", "line 4 is not read, as it starts with #"),
        ("# Monday's jobs\n" + CLEAN + "# that is all", ""),
    ],
)
def test_ordinary_spellings_give_the_same_jobs(read, text, note):
    jobs, notes = read(text)
    assert jobs == read(CLEAN)[0]
    assert [note in each for each in notes] == ([True] if note else [])


def test_a_header_alone_is_one_error(read):
    with pytest.raises(InputError, match=r"^\S+ holds no jobs\.$"):
        read("name,command,sequence,launch,max_tof,max_c3,arrival_mode,dates\n")


@pytest.mark.parametrize("cell", ["31557600s", "525960 minutes", "8766h"])
def test_a_duration_may_be_in_any_unit(read, cell):
    assert read(CLEAN.replace("365.25", cell))[0] == read(CLEAN)[0]


def test_a_unit_goes_to_every_number_of_a_cell(read):
    stated = "sequence,launch_year,leg_tof (y),min_sun_distance (au),timeout (min)\n"
    bare = "sequence,launch_year,leg_tof,min_sun_distance,timeout\n"
    jobs = read(stated + 'E-V-E,2031,"0.5..1, 200d to 2",.5,2')[0]
    assert jobs == read(bare + 'E-V-E,2031,"0.5y..1y,200..2y",0.5au,120')[0]


@pytest.mark.parametrize("name", ["Reference case", "Total", "Note:", "* best"])
def test_the_last_job_is_no_footer_whatever_its_name(read, name):
    jobs, notes = read(f"name, sequence, launch_year\n{name}, E-V, 2031")
    assert [job.name for job in jobs] == [name]
    assert notes == []


def test_a_job_may_be_called_number_one(read):
    jobs, notes = read(CLEAN.replace("\na,", "\n# 1,"))
    assert [job.name for job in jobs] == ["# 1", "b"]
    assert "line 2 starts with #, but is read" in notes[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN.replace("max_tof", "max_tof (m)"), "cannot be read in 'm'"),
        (CLEAN.replace("max_tof", "max_tof (d)").replace("\n", "\n,,,y,\n", 1), "both in d and"),
        (CLEAN.replace("max_tof", "duration"), "unknown column 'duration'"),
        (f"{HEADER},ending\n{ROWS[0]},capture", "unknown column 'ending'"),
        (f"{HEADER},source\n{ROWS[0]},Venus", "unknown column 'source'"),
        (f",{HEADER}\nE-J,{ROWS[0]}", "'E-J' under no column"),
        (CLEAN + "c,E-X", "row 4"),
        ("sequence,launch_year\n#REF!,2031\nE-V,2031", "row 2: a sequence"),
    ],
)
def test_doubt_is_named(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@pytest.mark.parametrize(
    ("name", "start", "job"),
    [("a.csv", "sequence,launch_year\n", "E-V,2031\r\n"), ("a.toml", "", "[[jobs]]\n")],
)
def test_a_million_jobs_are_refused_before_they_are_made(read, name, start, job):
    text = start + job * 1_000_000
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"limit (is|of) 100,000"):
            read(text, name)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


def test_checking_stops_after_many_errors(read):
    with pytest.raises(InputError, match=r"(?s)500 errors.*were not checked"):
        read("sequence,launch_year\n" + "E-V,never\n" * 5000)


def test_jobs_share_one_reading_of_a_launcher(read, tmp_path, monkeypatch):
    (tmp_path / "ours.csv").write_text("0,3000\n60,900")
    words, parse = [], jobs_module.parse_launcher
    monkeypatch.setattr(
        jobs_module, "parse_launcher", lambda word: words.append(word) or parse(word)
    )
    jobs, _ = read("sequence,launch_year,launcher\nE-V,2031,ours.csv\nE-V,2032,ours.csv")
    assert len(words) == 1
    assert json.loads(jobs[1].request)["launcher"]["mass_kg"] == [3000, 900]
