"""Which columns of a table of runs follow from others, as a Reynolds number does from a speed and a length."""

from collections.abc import Mapping

import numpy as np

from rom.arrays import Floats
from rom.parameters.box import Box
from rom.parameters.designs import sites
from rom.parameters.polynomials import chebyshev, highest_degree

_UNEXPLAINED = 0.03  # of a column's standard deviation: more than rounding leaves, and far less than chance does
_SPARE_RUNS, _MOST_TERMS, _MOST_DEGREE = 4, 120, 6
_LEAST_RANKS = 9  # so many independent values come in the same or the opposite order once in 180,000 tables
_RANK = 1e-8  # of the largest singular value


def dependent_columns(columns: Mapping[str, Floats]) -> dict[str, list[str]]:
    """Each column that is a function of others, with those. Of columns that follow from each other, it is the last."""
    varying = {name: np.asarray(column, float) for name, column in columns.items() if np.ptp(column) > 0}
    if len(varying) < 2:
        return {}
    table = np.column_stack(list(varying.values()))
    table = table[np.lexsort(table.T)]
    table = table[np.unique(sites(Box.around(table).unit(table)))]  # a twin would predict its twin
    free = {name: column for name, column in zip(varying, table.T, strict=True) if np.ptp(column) > 0}

    found = {}
    for name in reversed(list(free)):
        others = [other for other in free if other != name]
        sources = next(([other] for other in others if follows(free[name], [free[other]])), others)
        if not follows(free[name], [free[source] for source in sources]):
            continue
        for spare in list(sources):
            fewer = [source for source in sources if source != spare]
            if follows(free[name], [free[source] for source in fewer]):
                sources = fewer
        found[name] = sources
        del free[name]
    return found


def follows(column: Floats, sources: list[Floats]) -> bool:
    """By rising or falling with one source, or as a polynomial of the values or of their logarithms."""
    if not sources:
        return False
    if len(sources) == 1 and _is_monotone(column, sources[0]):
        return True
    logarithms = [_logarithm(source) for source in sources]
    return _is_polynomial(column, sources) or _is_polynomial(_logarithm(column), logarithms)


def _logarithm(column: Floats) -> Floats:
    """Of the size of a column that keeps its sign. Any other stays as it is."""
    return np.log(np.abs(column)) if column.min() > 0 or column.max() < 0 else column


def _is_monotone(column: Floats, source: Floats) -> bool:
    ranks, source_ranks = (np.unique(values, return_inverse=True)[1] for values in (column, source))
    in_step = np.array_equal(ranks, source_ranks) or np.array_equal(ranks, source_ranks.max() - source_ranks)
    levels = ranks.max() + 1
    repeats = levels >= 3 and len(column) >= 3 * levels  # values that come again and again are further evidence
    return in_step and (levels >= _LEAST_RANKS or repeats)


def _is_polynomial(column: Floats, sources: list[Floats]) -> bool:
    """Whether one predicts each value from the other runs."""
    table = np.column_stack([*sources, column])
    table = table[np.unique(sites(Box.around(table).unit(table)))]  # a twin would predict its twin
    table, column = table[:, :-1], table[:, -1]
    box = Box(table.min(axis=0), table.max(axis=0))
    highest = highest_degree(box, min(len(column) - _SPARE_RUNS, _MOST_TERMS), _MOST_DEGREE)
    deviations = column - column.mean()
    for degree in range(1, highest + 1):
        left, singular_values, _ = np.linalg.svd(chebyshev(box, degree, table), full_matrices=False)
        left = left[:, singular_values > _RANK * singular_values[0]]
        residuals = deviations - left @ (left.T @ deviations)
        leverages = np.square(left).sum(axis=1)
        if leverages.max() < 1 - _RANK and np.std(residuals / (1 - leverages)) < _UNEXPLAINED * column.std():
            return True
    return False
