import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import swingby

PROGRAM = """
from swingby._cli._terminal import announce_compiling
import swingby
announce_compiling()
print(swingby.solve_kepler(1.0, 0.5))
"""


def test_kernels_compile_once_and_again_after_a_helper_changes(tmp_path, monkeypatch):
    shutil.copytree(Path(swingby.__file__).parent, tmp_path / "swingby")
    monkeypatch.setenv("SWINGBY_CACHE_DIR", str(tmp_path / "cache"))

    def run():
        command = [sys.executable, "-c", PROGRAM]
        done = subprocess.run(
            command, cwd=tmp_path, capture_output=True, encoding="utf-8", check=True
        )
        return float(done.stdout), done.stderr.count("Compiling")

    right, notices = run()
    assert (notices, run()) == (1, (right, 0))
    helper = tmp_path / "swingby/kernels_jit/_simd/_elementary.py"
    helper.write_text(helper.read_text("utf-8").replace("2 * k + 3", "2 * k + 4"), "utf-8")
    assert run()[0] != right


def test_kernels_run_without_any_cache_folder(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("SWINGBY_CACHE_DIR", str(tmp_path / "file/cache"))
    assert subprocess.check_output([sys.executable, "-c", PROGRAM]).startswith(b"1.498701133517")


@pytest.mark.slow(in_ci=True)
@pytest.mark.skipif(platform.machine() != "x86_64", reason="compiles for x86-64")
@pytest.mark.parametrize(
    ("cpu", "features", "width"), [("x86-64", "+sse2", 8), ("znver4", "+avx512f", 32)]
)
def test_single_calls_compile_for_other_cpus(tmp_path, monkeypatch, cpu, features, width):
    """Nothing is run, so any x86-64 can tell. LLVM ends the process on what it cannot emit."""
    monkeypatch.setenv("SWINGBY_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("NUMBA_CPU_NAME", cpu)
    monkeypatch.setenv("NUMBA_CPU_FEATURES", features)
    program = """
from swingby.kernels_jit import _simd, _two_body
_two_body.lambert_single.compile("(f8[::1],)")
_two_body.propagate_single.compile("(f8[::1],)")
_two_body.kepler_single.compile("(f8, f8)")
print(_simd.WIDTH)
"""
    assert int(subprocess.check_output([sys.executable, "-c", program])) == width
