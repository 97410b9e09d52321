"""How likely the readings are, given a prediction of them.

A reading is the prediction, plus independent noise, plus a smooth misfit whose correlation along a series is
exp(−distance / length). That misfit is the discrepancy between the equations and the world (Kennedy and O'Hagan, 2001),
and the error of the reduced model. Such a process is Markov, so Kalman's filter gives the likelihood in one pass.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.special import ndtr

from rom.arrays import Bools, Floats
from rom.calibration.observations import Observations
from rom.compiled.caching import kernel

# The priors are uniform in the logarithm, between these shares of a kind's scale.
_NOISE, _DISCREPANCY = (1e-5, 2.0), (1e-4, 2.0)
SETTINGS = 3  # that are inferred for each kind: the noise, the discrepancy and the length
FEWEST_FOR_OFFSET = 5  # readings of a series
_FREEDOM = 4  # of Student's distribution, with which up to a fifth of the readings may lie anywhere
_NARROWEST = 1e-3  # of a kind's scale. A closer fit would find no more strays, and take longer


@dataclass(frozen=True, eq=False)
class Misfit:
    """The likelihood of one kind of reading. Its `settings` are (samples, 3), and standard normal in the prior."""

    rows: np.ndarray
    gaps: Floats  # to the reading before, as a share of the series. Infinite for the first of one
    scale: float  # by which the prior's predictions miss
    given_noise: float | None
    has_discrepancy: bool
    model_error: Floats  # a standard deviation for each reading

    def noise(self, settings: Floats) -> Floats:
        if self.given_noise is not None:
            return np.full(len(settings), self.given_noise)
        return self.scale * _log_uniform(settings[:, 0], *_NOISE)

    def discrepancy(self, settings: Floats) -> Floats:
        if not self.has_discrepancy:
            return np.zeros(len(settings))
        return self.scale * _log_uniform(settings[:, 1], *_DISCREPANCY)

    def length(self, settings: Floats) -> Floats:
        """From the mean gap, below which it would be noise, to a whole series."""
        return _log_uniform(settings[:, 2], self._mean_gap, 1.0)

    @cached_property
    def _mean_gap(self) -> float:
        gaps = self.gaps[np.isfinite(self.gaps) & (self.gaps > 0)]
        return float(gaps.mean()) if len(gaps) else 1.0

    @property
    def is_fixed(self) -> bool:
        """Whether no setting matters."""
        return self.given_noise is not None and not self.has_discrepancy and not self.model_error.any()

    @property
    def has_extent(self) -> bool:
        return _has_extent(self.gaps)

    def within(self, rows: slice) -> Self:
        """Of the one series that has those rows."""
        own = (self.rows >= rows.start) & (self.rows < rows.stop)
        return replace(self, rows=self.rows[own], gaps=self.gaps[own], model_error=self.model_error[own])

    def _own(self, residuals: Floats) -> Floats:
        """(its readings, samples), as shares of the scale."""
        return residuals.T[self.rows] / self.scale

    def log_likelihood(self, residuals: Floats, settings: Floats) -> Floats:
        """Of (samples, all readings) residuals. It is minus infinity where one of its own is not finite."""
        own = self._own(residuals)
        correlations = np.exp(np.outer(-self.gaps, 1 / self.length(settings)))
        noise, discrepancy = self.noise(settings) / self.scale, self.discrepancy(settings) / self.scale
        variances, squares, state = np.empty(own.shape), np.zeros(len(settings)), np.zeros((2, len(settings)))
        _filter(
            own, correlations, noise**2, discrepancy**2, (self.model_error / self.scale) ** 2, variances, squares, state
        )
        constant = len(own) * math.log(2 * math.pi * self.scale**2)
        found = -(squares + np.log(variances).sum(axis=0) + constant) / 2
        return np.where(np.isnan(found), -np.inf, found)


class TolerantMisfit(Misfit):
    """Independent noise with Student's heavy tails: the further off a reading is, the less it pulls."""

    def log_likelihood(self, residuals: Floats, settings: Floats) -> Floats:
        """Up to a constant. A given noise is not used, as it leaves no room for a discrepancy."""
        widths = _log_uniform(settings[:, 0], _NARROWEST, _NOISE[1])
        falls = np.log(np.hypot(math.sqrt(_FREEDOM), self._own(residuals) / widths))
        found = -(_FREEDOM + 1) * falls.sum(axis=0) - len(self.rows) * np.log(widths)
        return np.where(np.isnan(found), -np.inf, found)

    @property
    def is_fixed(self) -> bool:
        return False


