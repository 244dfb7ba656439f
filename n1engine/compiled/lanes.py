"""Vectors of 32 floats for kernels.

LLVM maps them onto whatever registers the processor has. Its automatic vectoriser keeps sums in memory instead,
which makes a convolution several times slower. Indices are flat and unchecked: callers pad their arrays.
"""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 32

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="n1lanes")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


register_model(_LanesType)(_LanesModel)
_lanes = _LanesType()


def _operation(define: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(define))


def _is_singles(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


def _spread(builder: Any, value: Any) -> Any:
    blank = ir.Constant(_VECTOR, ir.Undefined)
    first = builder.insert_element(blank, value, ir.Constant(_INT32, 0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_INT32, LANES), None))


def _call(builder: Any, name: str, *values: Any) -> Any:
    signature = ir.FunctionType(values[0].type, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


@_operation
def splat(_: Any, value: Any) -> Any:
    """The value in every lane."""
    return _lanes(types.float32), lambda context, builder, signature, args: _spread(builder, args[0])


@_operation
def load(_: Any, array: Any, index: Any) -> Any:
    """array[index : index + LANES]."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=4)

    return (_lanes(array, types.int64), build) if _is_singles(array) else None


@_operation
def peek(_: Any, array: Any, index: Any) -> Any:
    """array[index], without the test for a negative index that keeps a loop from vectorising."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]]))

    return (types.float32(array, types.int64), build) if _is_singles(array) else None


@_operation
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """array[index : index + LANES] = vector."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, args[0], args[1]), align=4)
        return context.get_dummy_value()

    return (types.none(array, types.int64, _lanes), build) if _is_singles(array) else None


@_operation
def fma(_: Any, left: Any, right: Any, addend: Any) -> Any:
    """left × right + addend, lane by lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, f"llvm.fmuladd.v{LANES}f32", *args)

    return _lanes(_lanes, _lanes, _lanes), build


@_operation
def times(_: Any, left: Any, right: Any) -> Any:
    """left × right, lane by lane."""
    return _lanes(_lanes, _lanes), lambda context, builder, signature, args: builder.fmul(*args)


@_operation
def plus(_: Any, left: Any, right: Any) -> Any:
    """left + right, lane by lane."""
    return _lanes(_lanes, _lanes), lambda context, builder, signature, args: builder.fadd(*args)


@_operation
def minus(_: Any, left: Any, right: Any) -> Any:
    """left − right, lane by lane."""
    return _lanes(_lanes, _lanes), lambda context, builder, signature, args: builder.fsub(*args)


@_operation
def over(_: Any, left: Any, right: Any) -> Any:
    """left / right, lane by lane."""
    return _lanes(_lanes, _lanes), lambda context, builder, signature, args: builder.fdiv(*args)


@_operation
def root(_: Any, vector: Any) -> Any:
    """The square root, lane by lane."""
    return _lanes(_lanes), lambda context, builder, signature, args: _call(builder, f"llvm.sqrt.v{LANES}f32", *args)


def _choose(comparison: str) -> Callable[..., Any]:
    return lambda context, builder, signature, args: builder.select(builder.fcmp_ordered(comparison, *args), *args)


@_operation
def larger(_: Any, left: Any, right: Any) -> Any:
    """The maximum, lane by lane; `right` where either is NaN."""
    return _lanes(_lanes, _lanes), _choose(">")


@_operation
def smaller(_: Any, left: Any, right: Any) -> Any:
    """The minimum, lane by lane; `right` where either is NaN."""
    return _lanes(_lanes, _lanes), _choose("<")


@_operation
def greater(_: Any, left: Any, right: Any) -> Any:
    """An integer whose bit i says whether left[i] > right[i]."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(builder.fcmp_ordered(">", *args), ir.IntType(LANES)), _INT64)

    return types.int64(_lanes, _lanes), build


@_operation
def count_bits(_: Any, bits: Any) -> Any:
    """How many bits are set."""
    return types.int64(types.int64), lambda context, builder, signature, args: builder.ctpop(args[0])
