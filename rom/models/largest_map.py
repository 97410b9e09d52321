"""The map of each point's largest depth over time is one steady field for each solve, and far easier to fit than the
flow. So it gets a fit of its own, as do the other peaks and the times of arrival: kriging in the parameters.

Where a solve left a point dry, the depth is only known to be at most zero. Taken as exactly zero, it would put a kink
into the fit. So it takes the value below zero that the other solves suggest, and the fit is cut at zero afterwards.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.problem import Problem
from rom.compiled.caching import kernel
from rom.models.archive import Archive, require, within
from rom.parameters.box import Box
from rom.parameters.kriging import Kriging, matern_and_constant
from rom.runtime.threads import slices
from rom.schemes.flood.watching import PEAKS

_FIRST_LENGTH, _SWEEPS = 4.0, 3  # of the covariance, in widths of the box. A sweep may halve or double each
_SEARCHED_POINTS = 2_000
_NUGGET = 1e-9
_TRACE = 1e-4  # of the deepest water: less is dry
_NEVER = -1e30  # stands for the time at a point that no solve has reached
_OLD_PEAKS = 5  # format 3 had no speeds
_SAMPLES_AT_ONCE = 32  # their values stay in the processor's cache


def _kriging(unit: Floats, lengths: Floats) -> Kriging:
    return Kriging(matern_and_constant, unit, lengths, _NUGGET)


def _continued(whitening: Floats, depths: Floats) -> Floats:
    """(solves, points), with the dry ones at the likeliest values that are not above zero."""
    from scipy.optimize import nnls  # slow to import

    continued, whitened = depths.copy(), whitening @ depths
    for point in np.flatnonzero((depths == 0).any(axis=0)):
        dry = depths[:, point] == 0
        with suppress(RuntimeError):  # too many iterations: they stay at zero
            continued[dry, point] = -nnls(whitening[:, dry], whitened[:, point])[0]
    return continued


def _filled(kriging: Kriging, values: Floats, is_known: Any) -> Floats:
    """(solves, points), where each that is not known is what the known ones at its point predict."""
    means = np.where(is_known, values, 0.0).sum(axis=0) / np.maximum(is_known.sum(axis=0), 1)
    rest = np.where(is_known, values - means, 0.0)
    patterns, groups = np.unique(is_known, axis=1, return_inverse=True)
    for number, known in enumerate(patterns.T):
        if known.any() and not known.all():
            rest[np.ix_(~known, groups == number)] = kriging.of_others(known) @ rest[np.ix_(known, groups == number)]
    return rest + means


def _speeds_continued(kriging: Kriging, speeds: Floats, is_wet: Any) -> Floats:
    """Water that barely reaches a point may be fast, so the speeds of the dry solves are left out too."""
    return np.stack([_filled(kriging, own, is_wet) for own in speeds.swapaxes(0, 1)], axis=1) if speeds.size else speeds


def _errors_left_out(kriging: Kriging, continued: Floats) -> Floats:
    """For each solve, the mean miss of its depths over their mean, when the others predict them."""
    depths = np.maximum(continued, 0.0)
    predicted = np.maximum(continued - kriging.left_out(continued), 0.0)
    sizes = depths.sum(axis=1)
    return np.asarray(np.abs(predicted - depths).sum(axis=1) / np.maximum(sizes, 0.1 * sizes.mean() + 1e-30))


def _best_lengths(unit: Floats, depths: Floats) -> Floats:
    """The map changes faster with some parameters than with others."""
    some = depths[:, :: len(depths.T) // _SEARCHED_POINTS + 1]
    lengths = np.full(unit.shape[1], _FIRST_LENGTH)
    for axis in list(np.eye(len(lengths))) * _SWEEPS:
        candidates = [lengths, lengths * 2.0**axis, lengths / 2.0**axis]
        lengths = min(candidates, key=lambda tried: _errors_left_out(_kriging(unit, tried), some).mean())
    return lengths


@dataclass(frozen=True, eq=False)
class LargestMap:
    box: Box
    mus: Floats
    cells: Ints  # that some solve has flooded
    values: Floats  # (solves, `PEAKS`, those cells), with the depths continued below zero
    lengths: Floats  # of the covariance, along each parameter that varies
    error: float  # the mean miss of the depth over its mean, which nine solves in ten keep when left out

    @classmethod
    def of(cls, box: Box, mus: Floats, maps: Floats) -> Self:
        """`maps` are (solves, fields, n), with the depth first."""
        depths = np.where(maps[:, 0] > _TRACE * maps[:, 0].max(), maps[:, 0], 0.0)
        cells, unit = np.flatnonzero(depths.any(axis=0)), box.unit(mus)
        depths, values = depths[:, cells].astype(np.float64), maps[:, :, cells].astype(np.float32)
        lengths = _best_lengths(unit, depths)
        kriging = _kriging(unit, lengths)
        values[:, 0] = continued = _continued(kriging.whitening, depths)
        values[:, _OLD_PEAKS:] = _speeds_continued(kriging, values[:, _OLD_PEAKS:], depths > 0)
        return cls(box, mus, cells, values, lengths, float(np.quantile(_errors_left_out(kriging, continued), 0.9)))

    def has(self, fields: list[int]) -> bool:
        return max(fields) < self.values.shape[1]

    def with_speeds(self, maps: Floats) -> Self:
        """From (solves, `PEAKS`, n). What it has stays as it is."""
        speeds = _speeds_continued(self._fit, maps[:, _OLD_PEAKS : len(PEAKS)][..., self.cells], self.values[:, 0] > 0)
        return replace(self, values=np.concatenate([self.values, speeds], axis=1, dtype=np.float32))

    def fit_arrivals(self, times: Floats) -> Floats:
        """From (solves, n), those at its cells. Where water never came, they are what the other solves suggest."""
        times = times[:, self.cells].astype(np.float64)
        is_known = np.isfinite(times)
        filled = _filled(self._fit, np.where(is_known, times, 0.0), is_known)
        return np.where(is_known.any(axis=0), filled, _NEVER).astype(np.float32)

    def arrivals(self, mus: Floats, fitted: Floats, above: float, points: int, end: float) -> Floats:
        """(samples, points). Water arrives wherever its largest depth passes the level."""
        weights, means = self._weights(mus), fitted.mean(axis=0)
        arrives = (weights @ self.values[:, 0] > above) & (fitted[0] != _NEVER)
        out = np.full((len(mus), points), np.inf)
        out[:, self.cells] = np.where(arrives, np.clip(means + weights @ (fitted - means), 0.0, end), np.inf)
        return out

    def _weights(self, mus: Floats) -> Floats:
        return (self._fit.covariance(self.box.unit(mus)) @ self._fit.inverse).astype(np.float32)

    def __call__(self, mus: Floats, fields: list[int], points: int) -> Floats:
        """(samples, those fields, points). The first of them must be the depth."""
        weights = self._weights(mus)
        values = self.values[:, fields].reshape(len(self.mus), -1)
        out = np.empty((len(mus), len(fields), points))
        for part in slices(len(mus), _SAMPLES_AT_ONCE):
            spread_over_land(
                (weights[part] @ values).reshape(len(weights[part]), len(fields), -1), self.cells, out[part]
            )
        for column, field in enumerate(fields):
            if field >= _OLD_PEAKS:  # a speed
                np.maximum(out[:, column], 0.0, out=out[:, column])
        return out

    @cached_property
    def _fit(self) -> Kriging:
        return _kriging(self.box.unit(self.mus), self.lengths)

    def to_archive(self, archive: Archive) -> dict[str, Any]:
        archive.write("largest.mus", self.mus)
        archive.write("largest.cells", self.cells)
        archive.write("largest.values", self.values)
        return {"lengths": self.lengths.tolist(), "error": self.error}

    @classmethod
    def from_archive(cls, archive: Archive, stored: dict[str, Any], case: Problem) -> Self:
        mus, values = archive.read("largest.mus", "f"), archive.read("largest.values", "f")
        cells, lengths = archive.read("largest.cells", "i").astype(np.int64), np.array(stored["lengths"], float)
        shapes = mus.shape[1:], values.shape, lengths.shape
        expected = (
            (len(case.parameters),),
            (len(mus), _OLD_PEAKS if values.shape[1:2] == (_OLD_PEAKS,) else len(PEAKS), len(cells)),
            (case.parameters.box.dimension,),
        )
        require(
            shapes == expected and within(cells, case.grid.cells) and cells.ndim == 1 and np.all(lengths > 0),
            "its map of depths is wrong",
        )
        return cls(case.parameters.box, mus, cells, values.astype(np.float32), lengths, float(stored["error"]))


@kernel
def spread_over_land(values: Floats, cells: Ints, out: Floats) -> None:
    """`out[:] = 0; out[:, :, cells] = np.where(values[:, :1] > 0, values, 0)`."""
    for sample in range(len(out)):
        depths = values[sample, 0]
        for field in range(out.shape[1]):
            source, target = values[sample, field], out[sample, field]
            for point in range(len(target)):
                target[point] = 0.0
            for index in range(len(cells)):
                target[np.uint64(cells[index])] = source[index] if depths[index] > 0 else 0.0
