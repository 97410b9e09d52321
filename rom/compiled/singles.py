"""A vector of `SINGLES` single-precision numbers as a numba type. `vectors.py` has the same for doubles."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from rom.compiled.instructions import INDEX, MANY_REGISTERS, call
from rom.compiled.vectors import on_array

SINGLES = 16 if MANY_REGISTERS else 8
_VECTOR = ir.VectorType(ir.FloatType(), SINGLES)


class _SinglesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Singles")


_singles = _SinglesType()
register_model(_SinglesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(builder: Any, pointer: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [index]), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    def emit(builder: Any, pointer: Any, index: Any) -> Any:
        return builder.load(_address(builder, pointer, index), align=4)

    return _singles(array, types.int64), on_array(emit)


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(builder: Any, pointer: Any, index: Any, vector: Any) -> None:
        builder.store(vector, _address(builder, pointer, index), align=4)

    return types.void(array, types.int64, _singles), on_array(emit)


@intrinsic
def broadcast(_: Any, array: Any, index: Any) -> Any:
    def emit(builder: Any, pointer: Any, index: Any) -> Any:
        vector, value = ir.Constant(_VECTOR, ir.Undefined), builder.load(builder.gep(pointer, [index]))
        for lane in range(SINGLES):
            vector = builder.insert_element(vector, value, INDEX(lane))
        return vector

    return _singles(array, types.int64), on_array(emit)


@intrinsic
def multiply_add(_: Any, x: Any, y: Any, z: Any) -> Any:
    return _singles(x, y, z), lambda context, builder, _, values: call(builder, f"llvm.fmuladd.v{SINGLES}f32", values)
