"""New pickles name only public classes, and `load_pickle` opens new and old ones."""

import pickle
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest

import swingby

TESTS = Path(__file__).parents[1]
V5 = TESTS / "released/v5"
PUBLIC = {
    (module.__name__, name)
    for module in (swingby, swingby.optim, swingby.problems, swingby.records)
    for name in module.__all__
}
THRUST = {"model": "low-thrust", "mass": 1500, "thrust": 0.3, "isp": 3000}


def mission(**options):
    return swingby.Mission("E-Ma", launch="2030-11-01..2031-01-31", **options)


def surveyed_grid():
    grid = swingby.porkchop("earth", "mars", launch="2026-09-01..2026-12-01", step=20)
    grid.report()
    return grid


def n_body_problem():
    run = swingby.load(V5 / "n_body.h5")
    return swingby.problems.NBodyProblem(run.mission, run.best)


RESULTS = ["gtop", "launch_period", "lunar_nrho", "n_body", "pareto", "periodic", "thrust_routes"]
MAKERS = {name: lambda name=name: swingby.load(V5 / f"{name}.h5") for name in RESULTS} | {
    "study": lambda: swingby.load(V5 / "study"),
    "grid": surveyed_grid,
    "minima": lambda: surveyed_grid().minima(),
    "figures": lambda: swingby.flyby("jupiter", vinf=6, altitude=300_000),
    "mga": lambda: swingby.problems.MgaProblem(mission(launcher="falcon-heavy-expended")),
    "dsm": lambda: swingby.problems.DsmProblem(mission()),
    "low_thrust": lambda: swingby.problems.LowThrustProblem(mission(**THRUST), 6),
    "n_body_problem": n_body_problem,
    "gtop_problem": lambda: swingby.problems.gtop("cassini1"),
    "algorithm": lambda: swingby.optim.DifferentialEvolution(seed=3, time_limit=2),
    "errors": lambda: [swingby.InputError("bad"), swingby.NoSolutionError("none")],
}


def names_of_ours(data):
    names = set()

    class Listener(pickle.Unpickler):
        def find_class(self, module, name):
            if module.partition(".")[0] == "swingby":
                names.add((module, name))
            return super().find_class(module, name)

    Listener(BytesIO(data)).load()
    return names


def through_load_pickle(value, folder):
    (folder / "a.pickle").write_bytes(pickle.dumps(value))
    return swingby.load_pickle(folder / "a.pickle")


@pytest.mark.parametrize("name", MAKERS)
def test_a_pickle_names_only_public_classes(name):
    assert names_of_ours(pickle.dumps(MAKERS[name]())) - PUBLIC == set()


@pytest.mark.parametrize("name", [*RESULTS, "study", "grid", "figures"])
def test_a_new_pickle_of_a_result_comes_back_whole(name, tmp_path):
    result = MAKERS[name]()
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    assert through_load_pickle(result, tmp_path).to_dict() == result.to_dict()


def test_a_new_mission_gets_no_old_default(tmp_path):
    spiral = mission(departure_mode="spiral", **THRUST)
    assert through_load_pickle({"nested": [spiral]}, tmp_path) == {"nested": [spiral]}


class Narrowed(swingby.problems.MgaProblem):
    def get_bounds(self):
        return self._bounds


def test_a_subclass_keeps_its_private_attributes(tmp_path):
    problem = Narrowed(mission())
    vars(problem)["_bounds"] = [11_300.0, 200.0], [11_310.0, 300.0]
    assert through_load_pickle(problem, tmp_path).get_bounds() == problem.get_bounds()


@pytest.mark.parametrize("version", [1, 5])
def test_an_old_pickle_of_a_study(version):
    old = swingby.load_pickle(TESTS / f"data/batch_v{version}.pickle")
    (row,) = old.rows
    assert row["name"] == "mars"
    assert row["total_dv_kms"] == pytest.approx(3.63746483)
    assert "mars" in old.report()


@pytest.mark.parametrize("version", [1, 5])
def test_an_old_pickle_of_a_grid(version):
    old = swingby.load_pickle(TESTS / f"data/porkchop_v{version}.pickle")
    new = swingby.porkchop(**old.request)
    np.testing.assert_allclose(old.c3_km2s2, new.c3_km2s2, rtol=1e-5)
    assert len(old.minima()) == len(new.minima())


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "not a pickle"),
        (pickle.dumps(list(range(99)))[:-20], "damaged"),
        (b"\x89HDF\r\n\x1a\n", "swingby.load"),
        (b"cno_such_module\nThing\n.", "no_such_module"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, data, words):
    (tmp_path / "a.pickle").write_bytes(data)
    with pytest.raises(swingby.InputError, match=words):
        swingby.load_pickle(tmp_path / "a.pickle")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(swingby.InputError, match=r"cannot read .*a\.pickle"):
        swingby.load_pickle(tmp_path / "a.pickle")


class MakesFolder:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.mkdir, (self.path,)


def test_load_never_unpickles(tmp_path):
    (tmp_path / "a.pickle").write_bytes(pickle.dumps(MakesFolder(tmp_path / "made")))
    with pytest.raises(swingby.InputError):
        swingby.load(tmp_path / "a.pickle")
    assert not (tmp_path / "made").exists()


def test_the_pickle_of_a_stored_grid_needs_no_file(tmp_path):
    path = tmp_path / "grid.h5"
    made = swingby.porkchop("E", "Ma", launch="2026-11-01..2026-11-09", tof="200..220")
    swingby.porkchop(**made.request, out=path)
    data = pickle.dumps(swingby.load(path))
    path.unlink()
    np.testing.assert_array_equal(pickle.loads(data).c3_km2s2, made.c3_km2s2)
