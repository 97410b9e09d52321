"""Records the arithmetic of a NumPy function by calling it on symbols.

A flux is written once, for arrays. Called on `Symbol`s it leaves a straight list of instructions,
which `loops.py` turns into vector code. Python loops and lists unroll as they run.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from rom.compiled.instructions import OPERATIONS
from rom.errors import CaseError

Instruction = tuple[Any, ...]

_REWRITES: dict[str, Callable[..., Any]] = {
    "positive": lambda x: x,
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1.0 / x,
    "sign": lambda x: np.where(x > 0, 1.0, np.where(x < 0, -1.0, 0.0)),
    "hypot": lambda x, y: np.sqrt(x * x + y * y),
    "remainder": lambda x, y: x - y * np.floor(x / y),
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "zeros_like": lambda x: 0.0,
    "ones_like": lambda x: 1.0,
    "full_like": lambda x, value: value,
}


class Trace:
    """Instructions in order; an operand is the position of an earlier instruction."""

    def __init__(self) -> None:
        self._positions: dict[Instruction, int] = {}

    @property
    def instructions(self) -> tuple[Instruction, ...]:
        return tuple(self._positions)

    def record(self, *instruction: Any) -> "Symbol":
        return Symbol(self, self._positions.setdefault(instruction, len(self._positions)))

    def position(self, value: Any) -> int:
        symbol = value if isinstance(value, Symbol) else self.record("constant", float(value).hex())
        return symbol.position

    def apply(self, name: str, operands: tuple[Any, ...]) -> Any:
        if name in _REWRITES:
            return _REWRITES[name](*operands)
        if name == "power" and not isinstance(operands[1], Symbol):
            base, exponent = operands
            if exponent == 0.5:
                return np.sqrt(base)
            if exponent in range(1, 9):
                return base if exponent == 1 else base * base ** (exponent - 1)
        if name not in OPERATIONS:
            raise CaseError(f"numpy.{name} cannot be compiled. Use arithmetic, where, sqrt, exp and the like.")
        return self.record(name, *map(self.position, operands))


def flipped(value: Any, sign: Any) -> Any:
    """−value where `sign` is negative. Compiled, it flips a bit, and so leaves the multipliers to other work."""
    if isinstance(value, Symbol):
        return value.trace.apply("flipped", (value, sign))
    return np.where(sign < 0, -value, value)


def entry(values: Any, index: Any) -> Any:
    """`values[index]`, for an index that is a whole number in a float. Compiled, the loop holds a copy of `values`."""
    if isinstance(index, Symbol):
        return index.trace.record("entry", index.position, np.asarray(values, np.float64).tobytes())
    return values[np.nan_to_num(index).astype(np.int64)]


class Symbol(NDArrayOperatorsMixin):
    """Stands for one number per vector lane."""

    def __init__(self, trace: Trace, position: int) -> None:
        self.trace = trace
        self.position = position

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **_: Any) -> Any:
        return self.trace.apply(ufunc.__name__, operands)

    def __array_function__(self, function: Any, types: Any, operands: Any, keywords: Any) -> Any:
        if function is np.stack:
            return list(operands[0])
        return self.trace.apply(function.__name__, operands)

    def __bool__(self) -> bool:
        raise CaseError(
            "An equation cannot branch on the solution with if, min or max. "
            "Use numpy.where, numpy.minimum or numpy.maximum."
        )
