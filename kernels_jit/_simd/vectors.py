"""3-vectors, as tuples of lanes."""

from swingby.kernels_jit._simd.compile import inline
from swingby.kernels_jit._simd.lanes import Lanes, Mask, Operand, fma, splat, sqrt, where
from swingby.kernels_jit._simd.memory import Vector


@inline
def constant(a: tuple[float, float, float]) -> Vector:
    return splat(a[0]), splat(a[1]), splat(a[2])


@inline
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inline
def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def scale(k: Operand, a: Vector) -> Vector:
    return k * a[0], k * a[1], k * a[2]


@inline
def combine(j: Operand, a: Vector, k: Operand, b: Vector) -> Vector:
    """j·a + k·b."""
    return j * a[0] + k * b[0], j * a[1] + k * b[1], j * a[2] + k * b[2]


@inline
def choose(mask: Mask, a: Vector, b: Vector) -> Vector:
    return where(mask, a[0], b[0]), where(mask, a[1], b[1]), where(mask, a[2], b[2])


@inline
def dot(a: Vector, b: Vector) -> Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def norm(a: Vector) -> Lanes:
    return sqrt(dot(a, a))


@inline
def unit(a: Vector) -> Vector:
    return scale(1.0 / norm(a), a)


@inline
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def _determinant(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> Lanes:
    """a·b − c·d, with the rounding error of c·d put back (Kahan)."""
    product = c * d
    return fma(a, b, -product) + fma(-c, d, product)


@inline
def exact_cross(a: Vector, b: Vector) -> Vector:
    """A cross product that keeps its digits when the vectors are nearly parallel."""
    return (
        _determinant(a[1], b[2], a[2], b[1]),
        _determinant(a[2], b[0], a[0], b[2]),
        _determinant(a[0], b[1], a[1], b[0]),
    )
