"""A fit knows nothing of physics, and may dip below zero where a gas or a layer of water is thin. This mends that."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rom.arrays import Bools, Floats, Ints
from rom.cases.problem import Problem
from rom.models.archive import Archive, require

_THIN = 0.01  # of a field's largest value. Below it, a fit's error can be as large as the value
_TRACE = 2e-3  # of the largest change of a flood's depth. A fit cannot tell less water from none
_SLACK = 0.1  # of a range, since unseen parameters may pass what the solves have reached

_clipped: ContextVar[list[int] | None] = ContextVar("clipped", default=None)


@contextmanager
def counting_clipped() -> Iterator[list[int]]:
    """Each `mend` within the block, on any of the engine's threads, appends how many samples it changed and saved."""
    counts: list[int] = []
    token = _clipped.set(counts)
    try:
        yield counts
    finally:
        _clipped.reset(token)


@dataclass(frozen=True, eq=False)
class Positivity:
    """In thin cells, the primitive fields are held to the range that the full solves had."""

    low: Floats  # (fields,) primitive
    high: Floats
    margin: Floats  # (fields,) conserved. A state is thin if it is not admissible with this much less

    @classmethod
    def of(cls, case: Problem, states: Floats, mus: Floats) -> "Positivity":
        """From (samples, frames, fields, n) solves."""
        positive = np.isin(np.arange(len(case.fields)), case.equation.positive)
        frames = (case.primitive(frame, mus) for frame in states.swapaxes(0, 1))
        extremes = np.array([(w.min(axis=(0, 2)), w.max(axis=(0, 2))) for w in frames])
        low, high = extremes[:, 0].min(axis=0), extremes[:, 1].max(axis=0)
        slack = _SLACK * (high - low)
        found = cls(
            np.where(positive, 0.5 * low, low - slack), high + slack, _THIN * positive * states.max(axis=(0, 1, 3))
        )
        if not case.equation.floods:
            return found
        depths = states[:, :, 0]
        return DryLand(found.low, found.high, found.margin, depths.min(axis=(0, 1)), depths.max(axis=(0, 1)))

    def seeing(self, solves: Sequence[Floats]) -> "Positivity":
        """With what it can learn from all (frames, fields, n) states of some solves."""
        return self

    def including(self, other: "Positivity") -> "Positivity":
        """The wider of the two ranges, with this one's margin."""
        return replace(self, low=np.minimum(self.low, other.low), high=np.maximum(self.high, other.high))

    def is_thin(self, case: Problem, states: Floats) -> Bools:
        """(..., n) from (..., fields, n)."""
        return ~case.admissible(states - self.margin[:, None])

    def mend(self, case: Problem, states: Floats, mus: Floats, cells: Bools, at: Ints | None = None) -> Bools:
        """Changes (samples, fields, n) in place, within `cells`. Returns which samples are then admissible.

        The states are those of the whole grid, or `at` some of its cells.
        """
        valid, (chosen,) = np.ones(len(states), dtype=bool), cells.nonzero()
        if not len(chosen):
            return valid
        span = states[:, :, chosen[0] : chosen[-1] + 1]
        samples, places = self.is_thin(case, span).nonzero()
        if len(samples):
            values, equation = span[samples, :, places][:, :, None], case.equation
            physics = case.physics_at(mus[samples])
            with np.errstate(all="ignore"):
                w = np.stack(list(equation.to_primitive(list(values.swapaxes(0, 1)), physics)), 1)
                held = np.clip(w, self.low[:, None], self.high[:, None])
                mended = np.stack(list(equation.to_conserved(list(held.swapaxes(0, 1)), physics)), 1)
            changed = (held != w).any(axis=(1, 2))
            span[samples[changed], :, places[changed]] = mended[changed, :, 0]
            valid[samples[~case.admissible(span[samples, :, places].T)]] = False
            counts = _clipped.get()
            if counts is not None:
                clipped = np.zeros(len(states), dtype=bool)
                clipped[samples[changed]] = True
                counts.append(int(np.count_nonzero(clipped & valid)))
        return valid

    def mend_doubtful(
        self, case: Problem, states: Floats, mus: Floats, decisive: Floats, at: Ints | None = None
    ) -> Bools:
        """`mend` in all cells, but only of the samples with a thin state among their `decisive` ones."""
        valid = np.ones(len(mus), dtype=bool)
        doubtful = np.flatnonzero(self.is_thin(case, decisive).any(axis=1))
        if len(doubtful):
            mended = states[doubtful]
            valid[doubtful] = self.mend(case, mended, mus[doubtful], np.ones(states.shape[2], bool))
            states[doubtful] = mended
        return valid

    def to_archive(self, archive: Archive) -> None:
        archive.write("positivity", [self.low, self.high, self.margin])

    @classmethod
    def from_archive(cls, archive: Archive, case: Problem) -> "Positivity":
        ranges = archive.read("positivity", "f")
        require(ranges.shape == (3, len(case.fields)), "its ranges are wrong")
        if not case.equation.floods:
            return cls(*ranges)
        depths = archive.read("depths", "f")
        require(depths.shape == (2, case.grid.cells), "its depths are wrong")
        return DryLand(*ranges, *depths)


@dataclass(frozen=True, eq=False)
class DryLand(Positivity):
    """A fit leaves a trace of water all over a flood's dry land. Wiping it off does not count as clipping."""

    shallowest: Floats  # (n,) in the full solves
    deepest: Floats

    def seeing(self, solves: Sequence[Floats]) -> "Positivity":
        shallowest = np.min([self.shallowest, *(states[:, 0].min(axis=0) for states in solves)], axis=0)
        deepest = np.max([self.deepest, *(states[:, 0].max(axis=0) for states in solves)], axis=0)
        return replace(self, shallowest=shallowest, deepest=deepest)

    def mend(self, case: Problem, states: Floats, mus: Floats, cells: Bools, at: Ints | None = None) -> Bools:
        valid = np.isfinite(states.sum(axis=(1, 2)))
        depths, trace = states[:, 0], self._trace if at is None else self._trace[at]
        depths *= depths > trace
        for field in (1, 2):  # no faster than any solve was, and so at rest where it is dry
            np.clip(states[:, field], self.low[field] * depths, self.high[field] * depths, out=states[:, field])
        states += 0.0  # turns −0 into 0
        return np.asarray(valid)

    def mend_doubtful(
        self, case: Problem, states: Floats, mus: Floats, decisive: Floats, at: Ints | None = None
    ) -> Bools:
        """All are doubtful, since some land is always dry."""
        return self.mend(case, states, mus, np.ones(states.shape[2], bool), at)

    @cached_property
    def _trace(self) -> Floats:
        """(n,) the depth up to which a point counts as dry. Land that no solve has flooded always does."""
        trace = _TRACE * (self.deepest - self.shallowest).max()
        return np.select([self.deepest <= trace, self.shallowest <= trace], [np.inf, trace], 0.0)

    def to_archive(self, archive: Archive) -> None:
        super().to_archive(archive)
        archive.write("depths", [self.shallowest, self.deepest])
