"""A vector of `LANES` doubles as a numba type, for kernels that keep their sums in registers."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic, models, register_model

from rom.arrays import Floats
from rom.compiled import instructions
from rom.compiled.instructions import LANES


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Vector")


_vector = _VectorType()
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, instructions.VECTOR))


def on_array(emit: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = context.make_array(signature.args[0])(context, builder, values[0]).data
        return emit(builder, pointer, *values[1:]) or context.get_dummy_value()

    return generate


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    return _vector(array, types.int64), on_array(instructions.load_vector)


@intrinsic
def broadcast(_: Any, array: Any, index: Any) -> Any:
    return _vector(array, types.int64), on_array(instructions.load_broadcast)


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    return types.void(array, types.int64, _vector), on_array(instructions.store_vector)


@intrinsic
def zero(_: Any) -> Any:
    return _vector(), lambda *_: instructions.constant(0.0)


def _operation(name: str) -> Any:
    return lambda context, builder, signature, values: instructions.OPERATIONS[name](builder, *values)


@intrinsic
def add(_: Any, x: Any, y: Any) -> Any:
    return _vector(x, y), _operation("add")


@intrinsic
def multiply_add(_: Any, x: Any, y: Any, z: Any) -> Any:
    return _vector(x, y, z), _operation("multiply_add")


def padded(count: int) -> int:
    """`count` rounded up to whole vectors."""
    return -(-count // LANES) * LANES


def aligned_zeros(count: int) -> Floats:
    """Zeros that start on a cache line: a vector that straddles two costs twice as much."""
    memory = np.zeros(count + LANES)
    start = -memory.__array_interface__["data"][0] // 8 % LANES
    return memory[start : start + count]
