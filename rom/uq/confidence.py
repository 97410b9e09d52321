"""95% confidence intervals. A band is the half-width of one."""

import math
from bisect import bisect_left

import numpy as np

from rom.arrays import Bools, Floats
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


def quantile_ranks(level: float, samples: int) -> tuple[int, int]:
    """The ranks of the two samples that enclose a quantile. Rank 0 or `samples` + 1 means that no sample does.

    The count of samples under the quantile is binomial, whatever their distribution.
    """
    from scipy.special import betainc  # slow to import

    def chance_above(rank: int) -> float:
        """That the sample of this rank lies above the quantile."""
        return 1 - float(betainc(rank, samples - rank + 1, level))

    ranks = range(1, samples + 1)
    return bisect_left(ranks, 0.025, key=chance_above), bisect_left(ranks, 0.975, key=chance_above) + 1


def corrected_probability(plain: tuple[float, float, float], full: Bools, reduced: Bools) -> tuple[float, float, float]:
    """A model's probability and its interval, corrected by pairs that tell where each solver saw the event.

    The full solver gains some events and loses others. The three intervals add in squares, after Newcombe.
    """
    share, low, high = plain
    pairs, gains, losses = len(full), int(np.sum(full & ~reduced)), int(np.sum(reduced & ~full))
    gained, lost = gains / pairs, losses / pairs
    least_gained, most_gained = binomial_interval(gains, pairs)
    least_lost, most_lost = binomial_interval(losses, pairs)
    # A pair that gains cannot lose, so the errors of the two shares tend to add up in their difference.
    correlation = math.sqrt(gained * lost / ((1 - gained) * (1 - lost))) if gains and losses else 0.0

    def reach(sampling: float, gain: float, loss: float) -> float:
        return math.sqrt(sampling**2 + gain**2 + loss**2 + 2 * correlation * gain * loss)

    down = reach(share - low, gained - least_gained, most_lost - lost)
    up = reach(high - share, most_gained - gained, lost - least_lost)
    corrected = min(max(share + gained - lost, 0.0), 1.0)
    return corrected, max(corrected - down, 0.0), min(corrected + up, 1.0)
