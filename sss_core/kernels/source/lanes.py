"""A Numba type for vectors of eight numbers, which LLVM maps to whatever registers the processor has.

Each position in a vector is a lane, and arithmetic works lane by lane. The kernels' loops use vectors
explicitly, because left to itself the compiler keeps too little of a small matrix in registers. Arrays are
bare addresses: ``reals + 8`` is the array from its ninth number on.

To "emit" is to write LLVM instructions through ``builder``, at compile time. An ``@intrinsic`` function is
given its arguments' Numba types, and returns a signature and an emitter. Its docstring says what a call does
in compiled code, where ``typing`` is not passed.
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
"""The decorator that compiles a function for other compiled functions to call."""

intrinsic: Callable[..., Any] = numba.extending.intrinsic

_SINGLE = types.float32


class _VectorType(types.Type):
    """Numba's type for a vector of ``LANES`` numbers, in single or double precision."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"vector of {dtype}")


def _machine_type(dtype: Any) -> Any:
    return ir.VectorType(ir.FloatType() if dtype == _SINGLE else ir.DoubleType(), LANES)


register_model(_VectorType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _machine_type(kind.dtype))
)


def _pick(builder: Any, first: Any, second: Any, places: list[int]) -> Any:
    """Emit a vector of the lanes at ``places``, counted through ``first`` and then ``second``."""
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(ir.IntType(32), LANES), places))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, dtype: Any) -> Any:
    """Emit ``value``, of the Numba type ``kind``, as a vector of ``dtype``. A number fills all the lanes."""
    vector_type = _machine_type(dtype)
    if not isinstance(kind, _VectorType):
        number = context.cast(builder, value, kind, dtype)
        first = builder.insert_element(ir.Constant(vector_type, None), number, ir.IntType(32)(0))
        return _pick(builder, first, first, [0] * LANES)
    if kind.dtype == dtype:
        return value
    return builder.fptrunc(value, vector_type) if dtype == _SINGLE else builder.fpext(value, vector_type)


def _widest(*kinds: Any) -> Any:
    """Return the type of a result: that of the most precise vector among ``kinds``, or None if there is none.

    Plain numbers do not affect the precision.
    """
    vectors = [kind for kind in kinds if isinstance(kind, _VectorType)]
    return max(vectors, key=lambda kind: kind.dtype.bitwidth, default=None)


def _on_vectors(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap ``emit(builder, *vectors)`` for Numba, converting each argument to the result's vector type."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(
            builder, *(_as_vector(context, builder, *pair, signature.return_type.dtype) for pair in pairs)
        )

    return lower


def _instruction(emit: Callable[..., Any]) -> Any:
    """Return a function of one to three vectors that compiled code can call, whose code ``emit`` writes."""

    def stand_in(*vectors: Vector) -> Vector:
        raise NotImplementedError("Only compiled code can call this.")

    # Numba reads the typer's signature, so it must have as many parameters as ``emit`` has after ``builder``.
    arity = emit.__code__.co_argcount - 1
    typer = (lambda a: _widest(a), lambda a, b: _widest(a, b), lambda a, b, c: _widest(a, b, c))[arity - 1]
    type_callable(stand_in)(lambda context: typer)
    lower_builtin(stand_in, *[types.Any] * arity)(_on_vectors(emit))
    return stand_in


