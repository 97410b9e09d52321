"""Half-widths of 95% confidence intervals."""

import numpy as np

from rom.arrays import Floats
from rom.uq.moments import Moments


def student(count: float) -> float:
    """The factor on the standard error of a mean of `count` independent values."""
    from scipy.special import stdtrit  # slow to import

    return float(stdtrit(count - 1, 0.975))


def replicate_band(estimates: Floats) -> Floats:
    """Of the mean of independent estimates, one to a row."""
    return student(len(estimates)) * (estimates - estimates[0]).std(axis=0, ddof=1) / np.sqrt(len(estimates))


def second_moments(moments: Moments, mean: Floats) -> Floats:
    """Each replicate's own estimate of the variance."""
    used = moments.count > 0
    return moments.scatter[used, 0] / moments.count[used, None] + (moments.mean[used] - mean) ** 2


def estimate(moments: Moments, independent: bool) -> tuple[Floats, Floats, Floats, Floats]:
    """Mean, unbiased variance, and their bands. Stratified samples are not independent; replicates are."""
    count = moments.count.sum()
    mean, scatter = moments.pooled()
    if independent:
        variance = scatter / (count - 1)
        band = student(count) * np.sqrt(variance / count)
    else:
        # The scatter is short by the variance of the mean, which here is far below variance / count.
        means = moments.mean[moments.count > 0]
        band = replicate_band(means)
        variance = scatter / count + (band / student(len(means))) ** 2
    return mean, variance, band, replicate_band(second_moments(moments, mean))


def binomial_interval(count: int, samples: int) -> tuple[float, float]:
    """Clopper and Pearson's, of a probability. It holds for rare events too, and for none at all."""
    from scipy.special import betaincinv  # slow to import

    low = betaincinv(count, samples - count + 1, 0.025) if count else 0.0
    return float(low), float(betaincinv(count + 1, samples - count, 0.975)) if count < samples else 1.0
