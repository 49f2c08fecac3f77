"""Vectors of eight numbers, which LLVM maps to whatever registers the processor has.

The loops name their vectors, because left to itself the compiler keeps too little of a small matrix in
registers. Arrays are bare addresses: ``reals + 8`` is the array from its ninth number on.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from sss_core.kernels.layout import LANES

Vector = Any

# With NumPy's error model nothing raises, so the machine code needs no interpreter.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
kernel: Callable[..., Any] = numba.njit(**_OPTIONS)

intrinsic: Callable[..., Any] = numba.extending.intrinsic

_SINGLE = types.float32


class _VectorType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"vector of {dtype}")


def _machine_type(dtype: Any) -> Any:
    return ir.VectorType(ir.FloatType() if dtype == _SINGLE else ir.DoubleType(), LANES)


register_model(_VectorType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _machine_type(kind.dtype))
)


def _pick(builder: Any, first: Any, second: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(ir.IntType(32), LANES), places))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, dtype: Any) -> Any:
    """In the precision ``dtype``. A number stands for eight of itself."""
    wanted = _machine_type(dtype)
    if not isinstance(kind, _VectorType):
        number = context.cast(builder, value, kind, dtype)
        first = builder.insert_element(ir.Constant(wanted, None), number, ir.IntType(32)(0))
        return _pick(builder, first, first, [0] * LANES)
    if kind.dtype == dtype:
        return value
    return builder.fptrunc(value, wanted) if dtype == _SINGLE else builder.fpext(value, wanted)


def _widest(*kinds: Any) -> Any:
    """The type of a result: that of its most precise vector. Numbers have no say."""
    vectors = [kind for kind in kinds if isinstance(kind, _VectorType)]
    return max(vectors, key=lambda kind: kind.dtype.bitwidth, default=None)


def _on_vectors(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's form of ``emit(builder, *vectors)``."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(
            builder, *(_as_vector(context, builder, *pair, signature.return_type.dtype) for pair in pairs)
        )

    return lower


def _instruction(emit: Callable[..., Any]) -> Any:
    """A function of vectors that compiled code can call."""

    def stand_in(*vectors: Vector) -> Vector:
        raise NotImplementedError("Only compiled code can call this.")

    count = emit.__code__.co_argcount - 1
    typer = (lambda a: _widest(a), lambda a, b: _widest(a, b), lambda a, b, c: _widest(a, b, c))[count - 1]
    type_callable(stand_in)(lambda context: typer)
    lower_builtin(stand_in, *[types.Any] * count)(_on_vectors(emit))
    return stand_in


def _arithmetic(symbol: Any, name: str) -> None:
    type_callable(symbol)(lambda context: lambda a, b: _widest(a, b))
    emit = _on_vectors(lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract"]))
    for pair in ((_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)):
        lower_builtin(symbol, *pair)(emit)


for _symbol, _name in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _arithmetic(getattr(operator, _symbol), _name)
    _arithmetic(getattr(operator, f"i{_symbol}"), _name)

type_callable(operator.add)(lambda context: lambda a, b: a if isinstance(a, types.CPointer) else None)
lower_builtin(operator.add, types.CPointer, types.Integer)(
    lambda context, builder, signature, values: builder.gep(values[0], [values[1]])
)


def _shifted(builder: Any, vector: Any, shift: Callable[[Any, Any], Any]) -> Any:
    """Its bits, moved by the length of a mantissa."""
    size, mantissa = (32, 23) if vector.type.element == ir.FloatType() else (64, 52)
    bits = ir.VectorType(ir.IntType(size), LANES)
    return builder.bitcast(shift(builder.bitcast(vector, bits), bits([mantissa] * LANES)), vector.type)


def _either(builder: Any, a: Any, b: Any) -> Any:
    bits = ir.VectorType(ir.IntType(32 if a.type.element == ir.FloatType() else 64), LANES)
    return builder.bitcast(builder.or_(builder.bitcast(a, bits), builder.bitcast(b, bits)), a.type)


larger = _instruction(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
smaller = _instruction(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
if_positive = _instruction(
    lambda builder, test, a, b: builder.select(builder.fcmp_ordered(">", test, test.type(None)), a, b)
)
as_exponent = _instruction(lambda builder, a: _shifted(builder, a, builder.shl))
"""The power of two whose biased exponent stands in a number's lowest bits."""
exponent_into = _instruction(lambda builder, a, b: _either(builder, _shifted(builder, a, builder.lshr), b))
"""The second number, with the first's biased exponent in its lowest bits."""
_pair_sums = _instruction(
    lambda builder, a, b: builder.fadd(
        *(_pick(builder, a, b, list(range(first, 2 * LANES, 2))) for first in (0, 1))
    )
)


@intrinsic
def like(typing: Any, model: Any, value: Any) -> Any:
    """A number or a vector, as a vector in the precision of ``model``: a number, a vector or an array."""
    dtype = getattr(model, "dtype", model)
    return _VectorType(dtype)(model, value), lambda context, builder, signature, values: _as_vector(
        context, builder, values[1], value, dtype
    )


@intrinsic
def is_single(typing: Any, vector: Any) -> Any:
    return types.boolean(vector), lambda *_: ir.IntType(1)(vector.dtype == _SINGLE)


@intrinsic
def load(typing: Any, reals: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(builder.bitcast(values[0], _machine_type(reals.dtype).as_pointer()), align=4)

    return _VectorType(reals.dtype)(reals), emit


@intrinsic
def store(typing: Any, reals: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        value = _as_vector(context, builder, values[1], vector, reals.dtype)
        builder.store(value, builder.bitcast(values[0], value.type.as_pointer()), align=4)

    return types.void(reals, vector), emit


@intrinsic
def numbers(typing: Any, vector: Any) -> Any:
    """The eight, as a tuple."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        each = [builder.extract_element(values[0], ir.IntType(32)(lane)) for lane in range(LANES)]
        return cgutils.pack_array(builder, each)

    return types.UniTuple(vector.dtype, LANES)(vector), emit


@intrinsic
def prefetch(typing: Any, reals: Any) -> Any:
    """Start bringing a line into the cache."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        whole, address = ir.IntType(32), builder.bitcast(values[0], cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, whole, whole, whole])
        to_read, of_data = [whole(0), whole(3)], [whole(1)]
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"),
            [address, *to_read, *of_data],
        )

    return types.void(reals), emit


@intrinsic
def positives(typing: Any, vector: Any) -> Any:
    """A bit for each lane, set where the number is above zero."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        above = builder.fcmp_ordered(">", values[0], values[0].type(None))
        return builder.zext(builder.bitcast(above, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(vector), emit


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    return bits(bits), lambda context, builder, signature, values: builder.cttz(values[0], ir.IntType(1)(1))


@kernel
def spread(number: float) -> Vector:
    return like(0.0, number)


@kernel
def total(vector: Vector) -> float:
    a, b, c, d, e, f, g, h = numbers(vector)
    return ((a + e) + (c + g)) + ((b + f) + (d + h))


@kernel
def largest(vector: Vector) -> float:
    a, b, c, d, e, f, g, h = numbers(vector)
    return max(max(max(a, e), max(c, g)), max(max(b, f), max(d, h)))


@kernel
def totals(a: Vector, b: Vector, c: Vector, d: Vector, e: Vector, f: Vector, g: Vector, h: Vector) -> Vector:
    """Each one's total, in its lane."""
    return _pair_sums(
        _pair_sums(_pair_sums(a, b), _pair_sums(c, d)), _pair_sums(_pair_sums(e, f), _pair_sums(g, h))
    )
