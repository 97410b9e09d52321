"""What a careful analyst would say of a posterior."""

import itertools

import numpy as np

from rom.arrays import Floats
from rom.calibration.offsets import Offsets
from rom.calibration.posterior import Posterior
from rom.calibration.strays import Stray, kept_readings

_TAILS = (0.025, 0.975)
_UNLEARNED = 0.8  # of the prior's mass, still within the 95% interval
_LEANING = 0.04  # of its width, from an interval to the end of the range. A normal cut at its peak has 0.014
_NARROW = 0.5  # of the range. A wider interval reaches an end without any push from the readings
_BEYOND_NOISE = 3  # times a given noise
_UNEXPLAINED, _SYSTEMATIC = 0.5, 0.5  # of the readings' spread; and the correlation of neighbouring residuals
_R_HAT = 1.05
_LISTED, _LISTED_STRAYS = 4, 40


def runs_agree(samples: Floats) -> bool:
    """By Gelman and Rubin's ratio on the ranks of (runs, draws, parameters) samples.

    The distances from the middle rank tell runs of different width apart (Vehtari and others, 2021).
    """
    from scipy.stats import rankdata  # slow to import

    ranks = rankdata(samples.reshape(-1, samples.shape[2]), axis=0).reshape(samples.shape)
    for values in (ranks, np.abs(ranks - ranks.mean())):
        between, within = values.mean(axis=1).var(axis=0, ddof=1), values.var(axis=1).mean(axis=0)
        if np.any(within + between > _R_HAT**2 * within):
            return False
    return True


def findings_of(posterior: Posterior, given_noise: dict[str, float], offsets: Offsets | None) -> list[str]:
    said = _of_strays(posterior.strays) + _of_offsets(posterior, offsets)
    said += _unexplained(posterior, given_noise) + _disagreements(posterior) + _of_parameters(posterior)
    if not posterior.converged and posterior.runs > 1:
        said.append("Independent runs of the sampler disagree, so this posterior is not reliable. Ask for more draws.")
    return said


def _listed(names: list[str], most: int = _LISTED) -> str:
    shown = names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1} more"]
    return shown[0] if len(shown) == 1 else f"{', '.join(shown[:-1])} and {shown[-1]}"


def _free(posterior: Posterior) -> list[tuple[int, str]]:
    return [
        (column, name) for column, name in enumerate(posterior.case.parameters) if np.ptp(posterior.prior[:, column])
    ]


def _of_strays(strays: tuple[Stray, ...]) -> list[str]:
    if not strays:
        return []
    parts = []
    for series, own in itertools.groupby(strays[:_LISTED_STRAYS], key=lambda stray: stray.series):
        places = [f"{_place(stray)} ({stray.value:.4g})" for stray in own]
        parts.append(f"{series} {_listed(places, _LISTED_STRAYS)}")
    if len(strays) > _LISTED_STRAYS:
        parts.append(f"and {len(strays) - _LISTED_STRAYS} more, which a posterior saved as NetCDF marks")
    count = "1 stray was" if len(strays) == 1 else f"{len(strays)} strays were"
    return [
        f"{count} left out: {'; '.join(parts)}. A stray lies far from both its neighbours and the model, "
        "as a dropout or a spike does."
    ]


def _place(stray: Stray) -> str:
    return f"at {stray.along:.4g}" if stray.row is None else f"in row {stray.row}"


def _of_offsets(posterior: Posterior, offsets: Offsets | None) -> list[str]:
    if offsets is None or not offsets.sizes:
        return []
    sizes = [
        f"{series} reads about {abs(size):.2g} too {'high' if size > 0 else 'low'}"
        for series, size in offsets.sizes.items()
    ]
    intervals = [
        "{} = {:.4g} to {:.4g}".format(name, *np.quantile(offsets.samples[:, column], _TAILS))
        for column, name in _free(posterior)
    ]
    return [
        f"The readings seem to have a constant offset, which may bias the intervals: {_listed(sizes)}. Their shapes "
        f"alone give {_listed(intervals)}. Check the gauge's zero or datum, and correct the readings."
    ]


def _of_parameters(posterior: Posterior) -> list[str]:
    said, unlearned = [], []
    for column, name in _free(posterior):
        parameter, prior, samples = (
            posterior.case.parameters[name],
            posterior.prior[:, column],
            posterior.samples[:, column],
        )
        low, high = np.quantile(samples, _TAILS)
        # Two narrow modes far apart have a wide interval, and yet leave most tenths of the prior empty.
        tenths = np.bincount(np.searchsorted(np.quantile(prior, np.arange(1, 10) / 10), samples), minlength=10)
        if (
            np.mean((prior >= low) & (prior <= high)) > _UNLEARNED
            and np.mean(tenths > 0.02 * len(samples)) >= _UNLEARNED
        ):
            unlearned.append(name)
            continue
        ends = np.array([parameter.low, low, high, parameter.high])
        first, low, high, last = np.log(ends) if parameter.scale == "log" else ends
        for side, gap, end in (("lower", low - first, parameter.low), ("upper", last - high, parameter.high)):
            if gap <= _LEANING * (high - low) and high - low < _NARROW * (last - first):
                said.append(
                    f"The posterior of {name} leans on the {side} end of its range, {end:g}. "
                    "The truth may lie beyond it: widen the range, and train again."
                )
    if unlearned:
        said.append(
            f"The readings say little about {_listed(unlearned)}: the posterior is about as wide as the prior. "
            "Other places, times or fields may tell more."
        )
    return said


def _disagreements(posterior: Posterior) -> list[str]:
    said = []
    for column, name in _free(posterior):
        intervals = {series: np.quantile(samples[:, column], _TAILS) for series, samples in posterior.alone.items()}
        pairs = list(itertools.permutations(intervals, 2))
        if not pairs:
            break
        lower, upper = max(pairs, key=lambda pair: intervals[pair[1]][0] - intervals[pair[0]][1])
        if intervals[upper][0] > intervals[lower][1]:
            first, second = ("{:.3g} to {:.3g}".format(*intervals[series]) for series in (lower, upper))
            said.append(
                f"The gauges disagree on {name}: {lower} alone gives {first}, and {upper} gives {second}. "
                "The equations may miss something, or a gauge may be off, so the joint interval may be too narrow."
            )
    return said


def _unexplained(posterior: Posterior, given_noise: dict[str, float]) -> list[str]:
    """By the draw that comes closest to each kind."""
    said, is_kept = [], kept_readings(posterior.observations, posterior.strays)
    for kind, all_rows in posterior.observations.kinds.items():
        rows = all_rows[is_kept[all_rows]]
        values = posterior.observations.values[rows]
        residuals = values - posterior.predictions[:, rows]
        closest = residuals[np.square(residuals).sum(axis=1).argmin()]
        miss = float(np.sqrt(np.mean(closest**2)))
        if kind in given_noise:
            is_poor, against = miss > _BEYOND_NOISE * given_noise[kind], f"a noise of {given_noise[kind]:.2g}"
        else:
            is_systematic = closest[1:] @ closest[:-1] > _SYSTEMATIC * (closest @ closest)
            is_poor = is_systematic and miss > _UNEXPLAINED * values.std()
            against = f"their own spread of {values.std():.2g}"
        if is_poor:
            said.append(
                f"No parameter explains the readings of {kind}: the closest draw misses them by {miss:.2g} "
                f"(root mean square), against {against}. Check their units, places and times, and the ranges."
            )
    return said