class ShapeMisfit(Misfit):
    """Each series is taken less its mean residual, so that a constant offset costs nothing."""

    @classmethod
    def like(cls, misfit: Misfit) -> Self:
        """It always has a discrepancy, or the mean of any smooth misfit would pass for an offset."""
        return cls(misfit.rows, misfit.gaps, misfit.scale, misfit.given_noise, misfit.has_extent, misfit.model_error)

    @cached_property
    def shapes(self) -> list[slice]:
        """Where the series that have one lie among its readings."""
        starts = np.flatnonzero(np.isinf(self.gaps)).tolist()
        parts = [slice(start, stop) for start, stop in pairwise([*starts, len(self.gaps)])]
        return [part for part in parts if len(self.gaps[part]) >= FEWEST_FOR_OFFSET and _has_extent(self.gaps[part])]

    def _own(self, residuals: Floats) -> Floats:
        own = super()._own(residuals)
        with np.errstate(invalid="ignore"):  # a wave that never arrives
            for part in self.shapes:
                own[part] -= own[part].mean(axis=0)
        return own


def _has_extent(gaps: Floats) -> bool:
    return bool(np.any(np.isfinite(gaps) & (gaps > 0)))


def _log_uniform(normal: Floats, low: float, high: float) -> Floats:
    return low * (high / low) ** ndtr(normal)


@kernel
def _filter(
    residuals: Floats,
    correlations: Floats,
    noise: Floats,
    discrepancy: Floats,
    model_error: Floats,
    variances: Floats,
    squares: Floats,
    state: Floats,
) -> None:
    """Kalman's filter for a process of unit variance. The three sizes are given as variances.

    It writes the variance of each innovation, and adds up their squares over those.
    """
    means, spreads = state[0], state[1]
    for reading in range(residuals.shape[0]):
        for sample in range(residuals.shape[1]):
            correlation = correlations[reading, sample]
            mean = correlation * means[sample]
            spread = 1 + correlation**2 * (spreads[sample] - 1)
            size = math.sqrt(discrepancy[sample] + model_error[reading])
            innovation = residuals[reading, sample] - size * mean
            variance = size**2 * spread + noise[sample]
            precision = 1 / variance
            means[sample] = mean + spread * size * precision * innovation
            spreads[sample] = spread * noise[sample] * precision
            variances[reading, sample] = variance
            squares[sample] += innovation**2 * precision


def misfits_of(
    observations: Observations,
    scales: Mapping[str, float],
    noise: Mapping[str, float],
    discrepancy: bool,
    model_error: Floats,
    is_kept: Bools | None = None,
    form: type[Misfit] = Misfit,
) -> dict[str, Misfit]:
    """By the kind, of the readings that are kept. A kind that has no `noise` infers it."""
    if is_kept is None:
        is_kept = np.ones(len(observations.values), bool)
    gaps = np.empty(len(is_kept))
    for series, part in zip(observations.series, observations.rows, strict=True):
        gaps[part][is_kept[part]] = _gaps(series.along[is_kept[part]])
    found = {}
    for kind, all_rows in observations.kinds.items():
        rows = all_rows[is_kept[all_rows]]
        # Only its correlation tells a discrepancy from noise, and a single number has none.
        has_discrepancy = discrepancy and _has_extent(gaps[rows])
        found[kind] = form(rows, gaps[rows], scales[kind], noise.get(kind), has_discrepancy, model_error[rows])
    return found


def _gaps(along: Floats) -> Floats:
    return np.append(np.inf, np.diff(along) / (np.ptp(along) or 1.0)) if len(along) else along
