"""The pieces of a reduced model. A global model is one region with one patch.

A patch's coordinates end with a constant 1, which makes each of its affine maps one matrix. Matrices
act on row vectors from the right. Norms divide each field by its scale.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.parameters import Box
from rom.compiled.caching import kernel
from rom.threads import slices

_CACHED_VALUES = 30_000  # so many stay in the processor's cache between the product and the copy
_LEAST_ROWS = 32  # of a product, or reading the modes would take most of its time


@kernel
def _ungroup(values: Floats, offset: Floats, groups: Ints, out: Floats, places: Ints) -> None:
    fields = out.shape[1]
    for sample in range(len(places)):
        row = values[sample]
        for entry in range(len(row)):
            row[entry] += offset[entry]
        for field in range(fields):
            source, target = row[field * (len(row) // fields) :], out[places[sample], field]
            for cell in range(len(groups)):
                target[cell] = source[groups[cell]]


@dataclass(frozen=True, eq=False)
class Basis:
    """u = offset + Σ a_i modes_i, with orthonormal modes.

    Cells that always agree, such as those that no wave has reached, form a group and are stored once.
    """

    offset: Floats  # (fields, groups)
    modes: Floats  # (modes, fields, groups)
    groups: Ints  # (n,) the group of each cell

    def matrix(self, cells: Ints | slice = slice(None)) -> Floats:
        """(coordinates, fields, cells): from coordinates to the values in those cells."""
        return np.concatenate([self.modes, self.offset[None]], dtype=np.float64).take(self.groups[cells], axis=2)

    def grouped(self, coordinates: Floats) -> Floats:
        """(..., coordinates) -> (..., fields, groups)."""
        values = np.tensordot(coordinates[..., : len(self.modes)], self.modes, 1)
        values += self.offset
        return values

    def lift(self, coordinates: Floats) -> Floats:
        """(..., coordinates) -> (..., fields, n)."""
        flat = coordinates.reshape(-1, coordinates.shape[-1])
        out = np.empty((len(flat), len(self.offset), len(self.groups)))
        self.lift_into(flat, out, np.arange(len(flat)))
        return out.reshape(*coordinates.shape[:-1], *out.shape[1:])

    def lift_into(self, coordinates: Floats, out: Floats, places: Ints) -> None:
        """`out[places] = lift(coordinates)`, in one pass over `out`: a small model's lift outlasts its time steps."""
        modes = self.modes.reshape(len(self.modes), self.offset.size).astype(np.float64, copy=False)
        offset, groups = self.offset.ravel(), self.groups.astype(np.uint32)
        for part in slices(len(places), max(_CACHED_VALUES // len(offset), _LEAST_ROWS)):
            _ungroup(coordinates[part, : len(modes)] @ modes, offset, groups, out, places[part])

    @cached_property
    def group_sizes(self) -> Ints:
        return np.bincount(self.groups, minlength=self.offset.shape[1])

    def norm_terms(self, scales: Floats) -> Floats:
        """t such that the lifted state's squared norm is a·(a + t), for coordinates a that end with their 1."""
        weighted = self.offset * self.group_sizes / scales[:, None] ** 2
        return np.append(2 * np.tensordot(self.modes, weighted), np.vdot(weighted, self.offset) - 1)


@dataclass(frozen=True, eq=False)
class Patch:
    """A small model for one window of time. Δ is the scheme's increment in `cells`, fields stacked."""

    steps: int
    basis: Basis
    entry: Floats  # the previous patch's coordinates, or the sampled initial data and a 1 -> coordinates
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
class Region:
    """The patches, one after another in time, that serve a box of parameters."""

    box: Box
    patches: tuple[Patch, ...]
    initial_residual: Floats  # |[sampled initial data, 1] @ this| is their projection error
    calibration: float = 1.0  # the factor on the indicator

    @cached_property
    def ends(self) -> Ints:
        """The last step of each patch."""
        return np.cumsum([patch.steps for patch in self.patches])

    @cached_property
    def has_idle_cells(self) -> bool:
        return any(len(patch.active) < len(patch.cells) for patch in self.patches)

    def patch_at(self, step: int) -> Patch:
        return self.patches[self.ends.searchsorted(step)]

    def split(self, steps: Ints) -> list[tuple[Patch, slice]]:
        """The patches that hold some of the ascending `steps`, each with its share of them."""
        cuts = [0, *np.searchsorted(steps, self.ends, side="right").tolist()]
        shares = zip(self.patches, cuts, cuts[1:], strict=False)
        return [(patch, slice(first, last)) for patch, first, last in shares if last > first]
