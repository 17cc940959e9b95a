"""`Lanes`, a SIMD value for Numba: WIDTH independent problems that share each instruction.

Kernels are plain formulae on `Lanes`. Comparisons give a `Mask`, `where` takes the place of a
branch, and `any_lane` skips work that no lane needs. Nothing is left to an auto-vectoriser, and a
lane's result never depends on its neighbours.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable


def _width() -> int:
    """Several registers' worth, so that independent instructions hide each other's latency."""
    features = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    return 32 if "+avx512f" in features else 16 if "+avx2" in features else 8


WIDTH = _width()


class Mask(Protocol):
    """A truth value per lane."""

    def __and__(self, other: Mask) -> Mask: ...
    def __or__(self, other: Mask) -> Mask: ...
    def __xor__(self, other: Mask) -> Mask: ...
    def __invert__(self) -> Mask: ...


class Lanes(Protocol):
    """A float64 per lane."""

    if TYPE_CHECKING:

        def __add__(self, other: Operand) -> Lanes: ...
        def __radd__(self, other: Operand) -> Lanes: ...
        def __sub__(self, other: Operand) -> Lanes: ...
        def __rsub__(self, other: Operand) -> Lanes: ...
        def __mul__(self, other: Operand) -> Lanes: ...
        def __rmul__(self, other: Operand) -> Lanes: ...
        def __truediv__(self, other: Operand) -> Lanes: ...
        def __rtruediv__(self, other: Operand) -> Lanes: ...
        def __neg__(self) -> Lanes: ...
        def __abs__(self) -> Lanes: ...
        def __lt__(self, other: Operand) -> Mask: ...
        def __le__(self, other: Operand) -> Mask: ...
        def __gt__(self, other: Operand) -> Mask: ...
        def __ge__(self, other: Operand) -> Mask: ...
        def __eq__(self, other: Operand) -> Mask: ...  # type: ignore[override]
        def __ne__(self, other: Operand) -> Mask: ...  # type: ignore[override]


Operand = Lanes | float

DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)


class _LanesType(types.Type):
    pass


class _MaskType(types.Type):
    pass


lanes_type, mask_type = _LanesType("Lanes"), _MaskType("Mask")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, DOUBLES))
register_model(_MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _BITS))


def shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    """Emit a pick of elements from two vectors laid end to end."""
    indices = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(first, second, indices)


def broadcast(builder: Any, scalar: Any, width: int = WIDTH) -> Any:
    """Emit a vector with `scalar` in every element."""
    empty = ir.Constant(ir.VectorType(scalar.type, width), None)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return shuffle(builder, first, empty, [0] * width)


def _widen(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """Broadcast the plain numbers among `values`."""
    return [
        broadcast(builder, context.cast(builder, value, kind, types.float64))
        if isinstance(kind, types.Number)
        else value
        for kind, value in zip(kinds, values, strict=True)
    ]


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = ir.FunctionType(DOUBLES, [DOUBLES] * len(values))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, values)


def _overload(function: Any, operands: list[tuple[Any, ...]], result: Any, emit: Any) -> None:
    """Teach Numba a Python operator for the given classes of operand."""

    def matches(*kinds: Any) -> Any:
        return result if any(all(map(isinstance, kinds, row)) for row in operands) else None

    typer = (lambda a: matches(a)) if len(operands[0]) == 1 else (lambda a, b: matches(a, b))
    type_callable(function)(lambda context: typer)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_widen(context, builder, signature.args, values))

    for row in operands:
        lower_builtin(function, *row)(lower)


def _define_operators() -> None:
    mixed: list[tuple[Any, ...]] = [
        (_LanesType, _LanesType),
        (_LanesType, types.Number),
        (types.Number, _LanesType),
    ]
    # `contract` allows fused multiply-adds. No other fast-math flag is set: NaN and order hold.
    for name, code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        for function in (getattr(operator, name), getattr(operator, "i" + name)):
            _overload(
                function,
                mixed,
                lanes_type,
                lambda builder, a, b, code=code: getattr(builder, code)(a, b, flags=["contract"]),
            )
    for name, sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
        _overload(
            getattr(operator, name),
            mixed,
            mask_type,
            lambda builder, a, b, sign=sign: builder.fcmp_ordered(sign, a, b),
        )
    _overload(operator.ne, mixed, mask_type, lambda ir_, a, b: ir_.fcmp_unordered("!=", a, b))
    for name in ("and_", "or_", "xor"):
        for function in (getattr(operator, name), getattr(operator, "i" + name.strip("_"))):
            _overload(
                function,
                [(_MaskType, _MaskType)],
                mask_type,
                lambda builder, a, b, name=name: getattr(builder, name)(a, b),
            )
    _overload(operator.invert, [(_MaskType,)], mask_type, lambda builder, a: builder.not_(a))
    _overload(operator.neg, [(_LanesType,)], lanes_type, lambda builder, a: builder.fneg(a))
    _overload(abs, [(_LanesType,)], lanes_type, lambda builder, a: _call(builder, "fabs", a))


_define_operators()


def _primitive(result: Any, arity: int, emit: Callable[..., Any]) -> Any:
    """A Numba function of lanes, masks and plain numbers, from the code that emits it."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_widen(context, builder, signature.args, values))

    typers = {
        1: lambda _, a: (result(a), lower),
        2: lambda _, a, b: (result(a, b), lower),
        3: lambda _, a, b, c: (result(a, b, c), lower),
    }
    return intrinsic(typers[arity])


