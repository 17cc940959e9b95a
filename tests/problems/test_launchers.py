from math import exp
from pathlib import Path

import numpy as np
import pytest

import swingby
from swingby import Mission
from swingby.problems import MgaProblem

MARS = "evaluate E-Ma --dates 2026-11-01,2027-09-07 --arrival-mode capture --json"
CURVE = "C3 (km²/s²),Mass (kg)\n0,3200.5\n20,2200.5\n60,880\n"


def test_a_published_curve_and_the_rocket_equation(cli):
    found = cli(f"{MARS} --isp 300 --launcher", "Falcon Heavy, recovered").json
    c3 = found["c3_km2s2"]
    launched = 6628.79 - 154.919 * c3 + 0.840859 * c3**2
    assert found["launch_mass_kg"] == pytest.approx(launched)
    delivered = launched * exp(-found["post_launch_dv_kms"] / (300 * 9.80665e-3))
    assert found["final_mass_kg"] == pytest.approx(delivered)


def test_a_curve_is_never_extrapolated(cli):
    pluto = "evaluate E-J --dates 2006-01-19,2007-02-28 --json --launcher"
    past, within = cli(pluto, "atlas-v-551").json, cli(pluto, "Atlas V 551 with Star 48BV").json
    assert (past["feasible"], past["final_mass_kg"]) == (False, None)
    curve = [5888.2886, -97.380862, 0.74462778, -0.0031807429, 7.1859744e-6, -6.6360847e-9]
    assert within["feasible"]
    assert within["final_mass_kg"] == pytest.approx(np.polyval(curve[::-1], within["c3_km2s2"]))


def test_a_declination_outside_the_curve_is_flagged(cli):
    found = cli("evaluate E-Ma --dates 2026-11-15,2027-08-03 --launcher vulcan-vc2 --json").json
    assert (found["dla_deg"] > 28.5, found["feasible"]) == (True, True)
    assert "declination" in found["warnings"][0]


def test_the_most_mass_beats_a_dense_grid():
    options = {"launcher": "atlas-v-401", "objective": "mass", "arrival_mode": "capture"}
    problem = MgaProblem(Mission("E-Ma", launch="2026-01-01..2029-12-31", max_tof=500, **options))
    axes = np.linspace(*problem.get_bounds(), 700).T
    most = -problem.batch_fitness(np.stack(np.meshgrid(*axes), -1)).min()
    assert most <= swingby.optimize(problem).best.final_mass_kg < 1.01 * most


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CURVE, "utf-8-sig"),
        (CURVE.replace(",", "\t"), "utf-16"),
        ("Our rocket\n\n" + CURVE.replace(",", ";").replace(".", ",") + ";\n", "cp1252"),
        (CURVE.replace("3200.5", '"3,200.5"').upper(), "utf-8"),
    ],
)
def test_a_users_table_as_people_save_it(cli, text, encoding):
    Path("ours.csv").write_text(text, encoding, newline="\r\n")
    found = cli(f"{MARS} --launcher ours.csv --out a.h5").json
    assert found["launch_mass_kg"] == pytest.approx(3200.5 - 50 * found["c3_km2s2"])
    Path("ours.csv").unlink()
    assert cli("show a.h5 --json").json == found


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("c3,mas\n0,1\n9,1", "Did you mean 'mass_kg'"),
        ("c3,mass\n0,100\n9,200", "C3 = 9"),
        ("c3,mass\n0,100", "from 2 to 64 rows"),
        ("c3,mass\n0,100\n9,heavy", "line 3"),
        ("c3;mass\n0;3,200\n9;2,100", "decimals or thousands"),
        ("", "no header"),
    ],
)
def test_bad_tables(cli, text, words):
    Path("ours.csv").write_text(text)
    assert cli(f"{MARS} --launcher ours.csv").refused("ours.csv", words)


def test_bad_requests(cli):
    assert cli(f"{MARS} --objective mass").refused("needs a launcher")
    assert cli(f"{MARS} --launcher atlas-551").refused("Did you mean 'atlas-v-551'")
