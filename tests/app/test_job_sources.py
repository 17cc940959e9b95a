from pathlib import Path

import pytest

CLEAN = (
    "name,sequence,launch,max_tof,max_c3,min_altitude\n"
    "Zoë,E-Ma,2031-03-04..2031-05-06,1.5y,12.5,mars=1200.5\n"
    "b,E-V,2031-03-04..2031-05-06,,,\n"
)


def files(cli, source):
    """A job's file is named after its request, so equal names mean equal jobs."""
    from swingby._batch.jobs import read_jobs

    assert cli(f"batch {source} --dry-run").status == 0
    return [job.file for job in read_jobs(source)[0]]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace("altitude", "altitude,Notes").replace("1200.5", "1200.5,ask Bo"), "utf-8"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        (CLEAN.replace(",", ";").replace(".5", ",5").replace("1200", "1.200"), "cp1252"),
        ("Jobs for Monday,,\n\n" + CLEAN.replace("\nb", "\n,,,,,\n\nb"), "utf-8"),
        (CLEAN.replace("max_tof,max_c3", " Max TOF ,--max-c3 (km²/s²)"), "utf-8"),
        (CLEAN.replace("2031-03-04", "2031-Mar-04"), "utf-8"),
        (CLEAN.replace("2031-03-04", "4 March 2031").replace("2031-05-06", "2031/05/06"), "utf-8"),
    ],
)
def test_tables_as_people_save_them(cli, text, encoding):
    Path("clean.csv").write_text(CLEAN, "utf-8")
    Path("real.csv").write_text(text, encoding, newline="\r\n")
    assert files(cli, "real.csv") == files(cli, "clean.csv")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "sequence,launch\nE-V,03/04/2031",
            "row 2: launch: in '03/04/2031' the day cannot be told",
        ),
        ("sequence;launch_year;max_tof\nE-V;2031;1.200", "decimals or thousands"),
        ("sequence;launch_year;leg_tof\nE-V-E;2031;100,5..200", "row 2: leg_tof"),
        ('name,sequence,launch_year\n"a,E-V,2031\nb,E-V,2032', "never closed"),
        ("sequence,launch_year\nE-V,2031,7", "under no column"),
        ("sequence,launch_year,step\nE-V,2031,7", "step: the command optimize does not take"),
        ("sequence,launch_year\n", "no jobs"),
    ],
)
def test_tables_that_leave_doubt(cli, text, words):
    Path("jobs.csv").write_text(text)
    assert cli("batch jobs.csv --out runs").refused("jobs.csv", words)
    assert not Path("runs").exists()


def test_another_code_page_changes_only_the_letters_of_a_name(cli):
    Path("jobs.csv").write_text("name,sequence,launch_year\nВенера,E-V,2031", "cp1251")
    Path("clean.csv").write_text("name,sequence,launch_year\nÂåíåðà,E-V,2031", "utf-8")
    assert files(cli, "jobs.csv") == files(cli, "clean.csv")


def test_every_error_is_listed_by_file_row_and_key(cli):
    Path("jobs.csv").write_text(
        "sequence,launch,max_c3,sede\nE-V,2031-01-01,9,1\nE-X,2031-02-30,nan,\nE-V,,,\n"
    )
    lines = cli("batch jobs.csv --dry-run").err.splitlines()
    expected = ["5 errors", "mean 'seed'", "3: sequence", "3: launch", "3: max_c3", "4: launch"]
    assert all(words in line for words, line in zip(expected, lines, strict=True))
    Path("in").mkdir()
    Path("in/a.toml").write_text("sequence = E-V")
    Path("in/b.toml").write_text("sequence = 'E-V'\nlaunch_year = 2031\nmax_toff = 3\nseed = -1")
    outcome = cli("batch in --out runs")
    assert outcome.status == 2
    assert all(
        x in outcome.err for x in ("a.toml: it is not", "b.toml: unknown key", "b.toml: seed")
    )


def test_a_sweep_is_the_product_of_its_lists(cli):
    Path("s.toml").write_text(
        "[defaults]\nmax_tof = 300\n[sweep]\nsequence = ['E-V', 'E-Ma']\nmax_c3 = [9, 12.5]\n"
        "launch = [[2031-01-01, 2031-06-01], '2033-01-01..2033-06-01']\nseed = '1..3'"
    )
    jobs = cli("batch s.toml --dry-run --json").json["jobs"]
    assert len({job["name"] for job in jobs}) == 24
    assert jobs[-1]["name"] == "E-Ma_2033-01-01_max-c3-12.5_seed-3"
    assert jobs[-1]["max_c3"] == 12.5
    assert jobs[-1]["status"] == "pending"


def test_a_runaway_sweep_is_refused_before_it_is_expanded(cli):
    Path("s.toml").write_text("[sweep]\nseed = '1..1000000000000'\nlaunch_year = '2000..2099'")
    assert cli("batch s.toml --dry-run").refused("100,000,000,000,000 jobs", "limit is 100,000")
