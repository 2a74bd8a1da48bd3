"""Eight doubles as one number, for Numba.

A kernel written on `Lanes` reads like scalar code and runs eight problems in one SIMD register. LLVM
splits the vector on narrower processors. Numba's own vectoriser cannot do this for Taylor recurrences,
whose inner loops are short and carry a dependence.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8
_DOUBLE_BYTES = 8  # NumPy promises no better alignment
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
Lanes = Any  # in annotations: a value, or an array of values, that exists only in compiled code


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="halo_lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """The value itself, or a scalar copied to every lane."""
    if kind == _LANES:
        return value
    scalar = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(ir.Constant(_VECTOR, None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))


@intrinsic
def spread(typing: Any, scalar: Any) -> Any:
    """A scalar in every lane."""
    return _LANES(scalar), lambda context, builder, _, values: _vector(context, builder, values[0], scalar)


@intrinsic
def lane(typing: Any, vector: Any, index: Any) -> Any:
    """One lane's value."""
    return types.float64(vector, types.intp), lambda _, builder, __, values: builder.extract_element(*values)


@intrinsic
def with_lane(typing: Any, vector: Any, index: Any, scalar: Any) -> Any:
    """The vector with one lane replaced."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.insert_element(values[0], values[2], values[1])

    return _LANES(vector, types.intp, types.float64), generate


def _row_pointer(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """One row of a contiguous array (n, WIDTH) of doubles."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_pointer(context, builder, array, *values), align=_DOUBLE_BYTES)

    return _LANES(array, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, row: Any, vector: Any) -> Any:
    """Set such a row."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _row_pointer(context, builder, array, *values[:2]), align=_DOUBLE_BYTES)
        return context.get_dummy_value()

    return types.none(array, types.intp, vector), generate


@intrinsic
def root(typing: Any, vector: Any) -> Any:
    """The square root of each lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        square_root = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64")
        return builder.call(square_root, values)

    return _LANES(vector), generate


@intrinsic(prefer_literal=True)
def stack(typing: Any, count: Any) -> Any:
    """A pointer to a constant number of vectors on the caller's stack; `numba.carray` gives it a shape."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.alloca_once(builder, _VECTOR, size=count.literal_value)

    return types.CPointer(_LANES)(count), generate


def _define(instruction: str, *operators: Any) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            vectors = (_vector(context, builder, *pair) for pair in zip(values, signature.args, strict=True))
            return getattr(builder, instruction)(*vectors, flags=("contract",))

        return _LANES(left, right), generate

    def choose(left, right):  # type: ignore[no-untyped-def]  # Numba wants both signatures alike
        return (lambda left, right: apply(left, right)) if _LANES in (left, right) else None

    for symbol in operators:
        overload(symbol, jit_options={"forceinline": True})(choose)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul)
_define("fdiv", operator.truediv)
