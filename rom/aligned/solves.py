"""The full solves that an aligned model is fitted to, kept frame by frame."""

import numpy as np

from rom.aligned.fits import Fit
from rom.aligned.positivity import Positivity
from rom.arrays import Floats, Ints
from rom.cases.problem import Problem
from rom.geometry.grid import Grid
from rom.models.norm import Norm
from rom.parameters.box import Box
from rom.runtime.threads import slices

_QUIET = 0.02  # of the tolerance: a cell that differs from the end of the line by less has seen no wave
_SMOOTH = 0.35  # a second difference over a first: about 1 at a shock, and 2/n across a front of n cells
_SPARE_CELLS = 3  # beyond the waves, and a fiftieth of their span, for parameters that reach a little further
_BLUR_CELLS = 16  # and a short line needs room around its fronts to blur them in
_MEASURED_VALUES = 200_000  # at a time, so that they stay in the processor's cache
_PILOT_VALUES = 4_000_000  # of the first solves, for the ranges of the fields


class Solves:
    """`data[frame]` is (solves, fields, n): (u − offset) / scales, in single precision."""

    def __init__(self, case: Problem, mus: Floats, states: Floats, tol: float) -> None:
        """The first `states` (solves, frames, fields, n) set the scales, so they should reach the box's corners."""
        self.case, self._quiet, frames = case, max(_QUIET * tol, 1e-7), states.shape[1]
        self.norm = Norm.of(states)
        self.scales = self.norm.scales
        # The value nearest to zero: small waves on a large background keep their digits, and so do thin states.
        self.offset = np.clip(0.0, states.min(axis=(0, 1, 3)), states.max(axis=(0, 1, 3)))
        some = np.unique(np.linspace(0, frames - 1, max(_PILOT_VALUES // states[:, 0].size, 3)).astype(int))
        self.positivity = Positivity.of(case, states[:, some], mus)
        self.mus, self._norms = mus[:0], np.empty((frames, 0))
        self.data: list[Floats] = [np.empty((0, *case.shape), np.float32)] * frames
        self._from_ends = np.zeros((frames, 2, case.grid.cells if isinstance(case.grid, Grid) else 0), np.float32)
        self.add(mus, states)

    def __len__(self) -> int:
        return len(self.mus)

    def add(self, mus: Floats, states: Floats) -> None:
        self.mus, self._norms = np.vstack([self.mus, mus]), np.hstack([self._norms, self.norm.size(states).T])
        for frame, old in enumerate(self.data):
            self.data[frame] = np.concatenate([old, new := self._scaled(states[:, frame])])
            for end, reach in zip((0, -1), self._from_ends[frame], strict=True):
                if len(reach):
                    np.maximum(reach, np.abs(new - new[:, :, [end]]).max(axis=(0, 1)), out=reach)

    def within(self, box: Box, margin: float = 0.0) -> Ints:
        unit = box.unit(self.mus)
        return np.flatnonzero(((unit >= -margin - 1e-12) & (unit <= 1 + margin + 1e-12)).all(axis=1))

    def disturbed(self, frame: int) -> tuple[slice, bool]:
        """The cells beyond which every solve is constant in x, and whether they close to a ring."""
        grid, cells = self.case.grid, self.case.grid.cells
        if not isinstance(grid, Grid):
            return slice(0, cells), False
        left, right = (np.flatnonzero(reach > self._quiet) for reach in self._from_ends[frame])
        first, last = sorted((int(left.min(initial=cells - 1)), int(right.max(initial=0))) if len(left) else (0, 0))
        spare = _SPARE_CELLS + max(min((last - first) // 2, _BLUR_CELLS), (last - first) // 50)
        first, last = max(first - spare, 0), min(last + 1 + spare, cells)
        ring = "periodic" in grid.boundaries and (first == 0 or last == cells)
        return slice(0, cells) if ring else slice(first, last), ring

    def is_smooth(self, frame: int) -> bool:
        """Whether the grid resolves the steepest front of the first solves."""
        data = self.data[frame][:8]
        return bool(np.abs(np.diff(data, 2)).max() < _SMOOTH * np.abs(np.diff(data)).max())

    def norms(self, frame: int, solves: Ints) -> Floats:
        return self._norms[frame, solves]

    def errors(self, frame: int, fit: Fit, solves: Ints) -> Floats:
        """Ours, of the very states that a user would get."""
        errors, doubtful = np.empty(len(solves)), self.positivity.doubtful_cells(self.case, fit)
        for part in slices(len(solves), max(_MEASURED_VALUES // self.case.size, 1)):
            mus = self.mus[solves[part]]
            fit.fill(mus, states := np.empty((len(mus), *self.case.shape)))
            valid = self.positivity.mend(self.case, states, mus, doubtful)
            gaps = (self._scaled(states) - self.data[frame][solves[part]]).reshape(len(mus), -1)
            errors[part] = np.where(valid, np.sqrt(np.vecdot(gaps, gaps)), np.inf)
        return np.nan_to_num(errors / self.norms(frame, solves), nan=np.inf, posinf=np.inf)

    def _scaled(self, states: Floats) -> Floats:
        scaled = np.subtract(states, self.offset[:, None], out=np.empty(states.shape, np.float32), casting="same_kind")
        scaled *= (1 / self.scales[:, None]).astype(np.float32)
        return scaled
