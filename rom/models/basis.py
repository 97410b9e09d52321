"""A reduced basis, and the lift from its coordinates to states."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rom.arrays import Bools, Floats, Ints
from rom.cases.norm import Norm
from rom.cases.problem import Problem
from rom.compiled.caching import kernel
from rom.runtime.threads import slices

FEW_SAMPLES = 16  # checking so many states is quicker than bounding them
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
    """u = offset + Σ a_i modes_i.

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

    def norm_terms(self, norm: Norm) -> Floats:
        """t such that the lifted state's squared norm is a·(a + t), for orthonormal modes and coordinates a."""
        offset = self.offset - norm.background[:, None]
        weighted = offset * self.group_sizes / norm.scales[:, None] ** 2
        return np.append(2 * np.tensordot(self.modes, weighted), np.vdot(weighted, offset) - 1)

    def admissible(self, case: Problem, coordinates: Floats) -> Bools:
        """Whether all the states of each sample, (samples, frames, size), are. A batch lifts only doubtful cells."""
        a = coordinates.reshape(-1, coordinates.shape[-1])[:, :-1]
        if len(a) <= FEW_SAMPLES:
            return case.admissible(self.grouped(coordinates)).all(axis=(1, 2))
        # The admissible set is convex: a cell is safe if the corners of a box around its values are.
        centre = self.grouped(0.5 * (a.max(axis=0) + a.min(axis=0)))
        reach = np.tensordot(0.5 * np.ptp(a, axis=0), np.abs(self.modes), 1)
        signs = np.array(list(itertools.product((-1.0, 1.0), repeat=len(self.offset))))[:, :, None]
        doubtful = np.flatnonzero(~case.admissible(centre + signs * reach).all(axis=0))
        states = self.offset[:, doubtful] + np.tensordot(a, self.modes[:, :, doubtful], 1)
        return case.admissible(states).all(axis=1).reshape(coordinates.shape[:2]).all(axis=1)
