"""Odd and damaged kernels give the right states or an error, and never a crash or a hang."""

import random
import struct
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from made_up_kernels import FIRST, LAST, frame_lines, loaded, spk, text_kernel, write_type, writing
from spiceypy.utils.exceptions import SpiceyError
from test_spice import DAY, TYPES, cspices

import swingby
from swingby.astro._ephemerides.spice import process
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
def test_a_text_kernel_as_editors_save_it(encoding):
    """Its last line counts though it has no line end, unlike when CSPICE reads the file."""
    last = "\\begindata\nTKFRAME_1400001_ANGLES = ( 10 20 30 )"
    Path("a.tm").write_text(f"{SAMPLE}{last}\n")
    Path("b.tm").write_text(f"23.5°\n{SAMPLE}{last}", encoding, newline="\r\n")
    found = np.concatenate(swingby.state("a_b_c", DAY, kernel="b.tm"))
    with loaded("a.tm"):
        assert found == pytest.approx(cspices(-5, DAY), rel=1e-12)


def test_a_meta_kernel_lists_a_name_that_is_not_ascii():
    Path("a.tm").write_text("\\begindata\nKERNELS_TO_LOAD = 'José.bsp'", "utf-8")
    Path(spk("b.bsp", -5)).rename("José.bsp")
    assert Kernels(["a.tm"]).paths == (str(Path("José.bsp").resolve()),)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["TKFRAME_1400001_ANGLES = ( 1 2 " + " " * 100 + "3.5 )"], "line 12 of .* longer"),
        (["TKFRAME_1400001_ANGLES = ( 1 2 x )"], r"b\.tf is damaged.*Encountered 'x'"),
        (["TKFRAME_1400001_ANGLES = ( 1 2 3 )", "TKFRAME_1400001_RELATIVE = 'TILTED'"], "TILTED"),
        (["NAIF_BODY_NAME = ( 'A' 'B' )", "NAIF_BODY_CODE = -5"], "NAIF_BODY_CODE"),
        ([f"KERNELS_TO_LOAD = '{'a' * 90}.bsp'"], "80 characters of a string"),
    ],
)
def test_a_fault_in_a_text_kernel_is_named(lines, words):
    name = "a" if "NAIF" in lines[0] else "-5"
    with pytest.raises(swingby.InputError, match=words):
        swingby.state(name, DAY, kernel=["a.bsp", text_kernel("b.tf", *FRAME, *lines)])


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


def with_words(path, place, *numbers):
    data = bytearray(Path(path).read_bytes())
    struct.pack_into(f"{len(numbers)}d", data, place, *numbers)
    Path("damaged.bsp").write_bytes(data)
    return "damaged.bsp"


def test_a_crash_in_spice_is_an_error_and_the_next_kernel_reads():
    with writing("b.bsp") as handle:
        write_type(handle, 2, -5, 500)
    end = 8 * Kernels(["b.bsp"]).segments[-5][0].last_word
    # The segment now claims to be one record, which overruns CSPICE's buffer.
    with pytest.raises(swingby.InputError, match=r"damaged\.bsp is damaged.*crashed"):
        swingby.state("-5", DAY, kernel=with_words("b.bsp", end - 16, 8000, 1))
    assert swingby.state("-5", DAY, kernel="b.bsp")[0].any()


def test_a_loop_in_spice_is_an_error(monkeypatch):
    monkeypatch.setattr(process, "_TIME_LIMIT_S", 0.1)
    spk("b.bsp", -5)
    # The record of summaries names itself as the next.
    with pytest.raises(swingby.InputError, match=r"damaged\.bsp is damaged.*stopped after"):
        swingby.state("-5", DAY, kernel=with_words("b.bsp", 1024, 2))


def test_a_short_last_record_is_named():
    path = Path(spk("b.bsp", -5))
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(swingby.InputError, match="multiple of 1024"):
        swingby.state("-5", DAY, kernel=path)


@pytest.mark.parametrize("kind", TYPES)
def test_a_damaged_spk_gives_states_or_an_input_error(kind, monkeypatch):
    with writing("whole.bsp") as handle:
        write_type(handle, kind, -5, 9)
    whole, rng = Path("whole.bsp").read_bytes(), random.Random(kind)
    end = 8 * Kernels(["whole.bsp"]).segments[-5][0].last_word
    monkeypatch.setattr(process, "_TIME_LIMIT_S", 0.5)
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
            assert np.isfinite(ephemeris.jumps(FIRST, LAST)).all()
