"""A short vector of float64 in one SIMD register, as a Numba type.

A block of right-hand sides is a C-ordered ``(nodes, width)`` array, and a ``Lanes`` value is one
row of it. Kernels written with it fetch each edge once for the whole block, and one source serves
every width. The width comes from the length of a tuple argument, which Numba knows when compiling.
A plain inner loop over the columns is no substitute: LLVM keeps its sums in memory.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model


class Lanes(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Lanes({width})")


def _vector(width: int) -> Any:
    return ir.VectorType(ir.DoubleType(), width)


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, _vector(lanes.width))


def _join(builder: Any, scalars: list[Any]) -> Any:
    vector = ir.Constant(_vector(len(scalars)), ir.Undefined)
    for lane, scalar in enumerate(scalars):
        vector = builder.insert_element(vector, scalar, ir.IntType(32)(lane))
    return vector


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    block_type, row_type, lanes = signature.args
    data = context.make_array(block_type)(context, builder, arguments[0]).data
    row = context.cast(builder, arguments[1], row_type, types.intp)
    start = builder.gep(data, [builder.mul(row, row.type(lanes.width))])
    return builder.bitcast(start, _vector(lanes.width).as_pointer())


def _is_block(array: Any) -> bool:
    return bool(array == types.Array(types.float64, 2, "C"))


@intrinsic
def pack(_: Any, scalars: Any) -> Any:
    """A tuple of floats as lanes."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _join(builder, cgutils.unpack_tuple(builder, arguments[0]))

    return (Lanes(scalars.count)(scalars), build) if scalars.dtype == types.float64 else None


@intrinsic
def unpack(_: Any, lanes: Any) -> Any:
    """Lanes as a tuple of floats."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lane = ir.IntType(32)
        scalars = [builder.extract_element(arguments[0], lane(at)) for at in range(lanes.width)]
        return context.make_tuple(builder, signature.return_type, scalars)

    return types.UniTuple(types.float64, lanes.width)(lanes), build


@intrinsic
def spread(_: Any, scalar: Any, like: Any) -> Any:
    """One float in every lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _join(builder, [arguments[0]] * like.width)

    return like(types.float64, like), build


@intrinsic
def load(_: Any, block: Any, row: Any, like: Any) -> Any:
    """``block[row]``, unchecked."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, arguments), align=8)

    return (like(block, row, like), build) if _is_block(block) else None


@intrinsic
def store(_: Any, block: Any, row: Any, lanes: Any) -> Any:
    """``block[row] = lanes``, unchecked."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row_pointer(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return (types.none(block, row, lanes), build) if _is_block(block) else None


@intrinsic
def above(_: Any, lanes: Any, level: Any, limit: Any) -> Any:
    """``lanes`` where ``level > limit`` or either is NaN, and zero elsewhere."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        keep = builder.fcmp_unordered(">", arguments[1], arguments[2])
        return builder.select(keep, arguments[0], _vector(lanes.width)(None))

    return lanes(lanes, level, limit), build


@intrinsic
def magnitude(_: Any, lanes: Any) -> Any:
    """The absolute value of each lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = ir.VectorType(ir.IntType(64), lanes.width)
        unsigned = builder.and_(
            builder.bitcast(arguments[0], bits), bits([2**63 - 1] * lanes.width)
        )
        return builder.bitcast(unsigned, _vector(lanes.width))

    return lanes(lanes), build


def _define(instruction: str, *operations: Callable[..., Any]) -> None:
    """Give lanes an arithmetic operator. The left operand may also be a plain float."""

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            first = arguments[0] if left == right else _join(builder, [arguments[0]] * right.width)
            return getattr(builder, instruction)(first, arguments[1], flags=["contract"])

        return right(left, right), build

    def choose(left: Any, right: Any) -> Any:
        def implementation(left: Any, right: Any) -> Any:
            return apply(left, right)

        fits = isinstance(right, Lanes) and left in (right, types.float64)
        return implementation if fits else None

    for operation in operations:
        overload(operation)(choose)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul)
