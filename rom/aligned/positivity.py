"""A fit knows nothing of physics, and may dip below zero where a gas or a layer of water is thin. This mends that."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rom.aligned.fits import Fit, InitialData, MappedFit, MeshFit, UnmappedFit
from rom.arrays import Bools, Floats
from rom.cases.problem import Problem

_THIN = 0.01  # of a field's largest value. Below it, a fit's error can be as large as the value
_SLACK = 0.1  # of a range, since unseen parameters may pass what the solves have reached
_FEW_TERMS = 6  # whose signs can all be tried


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

    def doubtful_cells(self, case: Problem, fit: Fit) -> Bools:
        """Those that may be thin somewhere in the fit's box. The others never need a look, as the set is convex."""
        if isinstance(fit, InitialData):
            return np.zeros(case.grid.cells, dtype=bool)
        thin = np.any([self._thin(case, corner) for corner in _corners(case, fit)], axis=0)
        return fit.cells_fed_by(thin, case.grid.cells)

    def mend(self, case: Problem, states: Floats, mus: Floats, cells: Bools) -> Bools:
        """Changes (samples, fields, n) in place, within `cells`. Returns which samples are then admissible."""
        valid, (chosen,) = np.ones(len(states), dtype=bool), cells.nonzero()
        if not len(chosen):
            return valid
        span = states[:, :, chosen[0] : chosen[-1] + 1]
        samples, places = self._thin(case, span).nonzero()
        if len(samples):
            values, equation = span[samples, :, places][:, :, None], case.equation
            physics = case.physics_at(mus[samples])
            with np.errstate(all="ignore"):
                w = np.stack(list(equation.to_primitive(list(values.swapaxes(0, 1)), physics)), 1)
                held = np.clip(w, self.low[:, None], self.high[:, None])
                mended = np.stack(list(equation.to_conserved(list(held.swapaxes(0, 1)), physics)), 1)
            span[samples, :, places] = np.where((held == w).all(axis=1, keepdims=True), values, mended)[:, :, 0]
            valid[samples[~case.admissible(span[samples, :, places].T)]] = False
        return valid

    def _thin(self, case: Problem, states: Floats) -> Bools:
        return ~case.admissible(states - self.margin[:, None])


def _corners(case: Problem, fit: UnmappedFit | MappedFit) -> Iterator[Floats]:
    """States (fields, places) whose hull holds the worst that the fit can give within its box."""
    if isinstance(fit, MeshFit) and fit.templates_count <= _FEW_TERMS:
        # This hull is the tighter: it knows that momentum and energy rise together.
        choices = itertools.product((-1.0, 1.0), repeat=fit.templates_count - 1)
        return ((fit.offset + np.tensordot([1.0, *signs], fit.templates, 1)).T for signs in choices)
    centre, reach = fit.bounds()
    ways = [(-1.0,) if field in case.equation.positive else (-1.0, 1.0) for field in range(len(centre))]
    return (centre + np.array(signs)[:, None] * reach for signs in itertools.product(*ways))
