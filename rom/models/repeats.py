"""Runs with the same parameters: their mean is fitted, and their scatter about it is the solver's noise."""

from dataclasses import dataclass

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.norm import Norm
from rom.errors import ParameterError
from rom.notation import scientific

_AGREEMENT = 1e-3  # the relative difference between repeats that rounding and a solver's tolerance explain
_MOST_SMOOTH_NOISE = 0.05  # a larger scatter that is smooth along the points is rather the work of a missing parameter
_WHITE = 0.5  # noise is white if its correlation between neighbouring points is less
_ODD = 10.0  # times the usual scatter
_NAMED_FIELDS = 4


@dataclass(frozen=True, eq=False)
class Merged:
    kept: Ints  # the first run with each set of parameters
    states: Floats  # of those, with the mean for repeats
    noise: str = ""  # states it, if the repeats differ
    doubt: str = ""  # why it may be more than noise


def merge_repeats(mus: Floats, states: Floats, labels: list[str], fields: list[str], *, seeded: bool) -> Merged:
    """`states` are (runs, frames, fields, n). Runs are `seeded` if their table says that chance sets them apart."""
    _, firsts, inverse = np.unique(mus, axis=0, return_index=True, return_inverse=True)
    kept = np.sort(firsts)
    if len(kept) == len(mus):
        return Merged(kept, states)
    means, scatter = states[kept], _Scatter(Norm.of(states))
    for place, first in enumerate(kept):
        repeats = np.flatnonzero(inverse == inverse[first])
        if len(repeats) > 1:
            means[place] = np.sort(states[repeats], axis=0).mean(axis=0)  # sorted, so that their order leaves no trace
            scatter.add(states[repeats], means[place], [labels[run] for run in repeats])

    difference, one, other = max(scatter.widest_pairs)
    if difference <= _AGREEMENT:
        return Merged(kept, means)
    pair = f"{one} and {other} have the same parameters, but their results differ by {scientific(difference)}"
    is_chance = seeded or scatter.is_white
    if not is_chance and (scatter.has_odd_set or scatter.relative > _MOST_SMOOTH_NOISE):
        raise ParameterError(
            f"{pair}. Remove one, or add what sets them apart. "
            "If that is chance alone, add a column 'seed' to their table, or give the mean of each set of repeats."
        )
    doubt = ""
    if scatter.has_odd_set:
        doubt = f"{pair}, far more than other repeats do. Check both."
    elif not is_chance:
        doubt = f"{pair}. That is taken for noise. If more than chance sets them apart, add it as a parameter."
    return Merged(kept, means, _statement(scatter, fields), doubt)


class _Scatter:
    """Pooled over the sets of repeats: s² = Σ |run − mean of its set|² / Σ (runs in a set − 1)."""

    def __init__(self, norm: Norm) -> None:
        self._norm = norm
        self.runs = 0
        self.widest_pairs: list[tuple[float, str, str]] = []  # of each set: a difference, and the two runs
        self._relative_squares: list[Floats] = []  # of each set: (frames,)
        self._squares: list[Floats] = []  # of each set: (fields,) in their own units
        self._lagged_products = self._products = 0.0

    def add(self, repeats: Floats, mean: Floats, labels: list[str]) -> None:
        self.runs += len(repeats)
        errors = self._norm.error(repeats, mean)
        self._relative_squares.append(np.square(errors).sum(axis=0))
        self._squares.append(np.square(repeats - mean).mean(axis=(1, 3)).sum(axis=0))

        scaled = (repeats - mean) / self._norm.scales[:, None]
        self._lagged_products += float(np.vecdot(scaled[..., 1:], scaled[..., :-1]).sum())
        self._products += float(np.vecdot(scaled, scaled).sum())

        outermost = int(errors.max(axis=1).argmax())
        differences = self._norm.error(repeats, repeats[outermost]).max(axis=1)
        one, other = sorted([outermost, int(differences.argmax())])
        self.widest_pairs.append((float(differences.max()), labels[one], labels[other]))

    @property
    def sets(self) -> int:
        return len(self.widest_pairs)

    @property
    def relative(self) -> float:
        """As a model's error is measured, at the worst time."""
        return float(np.sqrt(np.sum(self._relative_squares, axis=0).max() / (self.runs - self.sets)))

    @property
    def deviations(self) -> Floats:
        """(fields,) the root mean square over the points and the times."""
        return np.sqrt(np.sum(self._squares, axis=0) / (self.runs - self.sets))

    @property
    def is_white(self) -> bool:
        return self._lagged_products < _WHITE * self._products

    @property
    def has_odd_set(self) -> bool:
        *others, largest = sorted(difference for difference, _, _ in self.widest_pairs)
        return bool(others) and largest > _ODD * float(np.median(others))


def _statement(scatter: _Scatter, fields: list[str]) -> str:
    named = list(zip(fields, scatter.deviations.tolist(), strict=True))[:_NAMED_FIELDS]
    deviations = ", ".join(f"{deviation:.2g} in {field}" for field, deviation in named)
    return (
        f"{scatter.runs} runs are repeats, and were averaged into {scatter.sets}. "
        f"The noise of one run is {scientific(scatter.relative)} of its size, a standard deviation of {deviations}. "
        "The model gives the mean, so its statistics leave the noise out. Its error includes what the averages keep."
    )
