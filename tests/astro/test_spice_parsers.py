"""The readers of text kernels and of SPK files' structure, on odd and on damaged files."""

import random
import struct
import tracemalloc
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from made_up_kernels import FIRST, LAST, frame_lines, loaded, spk, text_kernel, write_type, writing
from spiceypy.utils.exceptions import SpiceyError
from test_spice import DAY, TYPES

import swingby
from swingby.astro._ephemerides.spice.ephemeris import KernelEphemeris
from swingby.astro._ephemerides.spice.kernels import Kernels

FRAME = frame_lines(
    "TILTED", 1400001, "B1950", SPEC="'ANGLES'", UNITS="'DEGREES'", AXES="( 3, 1, 3 )"
)
SAMPLE = "\n".join(
    [
        "KPL/FK\nA remark = ( 1\n  \\begindata",
        *FRAME,
        "TKFRAME_1400001_ANGLES = ( 0.0, -2.35D+1,\n\t.5e1 )",
        "\\begintext\nTKFRAME_1400001_AXES = 0\n\\begindata",
        "NAIF_BODY_NAME += ( 'IT''S', 'A (B), C' )\nNAIF_BODY_CODE += ( -6 -5 )",
        "EPOCH = @2000-JAN-1/12:00\nA=1\nA+=2 3",
        "KERNELS_TO_LOAD = 'a.bsp'\n\\begintext\n",
    ]
)
PIECES = [*"'()=+,@$ \n\t-.0123456789DE\\\0é", "+=", "\\begindata\n", "1e999", "TILTED", "9" * 400]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    with loaded(text_kernel("a.tf", *FRAME)):
        spk("a.bsp", -5, frame="TILTED")


def mutated(text, rng):
    for _ in range(rng.randint(1, 3)):
        place = rng.randrange(len(text))
        text = text[:place] + rng.choice(["", *PIECES]) + text[place + rng.choice([0, 1, 5]) :]
    return text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_text_kernel_holds_what_cspices_pool_does(encoding):
    Path("a.tm").write_text(SAMPLE)
    Path("b.tm").write_text(SAMPLE.rstrip(), encoding, newline="\r\n")
    ours = Kernels(["b.tm"]).variables
    with loaded("a.tm") as spice:
        assert ours.texts("NAIF_BODY_NAME") == list(spice.gcpool("NAIF_BODY_NAME", 0, 9))
        for name in ("A", "TKFRAME_1400001_ANGLES", "TKFRAME_1400001_AXES", "NAIF_BODY_CODE"):
            assert ours.numbers(name) == spice.gdpool(name, 0, 9).tolist()


def test_a_mangled_text_kernel_is_refused_or_agrees_with_cspice():
    rng, compared = random.Random(0), 0
    for k in range(400):
        Path(name := f"{k}.tm").write_text(text := mutated(SAMPLE, rng), "utf-8")
        try:
            found = np.concatenate(swingby.state("-5", DAY, kernel=name))
        except swingby.InputError:
            continue
        with suppress(SpiceyError), loaded(name) as spice:
            right = spice.spkgeo(-5, (DAY - 0.5) * 86400, "ECLIPJ2000", 10)[0]
            assert found == pytest.approx(right, rel=1e-9), text
            compared += 1
    assert compared > 30


@pytest.mark.parametrize("piece", ["A", "'", "''", "(", "1 ", "=", "+", "A = (\n", "A+=1\n", " \n"])
def test_long_runs_take_little_memory_and_end(piece):
    for k, start in enumerate(("", "A = (")):
        text_kernel(name := f"{k}.tf", start + piece * (60_000 // len(piece)))
        tracemalloc.start()
        with suppress(swingby.InputError):
            assert Kernels([name]).variables
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak_bytes < 20e6


def test_a_short_last_record_is_named():
    path = Path(spk("b.bsp", -5))
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(swingby.InputError, match="multiple of 1024"):
        swingby.state("-5", DAY, kernel=path)


@pytest.mark.parametrize("kind", TYPES)
def test_a_damaged_spk_gives_states_or_an_input_error(kind):
    with writing("whole.bsp") as handle:
        write_type(handle, kind, -5, 9)
    whole, rng = Path("whole.bsp").read_bytes(), random.Random(kind)
    end = 8 * Kernels(["whole.bsp"]).segments[-5][0].last_word
    numbers = [0, -1, 1, 2, 7, 0.5, 99, 1e9, 1e90, 1e-300, np.inf, np.nan]
    for k in range(30):
        # The file's record, the summary, the segment's counts, and any of its numbers.
        spans = (8, 96), (1024, 1088), (end - 64, end), (3072, end)
        place = rng.randrange(*rng.choice(spans), 8)
        pair = struct.pack("2i", *rng.choices([-5, 0, 1, 2, 10, 13, 385, 2**31 - 1], k=2))
        word = rng.choice([struct.pack("d", rng.choice(numbers))] * 3 + [pair])
        data = whole[:place] + word + whole[place + 8 :]
        Path(name := f"{k}.bsp").write_bytes(data if k % 10 else whole[: rng.randrange(end)])
        with suppress(swingby.InputError):
            ephemeris = KernelEphemeris(Kernels([name]), -5)
            assert np.isfinite(ephemeris.states(np.array([FIRST, DAY, LAST]))).all()
            assert np.isfinite(ephemeris.jumps()).all()
