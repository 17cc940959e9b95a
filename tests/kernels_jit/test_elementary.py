import mpmath as mp
import numba
import numpy as np
import oracles  # noqa: F401  (sets mpmath's precision)
import pytest

from swingby.kernels_jit._simd import elementary
from swingby.kernels_jit._simd.lanes import WIDTH
from swingby.kernels_jit._simd.memory import load, store

RNG = np.random.default_rng(1)
WIDE = 10 ** RNG.uniform(-300, 300, 500)
MODEST = RNG.normal(size=500) * 10 ** RNG.uniform(-8, 2, 500)


@numba.njit
def apply_all(x, y, out):
    for start in range(0, len(x), WIDTH):
        a = load(x, start)
        sine, cosine = elementary.sincos(a)
        store(out[0], start, elementary.log(a))
        store(out[1], start, elementary.exp(a))
        store(out[2], start, elementary.asinh(a))
        store(out[3], start, sine)
        store(out[4], start, cosine)
        store(out[5], start, elementary.atan2(a, load(y, start)))


@pytest.mark.parametrize(
    ("row", "exact", "x"),
    [
        (0, mp.log, np.r_[WIDE, RNG.uniform(0.5, 2, 500), 1 + 1e-3 * MODEST]),
        (1, mp.exp, np.r_[MODEST, RNG.uniform(-700, 700, 500)]),
        (2, mp.asinh, np.r_[WIDE, MODEST, 1.7e308]),
        (3, mp.sin, np.r_[MODEST, RNG.uniform(-1e9, 1e9, 500), np.pi * np.arange(1, 50)]),
        (4, mp.cos, np.r_[MODEST, RNG.uniform(-1e9, 1e9, 500), np.pi * np.arange(0.5, 50)]),
        (5, mp.atan2, np.r_[MODEST, RNG.normal(size=2000)]),
    ],
)
def test_within_three_ulps_of_mpmath(row, exact, x):
    y, out = np.random.default_rng(2).normal(size=len(x)), np.empty((6, len(x)))
    apply_all(x, y, out)
    right = list(map(exact, x, y) if exact is mp.atan2 else map(exact, x))
    ulps = [abs(a - b) / np.spacing(abs(float(b))) for a, b in zip(out[row], right, strict=True)]
    assert max(ulps) < 3
