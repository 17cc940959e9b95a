"""Branch-free elementary functions on lanes, good to a few ulps. A call to libm would be scalar.

Coefficients that are not Taylor's are Chebyshev fits (`mpmath.chebyfit`) on the reduced range.
"""

from math import factorial, pi, sqrt

from swingby.kernels_jit._simd import lanes
from swingby.kernels_jit._simd.compile import inline
from swingby.kernels_jit._simd.lanes import (
    Lanes,
    binary_exponent,
    copysign,
    floor,
    fma,
    like,
    minimum,
    polynomial,
    power_of_two,
    rint,
    where,
)

# Each is a sum of doubles, which holds it to more digits than one does.
_TWO_PI = (2 * pi, 2.4492935982947064e-16, -5.989539619436679e-33)
_LN2 = (0.6931471805599453, 2.3190468138462996e-17)
_ROOT2 = sqrt(2.0)
# Above this, asinh x is log 2x to the last bit.
_LARGE_ASINH = 1e9

# (atanh s − s) / s³ and (atan s − s) / s³, in s².
_ATANH = (
    0.3333333333333335, 0.19999999999949722, 0.14285714313001635, 0.11111105565129939,
    0.09091444727837474, 0.07665855309105386, 0.07308292712444311,
)  # fmt: skip
_ATAN = (
    -0.3333333333333333, 0.19999999999995516, -0.14285714284665682, 0.11111111015187018,
    -0.0909090457530649, 0.07692183125376892, -0.06664510525508936, 0.05858140904866328,
    -0.050854078345894844, 0.03923044778479309, -0.019175404711104935,
)  # fmt: skip
# log2(1 + f) / f and (2^f − 1) / f.
_ROUGH_LOG2 = (1.44270044, -0.72119575, 0.47992557, -0.36692577, 0.31689819, -0.20228926)
_ROUGH_EXP2 = (0.69313673, 0.24022530, 0.05583828, 0.00965671)

_EXP = tuple(1 / factorial(k) for k in range(14))
_STUMPFF_C = tuple((-1) ** k / factorial(2 * k + 2) for k in range(14))
_STUMPFF_S = tuple((-1) ** k / factorial(2 * k + 3) for k in range(13))
_COS = _STUMPFF_C[:8]
_SIN = _STUMPFF_S[:8]


@inline
def _split(x: Lanes) -> tuple[Lanes, Lanes]:
    """n and f such that x = 2^n (1 + f), with 1 + f between √½ and √2."""
    exponent = binary_exponent(x * _ROOT2)
    return exponent, x * power_of_two(-exponent) - 1.0


@inline
def log(x: Lanes) -> Lanes:
    """The natural logarithm, for 1e-307 < x < 1e307."""
    exponent, f = _split(x)
    s = f / (2.0 + f)
    z = s * s
    return exponent * _LN2[0] + (f - s * (f - 2.0 * z * polynomial(z, _ATANH)))


@inline
def exp(x: Lanes) -> Lanes:
    """The exponential, for |x| < 708."""
    n = rint(x * (1.0 / _LN2[0]))
    return polynomial(fma(n, -_LN2[0], x) - n * _LN2[1], _EXP) * power_of_two(n)


@inline
def rough_power(x: Lanes, power: float) -> Lanes:
    """x^power to 2e-5, for first guesses."""
    exponent, f = _split(x)
    log2 = power * (exponent + f * polynomial(f, _ROUGH_LOG2))
    n = rint(log2)
    return (1.0 + (log2 - n) * polynomial(log2 - n, _ROUGH_EXP2)) * power_of_two(n)


@inline
def atan2(y: Lanes, x: Lanes) -> Lanes:
    """The angle of the point (x, y), which must be finite. It is 0 at the origin."""
    steep = abs(y) > abs(x)
    small = where(steep, abs(x), abs(y))
    large = where(steep, abs(y), abs(x))
    folded = small > (_ROOT2 - 1.0) * large
    t = where(folded, small - large, small) / where(folded, small + large, large)
    t = where(large == 0.0, 0.0, t)
    z = t * t
    angle = where(folded, like(t, pi / 4), 0.0) + (t + t * z * polynomial(z, _ATAN))
    angle = where(steep, pi / 2 - angle, angle)
    return copysign(where(x < 0.0, pi - angle, angle), y)


@inline
def asinh(x: Lanes) -> Lanes:
    """log(1 + u) with u = |x| + x² / (1 + √(1 + x²)), corrected for the rounding of 1 + u."""
    size = abs(x)
    capped = minimum(_LARGE_ASINH, size)
    excess = capped + capped * capped / (1.0 + lanes.sqrt(1.0 + capped * capped))
    total = 1.0 + excess
    huge = size > _LARGE_ASINH  # x is then scaled by 2⁻⁸, to stay within the range of `log`
    value = log(where(huge, size * 2.0**-8, total))
    return copysign(value + where(huge, 9 * _LN2[0], (excess - (total - 1.0)) / total), x)


@inline
def _remainder(x: Lanes, turns: Lanes) -> Lanes:
    """x − 2π × turns, with 2π in three parts so that no digit is lost."""
    return fma(turns, -_TWO_PI[2], fma(turns, -_TWO_PI[1], fma(turns, -_TWO_PI[0], x)))


@inline
def wrap(angle: Lanes) -> Lanes:
    """The same angle within about ±π, to full relative precision while |angle| < 1e15."""
    return _remainder(angle, rint(angle * (0.5 / pi)))


@inline
def sincos(angle: Lanes) -> tuple[Lanes, Lanes]:
    """The sine and the cosine, from their series within ±π/4 of the nearest quarter turn."""
    quarters = rint(angle * (2.0 / pi))
    x = _remainder(angle, 0.25 * quarters)
    z = x * x
    sine = x - x * z * polynomial(z, _SIN)
    cosine = 1.0 - z * polynomial(z, _COS)
    quadrant = quarters - 4.0 * floor(0.25 * quarters)
    odd = abs(quadrant - 2.0) == 1.0
    sine, cosine = where(odd, cosine, sine), where(odd, sine, cosine)
    return where(quadrant > 1.5, -sine, sine), where(abs(quadrant - 1.5) < 1.0, -cosine, cosine)


@inline
def stumpff(z: Lanes) -> tuple[Lanes, Lanes]:
    """(1 − cos √z) / z and (√z − sin √z) / √z³, for |z| ≤ 10."""
    return polynomial(z, _STUMPFF_C), polynomial(z, _STUMPFF_S)
