"""What is known of a problem without solving it: its fields, its parameters, its grid and its times."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.parameters import Parameters
from rom.equations.equation import Equation
from rom.schemes.grid import Grid
from rom.schemes.mesh import Mesh

# A solution keeps every step while that is at most so many numbers, and about `_FRAMES` otherwise.
_DENSE_VALUES = 2_000_000
_FRAMES = 100


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Results and models need no more than this. A case adds the data and the full solver."""

    name: str
    description: str
    text: str  # the case file
    equation: Equation
    parameters: Parameters
    grid: Grid | Mesh
    end: float
    steps: int

    def __repr__(self) -> str:
        return f"<Case {self.name!r}: {self.grid.cells} cells, {self.steps} steps, parameters {list(self.parameters)}>"

    def __getstate__(self) -> dict[str, Any]:
        """A copy, as for a cluster's worker, leaves what was compiled behind."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def case(self) -> Self:
        """A model has its case here, so code that takes either can always ask."""
        return self

    @property
    def fields(self) -> tuple[str, ...]:
        return self.equation.fields

    @property
    def points(self) -> Floats:
        return self.grid.points

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.fields), self.grid.cells

    @property
    def size(self) -> int:
        return len(self.fields) * self.grid.cells

    @property
    def step(self) -> float:
        return self.end / self.steps

    @cached_property
    def stored_steps(self) -> Ints:
        """The steps that a solution holds."""
        return self.spaced_steps(self.steps if self.size * self.steps <= _DENSE_VALUES else _FRAMES)

    @cached_property
    def times(self) -> Floats:
        return self.time_at(self.stored_steps)

    def spaced_steps(self, most: int) -> Ints:
        """The first step, and at most so many evenly spaced ones up to the last."""
        return np.append(np.arange(0, self.steps, math.ceil(self.steps / most)), self.steps)

    def time_at(self, steps: Any) -> Any:
        return steps / self.steps * self.end

    def physics_at(self, mus: Floats) -> dict[str, Any]:
        """The equation's coefficients: numbers, or columns with one entry per sample."""
        return dict(self.equation.coefficients)

    def primitive(self, states: Floats, mus: Floats) -> Floats:
        """The primitive fields of (samples, fields, n) conserved ones."""
        return np.stack(list(self.equation.to_primitive(list(states.swapaxes(0, 1)), self.physics_at(mus))), 1)

    def wave_speeds(self, states: Floats, mus: Floats) -> Floats:
        """The fastest wave of each sample."""
        with np.errstate(all="ignore"):
            speeds = self.equation.wave_speed(list(states.swapaxes(0, 1)), self.physics_at(mus))
        return np.abs(speeds, out=np.empty(states.shape[::2])).max(axis=1)

    def admissible(self, states: Floats) -> Any:
        """Per point of (..., fields, n) states."""
        finite = np.isfinite(states).all(axis=-2)
        if not self.equation.constrained:
            return finite
        with np.errstate(all="ignore"):
            return finite & self.equation.admissible([states[..., i, :] for i in range(len(self.fields))])
