"""The pieces of a reduced model. A global model is one box with one window.

A window's modes are orthonormal. Its coordinates end with a constant 1, which makes each of its affine maps
one matrix. Matrices act on row vectors from the right. Norms divide each field by its scale.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rom.arrays import Floats, Ints
from rom.models.basis import Basis
from rom.parameters.box import Box


@dataclass(frozen=True, eq=False)
class WindowModel:
    """A small model for one window of time. Δ is the scheme's increment in `cells`, fields stacked."""

    steps: int
    basis: Basis
    entry: Floats  # the previous window's coordinates, or the sampled initial data and a 1 -> coordinates
    cells: Ints  # sorted
    update: Floats  # a += Δ @ update
    residual: Floats  # |Δ @ residual| is the part of the increment that the basis cannot hold
    extra: Floats  # Δ @ extra are the terms of the extra interpolation functions

    @property
    def size(self) -> int:
        return len(self.basis.modes) + 1

    @property
    def nbytes(self) -> int:
        arrays = (*vars(self).values(), self.basis.offset, self.basis.modes, self.basis.groups)
        return sum(array.nbytes for array in arrays if isinstance(array, np.ndarray))

    @cached_property
    def active(self) -> Ints:
        """Which of `cells` move the solution. The others serve the indicator alone."""
        moving = self.update.reshape(len(self.basis.offset), len(self.cells), self.size - 1).any(axis=(0, 2))
        return np.flatnonzero(moving) if moving.any() else np.arange(1)


@dataclass(frozen=True, eq=False)
class BoxModel:
    """The windows, one after another in time, that serve a box of parameters."""

    box: Box
    window_models: tuple[WindowModel, ...]
    initial_residual: Floats  # |[sampled initial data, 1] @ this| is their projection error
    calibration: float = 1.0  # the factor on the indicator

    @cached_property
    def ends(self) -> Ints:
        """The last step of each window."""
        return np.cumsum([window_model.steps for window_model in self.window_models])

    @cached_property
    def has_idle_cells(self) -> bool:
        return any(len(window_model.active) < len(window_model.cells) for window_model in self.window_models)

    def window_at(self, step: int) -> WindowModel:
        return self.window_models[self.ends.searchsorted(step)]

    def split(self, steps: Ints) -> list[tuple[WindowModel, slice]]:
        """The windows that hold some of the ascending `steps`, each with its share of them."""
        cuts = [0, *np.searchsorted(steps, self.ends, side="right").tolist()]
        shares = zip(self.window_models, cuts, cuts[1:], strict=False)
        return [(window_model, slice(first, last)) for window_model, first, last in shares if last > first]
