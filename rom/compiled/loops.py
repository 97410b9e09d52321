"""Compiles a traced function into a vector loop over items: cells, faces or triangles.

Every loop has the same C signature, so one time-stepping kernel calls those of any equation:

    loop(work, stride, table, geometry, coefficients, count)

`work[row, slot]` holds one quantity per row. `table[link, item]` is the slot that an item reads or
writes through a link, and `geometry[k, item]` are its constants. The vector lanes hold either eight
items of one sample, or one item of eight samples; then each slot is eight numbers wide.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rom.compiled import instructions as vector
from rom.compiled.caching import c_function, fingerprint
from rom.compiled.instructions import LANES, MANY_REGISTERS, OPERATIONS
from rom.compiled.tracing import Instruction

# A body of this length waits on its own results unless two items overlap; a longer one runs out of registers.
_INTERLEAVED = range(100, 400) if MANY_REGISTERS else range(60)
_SIZE = ir.IntType(64)
_REALS = types.CPointer(types.float64)
_SIGNATURE = types.void(_REALS, types.int64, types.CPointer(types.int32), _REALS, _REALS, types.int64)


@dataclass(frozen=True)
class Loop:
    instructions: tuple[Instruction, ...]
    outputs: tuple[tuple[int, int, int], ...]  # link, row, position of the value
    adds: bool  # add the outputs to their slots, do not replace them
    across_samples: bool
    consecutive: tuple[bool, ...]  # per link: its slots follow each other, so nothing need be gathered


class _Writer:
    """Emits the LLVM code of one loop."""

    def __init__(self, loop: Loop, builder: Any, arguments: list[Any]) -> None:
        self.loop, self.builder = loop, builder
        self.work, self.stride, self.table, self.geometry, self.coefficients, self.count = arguments
        self.padded = builder.and_(builder.add(self.count, _SIZE(LANES - 1)), _SIZE(-LANES))
        self.item: Any = _SIZE(0)
        self.slots: list[list[Any]] = []
        self.constants: dict[bytes, Any] = {}

    def write(self) -> None:
        builder, loop = self.builder, self.loop
        links = range(len(loop.consecutive))
        # Loaded ahead of the loop: LLVM cannot know that its stores leave these alone.
        firsts = [self._slot(link, 0) for link in links]
        values = {
            position: vector.load_vector(builder, self.coefficients, _SIZE(operands[0] * LANES))
            for position, (name, *operands) in enumerate(loop.instructions)
            if name == "coefficient"
        }
        step, done = 1 if loop.across_samples else LANES, _SIZE(0)
        if len(loop.instructions) in _INTERLEAVED:
            done = builder.and_(self.count, _SIZE(-2 * step))
            with cgutils.for_range_slice(builder, _SIZE(0), done, _SIZE(2 * step)) as (item, _):
                self._body([item, builder.add(item, _SIZE(step))], firsts, values)
        with cgutils.for_range_slice(builder, done, self.count, _SIZE(step)) as (item, _):
            self._body([item], firsts, values)

    def _body(self, items: list[Any], firsts: list[Any], coefficients: dict[int, Any]) -> None:
        """Each instruction for all the items in turn."""
        strands = []
        for self.item in items:
            strands.append(
                (self.item, [self._slots(link, first) for link, first in enumerate(firsts)], dict(coefficients))
            )
        for position, (name, *operands) in enumerate(self.loop.instructions):
            for self.item, self.slots, values in strands:
                if name in OPERATIONS:
                    values[position] = OPERATIONS[name](self.builder, *(values[i] for i in operands))
                elif name == "entry":
                    values[position] = self._entries(values[operands[0]], operands[1])
                elif name != "coefficient":
                    values[position] = getattr(self, f"_{name}")(*operands)
        for self.item, self.slots, values in strands:
            for link, row, position in self.loop.outputs:
                self._store(link, row, vector.as_number(self.builder, values[position]))

    def _column(self, row: int, lane: int = 0) -> Any:
        builder = self.builder
        return builder.add(builder.mul(self.padded, _SIZE(row)), builder.add(self.item, _SIZE(lane)))

    def _slot(self, link: int, lane: int) -> Any:
        builder = self.builder
        return builder.sext(builder.load(builder.gep(self.table, [self._column(link, lane)])), _SIZE)

    def _slots(self, link: int, first: Any) -> list[Any]:
        """Where a whole vector starts, or one slot per lane."""
        consecutive = self.loop.consecutive[link]
        if not (consecutive or self.loop.across_samples):
            return [self._slot(link, lane) for lane in range(LANES)]
        slot = self.builder.add(first, self.item) if consecutive else self._slot(link, 0)
        return [self.builder.mul(slot, _SIZE(LANES)) if self.loop.across_samples else slot]

    def _row(self, row: int) -> Any:
        width = LANES if self.loop.across_samples else 1
        return self.builder.gep(self.work, [self.builder.mul(self.stride, _SIZE(row * width))])

    def _constant(self, value: str) -> Any:
        return vector.constant(float.fromhex(value))

    def _entries(self, index: Any, table: bytes) -> Any:
        """Of a constant table of doubles. Any index, NaN too, is held within it."""
        builder = self.builder
        if table not in self.constants:
            content = cgutils.global_constant(builder, f"table{len(self.constants)}", cgutils.make_bytearray(table))
            content.align = 8
            self.constants[table] = content.bitcast(vector.DOUBLE.as_pointer())
        for sign, bound in ((">", 0.0), ("<", len(table) / 8 - 1)):
            limit = vector.constant(bound)
            index = builder.select(builder.fcmp_ordered(sign, index, limit), index, limit)
        return vector.gather(builder, self.constants[table], index)

    def _geometry(self, index: int) -> Any:
        load = vector.load_broadcast if self.loop.across_samples else vector.load_vector
        return load(self.builder, self.geometry, self._column(index))

    def _read(self, link: int, row: int) -> Any:
        builder, slots, start = self.builder, self.slots[link], self._row(row)
        if len(slots) == 1:
            return vector.load_vector(builder, start, slots[0])
        return vector.from_lanes(builder, [builder.load(builder.gep(start, [slot])) for slot in slots])

    def _store(self, link: int, row: int, value: Any) -> None:
        builder, slots, start = self.builder, self.slots[link], self._row(row)
        if len(slots) == 1:
            total = OPERATIONS["add"](builder, self._read(link, row), value) if self.loop.adds else value
            vector.store_vector(builder, start, slots[0], total)
            return
        # Lane by lane, since two items may add to the same slot.
        for slot, number in zip(slots, vector.to_lanes(builder, value), strict=True):
            pointer = builder.gep(start, [slot])
            builder.store(builder.fadd(builder.load(pointer), number) if self.loop.adds else number, pointer)


_LOOPS: dict[str, Loop] = {}


@intrinsic(prefer_literal=True)
def _loop_body(_: Any, key: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _Writer(_LOOPS[key.literal_value], builder, cgutils.unpack_tuple(builder, values[1])).write()
        return context.get_dummy_value()

    return types.void(key, arguments), generate


@cache
def compile_loop(loop: Loop) -> Any:
    """The loop as a C function, named after its instructions so that the disk cache is never stale."""
    key = fingerprint(repr(loop))
    _LOOPS[key] = loop

    def run(work: Any, stride: int, table: Any, geometry: Any, coefficients: Any, count: int) -> None:
        _loop_body(key, (work, stride, table, geometry, coefficients, count))

    run.__qualname__ = f"loop_{key}"
    return c_function(_SIGNATURE, run)


@intrinsic
def call_loop(_: Any, address: Any, arguments: Any) -> Any:
    """Call a compiled loop from a kernel. Arrays among the arguments are passed as pointers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        passed = [
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[1]), strict=True)
        ]
        function = ir.FunctionType(ir.VoidType(), [value.type for value in passed])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), passed)
        return context.get_dummy_value()

    return types.void(address, arguments), generate
