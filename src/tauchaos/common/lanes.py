"""Vectors for Numba kernels.

Numba's own vectoriser keeps a sum over lanes in memory. An LLVM vector stays in registers, on any processor.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import models, overload, register_model

from tauchaos.common.checks import Array

CACHE_LINE = 64
# Numba's own annotations count the typing context as an argument of every call.
intrinsic: Any = numba.extending.intrinsic


def aligned(size: int, dtype: type = float) -> Array:
    """Ones that start at a cache line. Vectors that straddle two lines slow a kernel by a quarter."""
    room: Array = np.ones(size + CACHE_LINE, dtype)
    return room[-room.ctypes.data % CACHE_LINE // room.itemsize :][:size]


class Vector(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(name=f"Vector({dtype}, {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.lanes))


def _address(context: Any, builder: Any, array_type: Any, vector: Vector, array: Any, offset: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), context.get_value_type(vector).as_pointer())


def vectors_of(lanes: int) -> tuple[Any, Any]:
    """The functions `load` and `splat`, which make vectors of so many lanes."""

    @intrinsic
    def load(_: Any, array: Any, offset: Any) -> Any:
        """The lanes at a flat offset of a contiguous array, with no bounds check."""

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(_address(context, builder, array, signature.return_type, *args), align=4)

        return Vector(array.dtype, lanes)(array, types.intp), generate

    @intrinsic
    def splat(_: Any, like: Any, value: Any) -> Any:
        """`value` in every lane, in the precision of the array `like`."""

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            vector = ir.Constant(context.get_value_type(signature.return_type), ir.Undefined)
            for lane in range(lanes):
                vector = builder.insert_element(vector, args[1], ir.IntType(32)(lane))
            return vector

        return Vector(like.dtype, lanes)(like, like.dtype), generate

    return load, splat


@intrinsic
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, vector, *args[:2]), align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, vector), generate


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args, flags=["contract"])

        return left(left, right), generate

    def choose(left, right):  # type: ignore[no-untyped-def]  # Numba compares this signature with the lambda's
        return (lambda left, right: apply(left, right)) if isinstance(left, Vector) and left == right else None

    overload(symbol)(choose)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, "i" + _name), _instruction)
