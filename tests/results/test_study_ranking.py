"""A batch compares only values of one objective, in its summary, report, figure and page."""

import csv
import json
import re

import pytest
from page_tools import column, views
from study_tools import FLOWN_DATES, mixed_study

import swingby
from swingby.results._records.result import report_of
from swingby.results._records.study import summary_cells
from swingby.results._summary import Job, Summary, with_utc

# Those of the table, and then those of the lines that say why a job has no file.
ALARMS = ["INFEASIBLE", "OUTSIDE THE MODEL", "TIMEOUT", "INFEASIBLE", "TIMEOUT"]


def test_jobs_are_ranked_within_their_objective():
    ranks = {row["name"]: row["rank"] for row in mixed_study().rows if row["rank"]}
    assert ranks == {
        "heavy": 1,
        "light": 2,
        "was INFEASIBLE": 1,
        "flown": 2,
        "grid": 1,
        "cassini": 1,
        "gtoc": 1,
    }


def test_each_value_has_its_unit():
    units = {row["objective"]: row["objective_unit"] for row in mixed_study().rows}
    assert units == {
        "mass": "kg",
        "dv": "km/s",
        "arrival-vinf": "km/s",
        "objective": "",
        None: None,
    }


def test_a_flight_outside_the_model_is_known_to_the_summary(cli):
    cli("evaluate E-E --dates 2031-01-01,2031-10-01 --out a.h5")  # it only drifts beside Earth
    assert summary_cells(swingby.load("a.h5"))["sound"] is False


def test_the_report_names_the_best_even_beyond_the_rows_that_it_lists():
    report = mixed_study(fillers=70).report()
    assert "least total Δv, 5.5000 km/s: was INFEASIBLE" in report
    assert "most delivered mass, 3,900.0 kg: heavy" in report
    assert "least arrival v∞, 2.500 km/s: grid" in report


def test_a_jobs_name_is_no_alarm_in_the_terminal():
    alarms = [text for text, is_alarm in report_of(mixed_study()).body_pieces() if is_alarm]
    assert alarms == ALARMS


def test_a_jobs_name_is_no_alarm_in_a_notebook():
    alarms = re.findall('<b style="color[^>]*>([^<]*)', mixed_study()._repr_html_())
    assert alarms == ALARMS


@pytest.mark.parametrize(
    ("limit", "alarms"), [("", []), ("--max-c3 0.1", ["INFEASIBLE", "VIOLATED"])]
)
def test_a_bodys_name_is_no_alarm(cli, tmp_path, limit, alarms):
    orbit = (
        "a_au = 1.3\ne = 0.1\ni_deg = 3\nraan_deg = 5\nargp_deg = 9\nperihelion_time = 2026-01-01"
    )
    (bodies := tmp_path / "b.toml").write_text(f"[INFEASIBLE]\n{orbit}", "utf-8")
    cli(f"evaluate E,INFEASIBLE --dates 2026-01-01,2027-01-01 {limit} --out a.h5 --bodies", bodies)
    report = report_of(swingby.load("a.h5"))
    assert "Earth → INFEASIBLE" in str(report)
    pieces = [*report.heading_pieces(), *report.body_pieces()]
    assert [text for text, is_alarm in pieces if is_alarm] == alarms
    assert "".join(text for text, _ in pieces) == str(report)


def test_the_figure_has_a_panel_for_each_objective_and_names_the_faults():
    figure = mixed_study().plot()
    assert [axes.get_title("left") for axes in figure.axes] == [
        "Most delivered mass, 3,900.0 kg: heavy",
        "Least total Δv, 5.5000 km/s: was INFEASIBLE",
        "Least arrival v∞, 2.500 km/s: grid",
        "Least gtop:cassini1, 4.9300: cassini",
        "Least gtop:gtoc1, -1,500,000.0000: gtoc",
    ]
    assert figure.get_supxlabel().splitlines() == [
        "INFEASIBLE: over its limit",
        "OUTSIDE THE MODEL: under the surface",
        "TIMEOUT: slow",
    ]


def test_the_page_gives_units_and_dates(tmp_path):
    (view,) = views(mixed_study().plot(tmp_path / "a.html"))
    table = view["table"]
    assert column(table, "Value")[:3] == ["900.0 kg", "3,900.0 kg", "9.0000 km/s"]
    assert column(table, "dates")[2] == ", ".join(FLOWN_DATES)
    assert ["max_tof", "asked, d"] in table["heads"]


def test_the_csv_file_has_the_dates_that_were_asked():
    requests = [{"command": "evaluate", "dates": [day, 2615.5]} for day in (2210.5, 2211.5)]
    jobs = [Job(f"{k}", f"{k}.h5", json.dumps(each)) for k, each in enumerate(requests)]
    first, _ = csv.DictReader(line.decode() for line in Summary(jobs, {}).csv_lines())
    assert swingby.mjd2000(json.loads(first["dates"])) == pytest.approx([2210.5, 2615.5], abs=1e-7)


def test_a_start_and_a_window_are_dates_too():
    days = swingby.mjd2000(FLOWN_DATES).tolist()
    assert with_utc("start_from", {"dates": days}) == FLOWN_DATES
    assert with_utc("start_from", {"events": [[day, None] for day in days]}) == FLOWN_DATES
    assert with_utc("window", {"venus": days}) == {"venus": "..".join(FLOWN_DATES)}
