import json
from pathlib import Path

import numpy as np
import pytest

import swingby
from swingby.problems import gtop

DATA = Path(__file__).parent / "data"
BEST = json.loads((DATA / "gtop_best.json").read_text())


@pytest.mark.parametrize("name", BEST)
def test_random_vectors_agree_with_fcmaes(name):
    with np.load(DATA / "gtop_fcmaes.npz") as data:
        vectors, right = data[f"{name}_x"], data[f"{name}_f"]
    # Its Lambert solver works partly in single precision. `gtoc1` is mostly next to 0.
    errors = abs(gtop(name).batch_fitness(vectors) - right) / np.maximum(abs(right), 1)
    assert np.median(errors) < 5e-7
    assert np.mean(errors < 1e-4) >= 0.96


@pytest.mark.parametrize("name", ["cassini1", "gtoc1", "cassini2", "messenger", "rosetta"])
def test_the_best_known_vectors(name):
    assert gtop(name).fitness(BEST[name]["good_x"])[0] == pytest.approx(BEST[name]["good_f"], 1e-3)


@pytest.mark.parametrize("name", ["cassini1", "sagas", "rosetta"])
def test_the_search_comes_within_half_a_percent(cli, name):
    goal = 1.005 * BEST[name]["best_known"]
    found = cli(f"optimize gtop:{name} --stop-at {goal} --out a.h5 --plot a.png --json").json
    assert found["objective"] == gtop(name).fitness(found["x"])[0] <= goal
    assert (found["stop_reason"], found["evaluations"] > 0) == ("stop-at", True)
    assert cli("show a.h5 --json").json == found


def test_a_negative_objective_can_be_stopped_at():
    run = swingby.optimize(gtop("gtoc1"), stop_at=-1e6)
    assert (run.stop_reason, -1.6e6 < run.objective <= -1e6) == ("stop-at", True)


def test_bad_requests(cli):
    assert cli("optimize gtop:casini2").refused("Did you mean 'cassini2'")
    assert cli("optimize gtop:sagas --max-c3 3").refused("takes no max_c3")
