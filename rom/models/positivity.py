"""A fit knows nothing of physics, and may dip below zero where a gas or a layer of water is thin. This mends that."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import numpy as np

from rom.arrays import Bools, Floats
from rom.cases.problem import Problem
from rom.storage.archive import Archive, require

_THIN = 0.01  # of a field's largest value. Below it, a fit's error can be as large as the value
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
        return cls(
            np.where(positive, 0.5 * low, low - slack), high + slack, _THIN * positive * states.max(axis=(0, 1, 3))
        )

    def including(self, other: "Positivity") -> "Positivity":
        """The wider of the two ranges, with this one's margin."""
        return Positivity(np.minimum(self.low, other.low), np.maximum(self.high, other.high), self.margin)

    def is_thin(self, case: Problem, states: Floats) -> Bools:
        """(..., n) from (..., fields, n)."""
        return ~case.admissible(states - self.margin[:, None])

    def mend(self, case: Problem, states: Floats, mus: Floats, cells: Bools) -> Bools:
        """Changes (samples, fields, n) in place, within `cells`. Returns which samples are then admissible."""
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

    def to_archive(self, archive: Archive) -> None:
        archive.write("positivity", [self.low, self.high, self.margin])

    @classmethod
    def from_archive(cls, archive: Archive, case: Problem) -> "Positivity":
        ranges = archive.read("positivity", "f")
        require(ranges.shape == (3, len(case.fields)), "its ranges are wrong")
        return cls(*ranges)
