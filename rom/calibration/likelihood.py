"""How likely the readings are, given a prediction of them.

A reading is the prediction, plus independent noise, plus a smooth misfit whose correlation along a series is
exp(−distance / length). That misfit is the discrepancy between the equations and the world (Kennedy and O'Hagan, 2001),
and the error of the reduced model. Such a process is Markov, so Kalman's filter gives the likelihood in one pass.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from rom.arrays import Floats
from rom.calibration.observations import Observations
from rom.compiled.caching import kernel

# The priors are uniform in the logarithm, between these shares of a kind's scale.
_NOISE, _DISCREPANCY = (1e-5, 2.0), (1e-4, 2.0)
SETTINGS = 3  # that are inferred for each kind: the noise, the discrepancy and the length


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

    def log_likelihood(self, residuals: Floats, settings: Floats) -> Floats:
        """Of (samples, all readings) residuals. It is minus infinity where one of its own is not finite."""
        own = residuals.T[self.rows] / self.scale
        correlations = np.exp(np.outer(-self.gaps, 1 / self.length(settings)))
        noise, discrepancy = self.noise(settings) / self.scale, self.discrepancy(settings) / self.scale
        variances, squares, state = np.empty(own.shape), np.zeros(len(settings)), np.zeros((2, len(settings)))
        _filter(
            own, correlations, noise**2, discrepancy**2, (self.model_error / self.scale) ** 2, variances, squares, state
        )
        constant = len(own) * math.log(2 * math.pi * self.scale**2)
        found = -(squares + np.log(variances).sum(axis=0) + constant) / 2
        return np.where(np.isnan(found), -np.inf, found)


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
) -> dict[str, Misfit]:
    """By the kind. One that has no `noise` infers it."""
    gaps = np.concatenate([_gaps(series.along) for series in observations.series])
    found = {}
    for kind, rows in observations.kinds.items():
        # Only its correlation tells a discrepancy from noise, and a single number has none.
        has_extent = bool(np.any(np.isfinite(gaps[rows]) & (gaps[rows] > 0)))
        found[kind] = Misfit(
            rows, gaps[rows], scales[kind], noise.get(kind), discrepancy and has_extent, model_error[rows]
        )
    return found


def _gaps(along: Floats) -> Floats:
    return np.append(np.inf, np.diff(along) / (np.ptp(along) or 1.0))
