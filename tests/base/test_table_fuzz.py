"""Whatever a table holds, reading it gives a result or an InputError."""

import random
import tracemalloc
from contextlib import suppress

import pytest

from swingby import InputError
from swingby._batch.jobs import read_jobs
from swingby.problems._itinerary.launchers import parse_launcher

CURVES = (
    "Our rocket\nC3 (km²/s²),Mass\n,kg\n0,3200.5\n20,2200\n60,880\nSource: us\n",
    "0 3200.5\n20 2200\n60 880\n",
    ";c3;payload (t);notes\n0;0;3,25;a\n1;60;0,88;b\n",
)
JOBS = (
    ',name,sequence,launch_year,max_tof (y),leg_tof (d)\n0,# 1,E-V-E,2031,3,"90..400,90..500"\n',
    "command;sequence;launch;step;Why\n;;UTC;h;\nporkchop;“E-V”;2031-03-04..2031-05-06;12,5;Bo\n",
)
PIECES = (
    *',;\t|"“”’#\n\r .-=()[]*%²\0\x0b\x1c\u2028é９',
    *("..", "# ", "\n\n", "1e999", "nan", "1,000", "9" * 30, "kg", "(t)", "Total", "mass", "name"),
)


def mutated(rng, text):
    for _ in range(rng.randint(1, 5)):
        start = rng.randrange(len(text) + 1)
        copied = text[rng.randrange(len(text) + 1) :][: rng.randrange(30)]
        piece = rng.choice([rng.choice(PIECES) * rng.choice([1, 1, 2, 5]), copied, ""])
        text = text[:start] + piece + text[start + rng.choice([0, 0, 1, 3, 15]) :]
    return text


def is_read(read, path, text):
    path.write_text(text, "utf-8")
    with suppress(InputError):
        return bool(read(path))
    return False


@pytest.mark.parametrize(
    ("read", "samples", "count"), [(parse_launcher, CURVES, 600), (read_jobs, JOBS, 300)]
)
def test_damaged_tables(tmp_path, read, samples, count):
    rng, path = random.Random(1), tmp_path / "a.csv"
    assert all(is_read(read, path, text) for text in samples)
    taken = sum(is_read(read, path, mutated(rng, rng.choice(samples))) for _ in range(count))
    assert 0 < taken < count


def test_a_curve_is_read_rightly_or_not_at_all(tmp_path):
    rng, path, taken = random.Random(2), tmp_path / "a.csv", 0
    for _ in range(600):
        digits, count = rng.randrange(5), rng.randint(2, 5)
        c3 = sorted(rng.sample(range(1, 150 * 10**digits), count))
        mass = sorted(rng.sample(range(500 * 10**digits, 20000 * 10**digits), count))[::-1]
        points = [(a / 10**digits, b / 10**digits) for a, b in zip(c3, mass, strict=True)]
        marks = rng.choice([("", "."), (",", "."), ("", ","), (".", ","), (" ", ","), ("'", ".")])
        delimiter, local = rng.choice(",;\t|"), dict(zip(b",.", marks, strict=True))
        rows = [[f"{x:,.{digits}f}".translate(local) for x in point] for point in points]
        if delimiter == "," and marks[1] == ",":
            continue  # with three digits, nothing tells this from thousands
        rows = [["c3", "mass"]] * rng.randrange(2) + rows
        lines = (delimiter.join(f'"{x}"' if delimiter in x else x for x in row) for row in rows)
        path.write_text("\n".join(lines))
        with suppress(InputError):
            assert list(parse_launcher(path).points) == points, path.read_text("utf-8")
            taken += 1
    assert taken > 400


@pytest.mark.parametrize("piece", [*',"“(#\n 1', "1,", "1 ", "1.", "a ", "c3 ", "#\n", ",“a", '""'])
def test_long_runs_take_little_memory(tmp_path, piece):
    run = piece * (10_000 // len(piece))
    tracemalloc.start()
    try:
        for text in (run, f"c3,{run}x\n0,1\n", f"c3,mass\n0,{run}x\n9,1\n"):
            is_read(parse_launcher, tmp_path / "a.csv", text)
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()
