"""The parameters of a case, and the checks on the values that users give them."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from rom.arrays import Floats, Ints
from rom.errors import ParameterError, suggest

_MOST_CORNERS = 32


@dataclass(frozen=True)
class Parameter:
    low: float
    high: float
    label: str = ""
    distribution: Mapping[str, Any] = field(default_factory=dict)  # with the keys of a case file


@dataclass(frozen=True, eq=False)
class Box:
    """A box in parameter space. Its points are the rows of `mus`."""

    low: Floats
    high: Floats

    @property
    def centre(self) -> Floats:
        return 0.5 * (self.low + self.high)

    @cached_property
    def varying(self) -> Ints:
        """The axes along which it has a width."""
        return np.flatnonzero(self.high > self.low)

    @property
    def dimension(self) -> int:
        return len(self.varying)

    def unit(self, mus: Floats) -> Floats:
        """(samples, dimension): from 0 to 1 along each varying axis."""
        return (mus - self.low)[:, self.varying] / (self.high - self.low)[self.varying]

    def halves(self, axis: int) -> tuple["Box", "Box"]:
        cut = np.arange(len(self.low)) == axis
        return Box(self.low, np.where(cut, self.centre, self.high)), Box(
            np.where(cut, self.centre, self.low), self.high
        )

    def holds(self, mus: Floats) -> bool:
        if len(mus) == 1:  # plain Python is quicker for one
            return all(low <= value <= high for value, (low, high) in zip(mus[0].tolist(), self._limits, strict=True))
        return bool(((mus >= self.low) & (mus <= self.high)).all())

    @cached_property
    def _limits(self) -> list[tuple[float, float]]:
        return list(zip(self.low.tolist(), self.high.tolist(), strict=True))

    def scale(self, unit: Floats) -> Floats:
        return np.clip(self.low + unit * (self.high - self.low), self.low, self.high)

    def corners(self) -> Floats:
        """All corners, or a fixed random choice of them where there are too many."""
        count = len(self.low)
        if 2**count > _MOST_CORNERS:
            return self.scale(np.random.default_rng(0).integers(0, 2, (_MOST_CORNERS, count)).astype(float))
        return self.scale(np.array(list(itertools.product((0.0, 1.0), repeat=count))).reshape(2**count, count))

    def cover(self, count: int, seed: int = 0) -> Floats:
        """`count` evenly spread points, the corners first if they are at most half of them."""
        from scipy.stats import qmc  # slow to import, and a cached model never needs it

        if not np.any(self.high > self.low):
            return self.centre[None]
        corners = self.corners()
        corners = corners if 2 * len(corners) <= count else corners[:0]
        inner = qmc.Sobol(len(self.low), rng=seed).random_base2(math.ceil(math.log2(count)))
        return np.vstack([corners, self.scale(inner)])[:count]


class Parameters(Mapping[str, Parameter]):
    """An ordered mapping from name to range."""

    def __init__(self, parameters: Mapping[str, Parameter]) -> None:
        self._parameters = dict(parameters)
        self.box = Box(np.array([p.low for p in self.values()]), np.array([p.high for p in self.values()]))

    def __getitem__(self, name: str) -> Parameter:
        return self._parameters[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._parameters)

    def __len__(self) -> int:
        return len(self._parameters)

    def __repr__(self) -> str:
        return repr(self._parameters)

    @property
    def _columns(self) -> str:
        return f"one column per parameter ({', '.join(self)})"

    def named(self, mu: Floats) -> dict[str, float]:
        return dict(zip(self, mu.tolist(), strict=True))

    def describe(self, mu: Floats) -> str:
        return ", ".join(f"{name} = {value:.6g}" for name, value in self.named(mu).items()) or "its one setting"

    def check_names(self, names: Any) -> None:
        for name in names:
            if name not in self:
                raise ParameterError(f"Unknown parameter {name!r}. {suggest(name, self)}")

    def in_order(self, values: Any) -> list[Any]:
        """One set of values, given by name or in order."""
        if not isinstance(values, Mapping):
            return values
        self.check_names(values)
        for name, parameter in self.items():
            if name not in values:
                raise ParameterError(
                    f"Parameter '{name}' is missing. Give it a value from {parameter.low:g} to {parameter.high:g}."
                )
        return [values[name] for name in self]

    def checked(self, values: Any, bounded: bool) -> Floats:
        """(samples, parameters). With `bounded`, they must lie in their ranges."""
        if isinstance(values, list | tuple):
            values = [self.in_order(mu) for mu in values] or np.empty((0, len(self)))
        try:
            mus = np.asarray(values).astype(np.float64, order="C", casting="same_kind", copy=False)
        except (TypeError, ValueError):
            raise ParameterError(f"Parameter values must be real numbers, with {self._columns}.") from None
        if mus.ndim != 2 or mus.shape[1] != len(self):
            raise ParameterError(f"Give one row per sample and {self._columns}, not an array of shape {mus.shape}.")
        if self.box.holds(mus):
            return mus
        slack = 1e-12 * np.maximum(np.abs(self.box.low), np.abs(self.box.high))
        valid = (mus >= self.box.low - slack) & (mus <= self.box.high + slack) if bounded else np.isfinite(mus)
        if not valid.all():
            sample, column = np.argwhere(~valid)[0]
            name, value = list(self)[column], mus[sample, column]
            where = f" in row {sample}" if len(mus) > 1 else ""
            span = f"[{self[name].low:g}, {self[name].high:g}]"
            if not np.isfinite(value):
                raise ParameterError(f"Parameter '{name}' is {value}{where}. Give a finite number in {span}.")
            raise ParameterError(
                f"Parameter '{name}' = {value:g}{where} is outside the trained range {span}. "
                "Choose a value inside it, or pass extrapolate=True and expect a larger error."
            )
        return mus