def _llvm(name: str, arity: int) -> Any:
    return _primitive(lanes_type, arity, lambda builder, *values: _call(builder, name, *values))


def _pick(sign: str) -> Any:
    return _primitive(
        lanes_type, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), a, b)
    )


def _emit_any(builder: Any, mask: Any) -> Any:
    packed = ir.IntType(WIDTH)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, packed), packed(0))


def _emit_sum(builder: Any, value: Any) -> Any:
    while (count := value.type.count) > 1:
        halves = list(range(count // 2)), list(range(count // 2, count))
        value = builder.fadd(*(shuffle(builder, value, value, half) for half in halves))
    return builder.extract_element(value, ir.IntType(32)(0))


def _emit_exponent(builder: Any, value: Any) -> Any:
    # Put the exponent field under the leading bit of 2^52: AVX2 cannot convert 64-bit integers.
    field = builder.lshr(builder.bitcast(value, INTEGERS), INTEGERS(52))
    shifted = builder.bitcast(builder.or_(field, INTEGERS(1075 << 52)), DOUBLES)
    return builder.fsub(shifted, DOUBLES(2.0**52 + 1023))


def _emit_power_of_two(builder: Any, exponent: Any) -> Any:
    field = builder.bitcast(builder.fadd(exponent, DOUBLES(2.0**52 + 1023)), INTEGERS)
    return builder.bitcast(builder.shl(field, INTEGERS(52)), DOUBLES)


splat: Callable[[float], Lanes] = _primitive(lanes_type, 1, lambda builder, value: value)
where: Callable[[Mask, Operand, Operand], Lanes] = _primitive(
    lanes_type, 3, lambda builder, mask, a, b: builder.select(mask, a, b)
)
any_lane: Callable[[Mask], bool] = _primitive(types.boolean, 1, _emit_any)
lane_sum: Callable[[Lanes], float] = _primitive(types.float64, 1, _emit_sum)
sqrt: Callable[[Lanes], Lanes] = _llvm("sqrt", 1)
floor: Callable[[Lanes], Lanes] = _llvm("floor", 1)
rint: Callable[[Lanes], Lanes] = _llvm("rint", 1)
copysign: Callable[[Operand, Lanes], Lanes] = _llvm("copysign", 2)
# a·b + c with a single rounding, on any CPU.
fma: Callable[[Operand, Operand, Operand], Lanes] = _llvm("fma", 3)
# If either operand is NaN, these two give the second.
minimum: Callable[[Operand, Operand], Lanes] = _pick("<")
maximum: Callable[[Operand, Operand], Lanes] = _pick(">")
# floor(log2 x) of a positive, normal x; and 2^n for a whole n from -1022 to 1023.
binary_exponent: Callable[[Lanes], Lanes] = _primitive(lanes_type, 1, _emit_exponent)
power_of_two: Callable[[Lanes], Lanes] = _primitive(lanes_type, 1, _emit_power_of_two)


@intrinsic
def _polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        terms = cgutils.unpack_tuple(builder, values[1])
        first, *terms = _widen(context, builder, list(signature.args[1]), terms)
        power = values[0]
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            odd_one = terms[-1:] if len(terms) % 2 else []
            terms = [_call(builder, "fmuladd", high, power, low) for low, high in pairs] + odd_one
            power = builder.fmul(power, power)
        return _call(builder, "fmuladd", terms[0], values[0], first)

    return lanes_type(x, coefficients), lower


# Lowest order first. Estrin's scheme shortens the chain; the constant goes in last, for accuracy.
polynomial: Callable[[Lanes, tuple[float, ...]], Lanes] = _polynomial