def _arithmetic(symbol: Any, name: str) -> None:
    """Define the operator ``symbol`` on vectors as LLVM's instruction ``name``, which LLVM may fuse."""
    type_callable(symbol)(lambda context: lambda a, b: _widest(a, b))
    emit = _on_vectors(lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract"]))
    for pair in ((_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)):
        lower_builtin(symbol, *pair)(emit)


for _symbol, _name in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _arithmetic(getattr(operator, _symbol), _name)
    _arithmetic(getattr(operator, f"i{_symbol}"), _name)

# An array plus an integer is pointer arithmetic, as in C.
type_callable(operator.add)(lambda context: lambda a, b: a if isinstance(a, types.CPointer) else None)
lower_builtin(operator.add, types.CPointer, types.Integer)(
    lambda context, builder, signature, values: builder.gep(values[0], [values[1]])
)


def _shifted(builder: Any, vector: Any, shift: Callable[[Any, Any], Any]) -> Any:
    """Emit ``vector`` with the bits of each number moved, by ``shift``, the length of a mantissa."""
    total_bits, mantissa_bits = (32, 23) if vector.type.element == ir.FloatType() else (64, 52)
    bits = ir.VectorType(ir.IntType(total_bits), LANES)
    return builder.bitcast(shift(builder.bitcast(vector, bits), bits([mantissa_bits] * LANES)), vector.type)


def _either(builder: Any, a: Any, b: Any) -> Any:
    """Emit the bitwise OR of two vectors of floats."""
    bits = ir.VectorType(ir.IntType(32 if a.type.element == ir.FloatType() else 64), LANES)
    return builder.bitcast(builder.or_(builder.bitcast(a, bits), builder.bitcast(b, bits)), a.type)


larger = _instruction(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
smaller = _instruction(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
"""``larger(a, b)`` and ``smaller(a, b)`` are the maximum and minimum in each lane, or ``b`` beside a NaN."""
if_positive = _instruction(
    lambda builder, test, a, b: builder.select(builder.fcmp_ordered(">", test, test.type(None)), a, b)
)
"""``if_positive(test, a, b)`` is ``a`` in the lanes where ``test`` is above zero, and ``b`` elsewhere."""
as_exponent = _instruction(lambda builder, a: _shifted(builder, a, builder.shl))
"""``as_exponent(a)`` is the power of two whose biased exponent stands in the lowest bits of ``a``."""
exponent_into = _instruction(lambda builder, a, b: _either(builder, _shifted(builder, a, builder.lshr), b))
"""``exponent_into(a, b)`` is ``b`` with the biased exponent of ``a`` in its lowest bits."""
_pair_sums = _instruction(
    lambda builder, a, b: builder.fadd(
        *(_pick(builder, a, b, list(range(first, 2 * LANES, 2))) for first in (0, 1))
    )
)
"""``_pair_sums(a, b)`` holds the sums of neighbouring lanes: four from ``a``, and then four from ``b``."""


@intrinsic
def like(typing: Any, model: Any, value: Any) -> Any:
    """Return ``value``, a number or a vector, as a vector in the precision of ``model``.

    ``model`` is a number, a vector or an array.
    """
    dtype = getattr(model, "dtype", model)
    return _VectorType(dtype)(model, value), lambda context, builder, signature, values: _as_vector(
        context, builder, values[1], value, dtype
    )


@intrinsic
def is_single(typing: Any, vector: Any) -> Any:
    """Return whether the vector is in single precision, which is known at compile time."""
    return types.boolean(vector), lambda *_: ir.IntType(1)(vector.dtype == _SINGLE)


@intrinsic
def load(typing: Any, reals: Any) -> Any:
    """Return the first eight numbers of an array as a vector."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(builder.bitcast(values[0], _machine_type(reals.dtype).as_pointer()), align=4)

    return _VectorType(reals.dtype)(reals), emit


@intrinsic
def store(typing: Any, reals: Any, vector: Any) -> Any:
    """Write a vector over the first eight numbers of an array, in the array's precision."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        value = _as_vector(context, builder, values[1], vector, reals.dtype)
        builder.store(value, builder.bitcast(values[0], value.type.as_pointer()), align=4)

    return types.void(reals, vector), emit


@intrinsic
def numbers(typing: Any, vector: Any) -> Any:
    """Return the eight numbers of a vector as a tuple."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        elements = [builder.extract_element(values[0], ir.IntType(32)(lane)) for lane in range(LANES)]
        return cgutils.pack_array(builder, elements)

    return types.UniTuple(vector.dtype, LANES)(vector), emit


@intrinsic
def prefetch(typing: Any, reals: Any) -> Any:
    """Start bringing the cache line at this address into the cache."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        int32, address = ir.IntType(32), builder.bitcast(values[0], cgutils.voidptr_t)
        function_type = ir.FunctionType(ir.VoidType(), [address.type, int32, int32, int32])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        # LLVM's flags: for reading (0), to be kept in every level of cache (3), and as data (1).
        builder.call(function, [address, int32(0), int32(3), int32(1)])

    return types.void(reals), emit


@intrinsic
def positives(typing: Any, vector: Any) -> Any:
    """Return an integer with a bit for each lane, which is set where the number is above zero."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        above = builder.fcmp_ordered(">", values[0], values[0].type(None))
        return builder.zext(builder.bitcast(above, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(vector), emit


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    """Return the index of the lowest set bit of an integer that is not zero."""
    return bits(bits), lambda context, builder, signature, values: builder.cttz(values[0], ir.IntType(1)(1))


@kernel
def spread(number: float) -> Vector:
    """Return a double-precision vector with ``number`` in every lane."""
    return like(0.0, number)


@kernel
def total(vector: Vector) -> float:
    """Return the sum of a vector's lanes."""
    a, b, c, d, e, f, g, h = numbers(vector)
    return ((a + e) + (c + g)) + ((b + f) + (d + h))


@kernel
def largest(vector: Vector) -> float:
    """Return the largest of a vector's lanes."""
    a, b, c, d, e, f, g, h = numbers(vector)
    return max(max(max(a, e), max(c, g)), max(max(b, f), max(d, h)))


@kernel
def totals(a: Vector, b: Vector, c: Vector, d: Vector, e: Vector, f: Vector, g: Vector, h: Vector) -> Vector:
    """Return the vector whose lanes are the sums of the eight given vectors, in order."""
    return _pair_sums(
        _pair_sums(_pair_sums(a, b), _pair_sums(c, d)), _pair_sums(_pair_sums(e, f), _pair_sums(g, h))
    )
