"""What a batch costs beyond its jobs, and how it grows."""

import json
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import swingby
from benchmarks._harness import Row, agree, fastest, metered

_TINY = 'command = "evaluate"\nsequence = "E-Ma"\ndates = "2026-11-01,2027-09-01"\n[sweep]\n'
_SEARCHES = 'sequence = "E-V-Ma"\nmax_tof = 700\n[sweep]\nlaunch_year = "2030..2069"\nseed = "1..3"'


def _timed(text: str, workers: int) -> tuple[float, float, list[float]]:
    """The whole command's seconds, its largest process in MB, and each job's Δv."""
    with TemporaryDirectory() as folder:
        source, out = Path(folder, "study.toml"), Path(folder, "out")
        source.write_text(text)
        words = ["batch", str(source), "--out", str(out), "--workers", str(workers)]
        seconds, peak_mb, _ = metered("-m", "swingby", *words)
        return seconds, peak_mb, [row["total_dv_kms"] for row in swingby.load(out).rows]


def _tiny(count: int) -> str:
    return _TINY + f"max_c3 = {json.dumps([20 + k for k in range(count)])}"


def batches() -> Iterator[Row]:
    dates = "2026-11-01,2027-09-01"
    bare_s, path = fastest(lambda: swingby.evaluate("E-Ma", dates), 0.5)
    _timed(_tiny(1), 1)
    one, _, _ = _timed(_tiny(1), 1)
    many, _, values = _timed(_tiny(301), 1)
    note = agree("batch and call", max(abs(dv - path.total_dv_kms) for dv in values), 0)
    job_ms = 1e3 * (many - one) / 300
    yield Row("Batch, a tiny job", "ms", job_ms, target=8.3, note=note)
    yield Row("Batch, a job's overhead", "ms", job_ms - 1e3 * bare_s)
    for count in (1_000, 10_000):
        seconds, peak_mb, _ = _timed(_tiny(count), 2)
        yield Row(f"Batch, {count:,} tiny jobs, two cores", "s", seconds, note=f"{peak_mb:.0f} MB")
    alone, _, first = _timed(_SEARCHES, 1)
    shared, _, second = _timed(_SEARCHES, 2)
    agree("the runs", float(first != second), 0)
    yield Row("Batch, 120 searches, two cores", "s", shared, "one core", alone, 1.7, "same results")
