"""The full solves that an aligned model is fitted to, kept frame by frame."""

import numpy as np

from rom.aligned.fits import Fit
from rom.aligned.positivity import doubtful_cells
from rom.arrays import Floats, Ints
from rom.cases.norm import Norm
from rom.cases.problem import Problem
from rom.models.positivity import Positivity
from rom.parameters.box import Box
from rom.runtime.threads import slices

_QUIET = 0.02  # of the tolerance: a cell that differs from the end of the line by less has seen no wave
_SINGLE_PRECISION = 1e-7
_SPARE_CELLS, _SPARE_SHARE = 3, 0.02  # beyond the waves and of their span, for parameters that reach a little further
_SMOOTH = 0.35  # a second difference over a first: about 1 at a shock, and 2/n across a front of n cells
_BLUR_CELLS = 16  # a short line needs room around its fronts to blur them in
_MEASURED_VALUES = 200_000  # at a time, so that they stay in the processor's cache
_PILOT_VALUES = 4_000_000  # of the first solves, for the ranges of the fields


class SolvesByFrame:
    """`data[frame]` is (solves, fields, n): (u − offset) / scales, in single precision."""

    def __init__(self, case: Problem, mus: Floats, states: Floats, tol: float) -> None:
        """The first `states` (solves, frames, fields, n) set the scales, so they should reach the box's corners."""
        self.case = case
        self._quiet = max(_QUIET * tol, _SINGLE_PRECISION)
        frames = states.shape[1]
        self.norm = Norm.of(states, trickle=case.equation.trickle)
        self.scales = self.norm.scales
        # The value nearest to zero: small waves on a large background keep their digits, and so do thin states.
        self.offset = np.clip(0.0, states.min(axis=(0, 1, 3)), states.max(axis=(0, 1, 3)))
        pilot_count = max(_PILOT_VALUES // states[:, 0].size, 3)  # at least the first frame, the middle and the last
        pilot_frames = np.unique(np.linspace(0, frames - 1, pilot_count).astype(int))
        self.positivity = Positivity.of(case, states[:, pilot_frames], mus)
        self.mus = mus[:0]
        self._norms = np.empty((frames, 0))
        self.data: list[Floats] = [np.empty((0, *case.shape), np.float32)] * frames
        # On a line: how much each cell has differed from the left end, and from the right one.
        self._from_ends = np.zeros((frames, 2, case.grid.cells), np.float32) if case.grid.dimension == 1 else None
        self.add(mus, states)

    def __len__(self) -> int:
        return len(self.mus)

    def add(self, mus: Floats, states: Floats) -> None:
        self.mus = np.vstack([self.mus, mus])
        self.positivity = self.positivity.seeing(list(states))
        self._norms = np.hstack([self._norms, self.norm.size(states).T])
        for frame, old in enumerate(self.data):
            new = self._scaled(states[:, frame])
            self.data[frame] = np.concatenate([old, new])
            if self._from_ends is not None:
                differences = [np.abs(new - new[:, :, [end]]).max(axis=(0, 1)) for end in (0, -1)]
                self._from_ends[frame] = np.maximum(self._from_ends[frame], differences)

    def within(self, box: Box, margin: float = 0.0) -> Ints:
        """The numbers of those in a box, or outside it by no more than `margin` of its width."""
        unit = box.unit(self.mus)
        inside = (unit >= -margin - 1e-12) & (unit <= 1 + margin + 1e-12)
        return np.flatnonzero(inside.all(axis=1))

    def disturbed(self, frame: int) -> tuple[slice, bool]:
        """The cells beyond which every solve is constant in x, and whether they close to a ring."""
        cells = self.case.grid.cells
        if self._from_ends is None:
            return slice(0, cells), False
        unlike_left, unlike_right = (np.flatnonzero(change > self._quiet) for change in self._from_ends[frame])
        first = last = 0
        if len(unlike_left):
            # At a lone jump, the first cell that is unlike the left end follows the last that is unlike the right.
            first, last = sorted([int(unlike_left.min()), int(unlike_right.max(initial=0))])
        span = last - first
        spare = _SPARE_CELLS + max(min(span // 2, _BLUR_CELLS), int(_SPARE_SHARE * span))
        start, stop = max(first - spare, 0), min(last + 1 + spare, cells)
        if self.case.grid.period and (start == 0 or stop == cells):
            return slice(0, cells), True
        return slice(start, stop), False

    def is_smooth(self, frame: int) -> bool:
        """Whether the grid resolves the steepest front of the first solves."""
        data = self.data[frame][:8]
        return bool(np.abs(np.diff(data, 2)).max() < _SMOOTH * np.abs(np.diff(data)).max())

    def norms(self, frame: int, solves: Ints) -> Floats:
        return self._norms[frame, solves]

    def errors(self, frame: int, fit: Fit, solves: Ints) -> Floats:
        """Ours, of the very states that a user would get."""
        errors = np.empty(len(solves))
        doubtful = doubtful_cells(self.positivity, self.case, fit)
        for part in slices(len(solves), max(_MEASURED_VALUES // self.case.size, 1)):
            mus = self.mus[solves[part]]
            states = np.empty((len(mus), *self.case.shape))
            fit.fill(mus, states)
            valid = self.positivity.mend(self.case, states, mus, doubtful)
            residuals = (self._scaled(states) - self.data[frame][solves[part]]).reshape(len(mus), -1)
            errors[part] = np.where(valid, np.sqrt(np.vecdot(residuals, residuals)), np.inf)
        return np.nan_to_num(errors / self.norms(frame, solves), nan=np.inf, posinf=np.inf)

    def _scaled(self, states: Floats) -> Floats:
        scaled = np.subtract(states, self.offset[:, None], out=np.empty(states.shape, np.float32), casting="same_kind")
        scaled *= (1 / self.scales[:, None]).astype(np.float32)
        return scaled
