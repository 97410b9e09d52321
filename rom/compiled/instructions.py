"""NumPy's elementwise operations as LLVM vector instructions."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, codegen, config

# Eight doubles fill an AVX-512 register; LLVM splits them on narrower machines.
LANES = 8
_FEATURES = (codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES).split(",")
# With AVX-512 the registers hold 32 vectors. AVX2 and NEON have room for 8, so kernels must keep fewer at hand.
MANY_REGISTERS = "+avx512f" in _FEATURES
DOUBLE = ir.DoubleType()
INDEX = ir.IntType(32)
VECTOR = ir.VectorType(DOUBLE, LANES)
MASK = ir.VectorType(ir.IntType(1), LANES)

Emitter = Callable[..., Any]


def constant(value: float) -> Any:
    return ir.Constant(VECTOR, [value] * LANES)


def from_lanes(builder: Any, values: list[Any]) -> Any:
    vector = ir.Constant(VECTOR, ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, INDEX(lane))
    return vector


def to_lanes(builder: Any, vector: Any) -> list[Any]:
    return [builder.extract_element(vector, INDEX(lane)) for lane in range(LANES)]


def load_vector(builder: Any, pointer: Any, index: Any) -> Any:
    return builder.load(builder.bitcast(builder.gep(pointer, [index]), VECTOR.as_pointer()), align=8)


def load_broadcast(builder: Any, pointer: Any, index: Any) -> Any:
    return from_lanes(builder, [builder.load(builder.gep(pointer, [index]))] * LANES)


def gather(builder: Any, pointer: Any, indices: Any) -> Any:
    """The `indices` are whole numbers in doubles. One instruction compiles far sooner than eight loads do."""
    whole = ir.VectorType(ir.IntType(64), LANES)
    start = builder.insert_element(ir.Constant(whole, ir.Undefined), builder.ptrtoint(pointer, whole.element), INDEX(0))
    offsets = builder.sext(builder.fptosi(indices, ir.VectorType(INDEX, LANES)), whole)
    starts = builder.shuffle_vector(start, start, ir.Constant(ir.VectorType(INDEX, LANES), [0] * LANES))
    addresses = builder.add(starts, builder.mul(offsets, ir.Constant(whole, [8] * LANES)))
    pointers = builder.inttoptr(addresses, ir.VectorType(DOUBLE.as_pointer(), LANES))
    operands = pointers, INDEX(8), ir.Constant(MASK, [1] * LANES), constant(0.0)
    signature = ir.FunctionType(VECTOR, [operand.type for operand in operands])
    name = f"llvm.masked.gather.v{LANES}f64.v{LANES}p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), operands)


def store_vector(builder: Any, pointer: Any, index: Any, vector: Any) -> None:
    builder.store(vector, builder.bitcast(builder.gep(pointer, [index]), VECTOR.as_pointer()), align=8)


def as_number(builder: Any, value: Any) -> Any:
    return builder.uitofp(value, VECTOR) if value.type == MASK else value


def _as_mask(builder: Any, value: Any) -> Any:
    return value if value.type == MASK else builder.fcmp_unordered("!=", value, constant(0.0))


def _on_numbers(emit: Emitter) -> Emitter:
    return lambda builder, *operands: emit(builder, *(as_number(builder, x) for x in operands))


def _arithmetic(name: str) -> Emitter:
    return _on_numbers(lambda builder, *operands: getattr(builder, name)(*operands, flags=("contract",)))


def _comparison(sign: str) -> Emitter:
    return _on_numbers(lambda builder, x, y: builder.fcmp_ordered(sign, x, y))


def _shuffle(builder: Any, x: Any, y: Any, lanes: range) -> Any:
    return builder.shuffle_vector(x, y, ir.Constant(ir.VectorType(INDEX, len(lanes)), list(lanes)))


def _extremum(name: str, sign: str) -> Emitter:
    """AVX has it as one instruction, which LLVM does not always find by itself."""

    def by_halves(builder: Any, x: Any, y: Any) -> Any:
        halves = [(_shuffle(builder, x, x, half), _shuffle(builder, y, y, half)) for half in (range(4), range(4, 8))]
        low, high = (call(builder, f"llvm.x86.avx.{name}.pd.256", half) for half in halves)
        return _shuffle(builder, low, high, range(LANES))

    def by_selection(builder: Any, x: Any, y: Any) -> Any:
        return builder.select(builder.fcmp_ordered(sign, x, y), x, y)

    return _on_numbers(by_halves if "+avx" in _FEATURES and not MANY_REGISTERS else by_selection)


def _logic(name: str) -> Emitter:
    return lambda builder, *operands: getattr(builder, name)(*(_as_mask(builder, x) for x in operands))


def call(builder: Any, name: str, operands: tuple[Any, ...]) -> Any:
    signature = ir.FunctionType(operands[0].type, [operand.type for operand in operands])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), operands)


def _native(name: str) -> Emitter:
    return _on_numbers(lambda builder, *operands: call(builder, f"llvm.{name}.v{LANES}f64", operands))


def _lane_by_lane(name: str) -> Emitter:
    def emit(builder: Any, *operands: Any) -> Any:
        lanes = zip(*(to_lanes(builder, operand) for operand in operands), strict=True)
        return from_lanes(builder, [call(builder, name, lane) for lane in lanes])

    return _on_numbers(emit)


def _where(builder: Any, condition: Any, x: Any, y: Any) -> Any:
    return builder.select(_as_mask(builder, condition), as_number(builder, x), as_number(builder, y))


def _flipped(builder: Any, value: Any, sign: Any) -> Any:
    bits = ir.VectorType(ir.IntType(64), LANES)
    sign_bit = builder.and_(builder.bitcast(sign, bits), builder.bitcast(constant(-0.0), bits))
    return builder.bitcast(builder.xor(builder.bitcast(value, bits), sign_bit), VECTOR)


OPERATIONS: dict[str, Emitter] = {
    "add": _arithmetic("fadd"),
    "subtract": _arithmetic("fsub"),
    "multiply": _arithmetic("fmul"),
    "divide": _arithmetic("fdiv"),
    "negative": _arithmetic("fneg"),
    "less": _comparison("<"),
    "less_equal": _comparison("<="),
    "greater": _comparison(">"),
    "greater_equal": _comparison(">="),
    "equal": _comparison("=="),
    "not_equal": _comparison("!="),
    "maximum": _extremum("max", ">"),
    "minimum": _extremum("min", "<"),
    "where": _where,
    "flipped": _on_numbers(_flipped),
    "absolute": _native("fabs"),
    "multiply_add": _native("fmuladd"),
    **dict.fromkeys(("bitwise_and", "logical_and"), _logic("and_")),
    **dict.fromkeys(("bitwise_or", "logical_or"), _logic("or_")),
    **dict.fromkeys(("invert", "logical_not"), _logic("not_")),
    **{name: _native(name) for name in ("sqrt", "floor", "ceil")},
    **{name: _lane_by_lane(name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: _lane_by_lane(name) for name in ("exp", "log", "log10", "erf", "erfc")},
    **{f"arc{name}": _lane_by_lane(f"a{name}") for name in ("sin", "cos", "tan", "tan2")},
    "power": _lane_by_lane("pow"),
}
