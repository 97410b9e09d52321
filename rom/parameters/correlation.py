"""Parameters that depend on each other, by a Gaussian copula.

Each keeps its own distribution. The correlations are those of the standard normal values with the same quantiles.
"""

import itertools
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from rom.arrays import Floats
from rom.errors import ParameterError, suggest

Correlation = Mapping[tuple[str, str], float]
_ROUND_OFF = 1e-10
_TAIL = 1e-15  # 0 and 1 have no normal quantile


def checked_correlation(given: Any, names: Sequence[str]) -> dict[tuple[str, str], float]:
    """The pairs that are correlated, each once and in the order of `names`."""
    if not isinstance(given, Mapping):
        raise ParameterError(f"correlation must map pairs to numbers, as in {{('a', 'b'): 0.6}}, not be {given!r}.")
    found: dict[tuple[str, str], float] = {}
    for pair, value in given.items():
        if not isinstance(pair, tuple) or len(pair) != 2 or pair[0] == pair[1]:
            raise ParameterError(f"A correlation is between two different parameters, as in ('a', 'b'), not {pair!r}.")
        for name in pair:
            if name not in names:
                raise ParameterError(f"Unknown parameter {name!r} in a correlation. {suggest(name, names)}")
        first, second = sorted(pair, key=names.index)
        if isinstance(value, bool) or not isinstance(value, Real) or not -1 <= float(value) <= 1:
            raise ParameterError(f"The correlation of {first} and {second} is {value!r}. Give a number from -1 to 1.")
        if found.setdefault((first, second), float(value)) != value:
            raise ParameterError(f"The correlation of {first} and {second} is given twice. Remove one.")
    _check_possible(found, list(names))
    return {pair: value for pair, value in found.items() if value}


def _matrix(correlation: Correlation, names: Sequence[str]) -> Floats:
    matrix = np.eye(len(names))
    for (first, second), value in correlation.items():
        if first in names and second in names:
            i, j = names.index(first), names.index(second)
            matrix[i, j] = matrix[j, i] = value
    return matrix


def _check_possible(correlation: Correlation, names: list[str]) -> None:
    def is_possible(some: list[str]) -> bool:
        return bool(np.all(np.linalg.eigvalsh(_matrix(correlation, some)) > -_ROUND_OFF))

    if is_possible(names):
        return
    for name in list(names):  # leave out all that is not at fault
        others = [other for other in names if other != name]
        if not is_possible(others):
            names = others
    pairs = [f"{a} and {b}: {correlation.get((a, b), 0):g}" for a, b in itertools.combinations(names, 2)]
    raise ParameterError(
        f"These correlations cannot hold together ({'; '.join(pairs)}): their matrix has a negative eigenvalue. "
        "Weaken some of them, and mind that a pair which is not given counts as 0."
    )


def mixing_matrix(correlation: Correlation, names: Sequence[str]) -> Floats:
    """The symmetric root of the correlation matrix. It keeps each of the sampler's axes as near to itself as can be."""
    eigenvalues, vectors = np.linalg.eigh(_matrix(correlation, names))
    return vectors * np.sqrt(np.maximum(eigenvalues, 0)) @ vectors.T


def correlated(unit: Floats, mixing: Floats) -> Floats:
    """From independent points of the unit cube to correlated ones, whose columns are still uniform."""
    from scipy.special import ndtr, ndtri  # slow to import

    return ndtr(ndtri(np.clip(unit, _TAIL, 1 - _TAIL)) @ mixing)
