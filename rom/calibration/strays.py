"""Readings that are no measurement of the flow, such as a logger's dropouts and spikes.

A stray lies far from what a fit to the bulk of the readings predicts, and far from the readings beside it. Neither is
enough alone: a true peak stands out from its neighbours, and a front that comes a little late is far from the model.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from rom.arrays import Bools, Floats, Ints
from rom.calibration.likelihood import Misfit
from rom.calibration.observations import Observations

_FEWEST = 8  # readings of a kind. Fewer do not show what is usual
_FEWEST_IN_SERIES = 5  # that show a level and a scatter of their own
_FAR, _APART = 5, 3  # scatters: from the prediction, and from the neighbours
_ABRUPT = 2  # times what the neighbours are missed by. A discrepancy grows gradually
_BULK = 0.75  # the share of the readings from which a scatter is taken
_NEARBY = 6  # readings on each side, among which the noise may be larger than elsewhere
_LEAST_SCATTER, _COARSEST_DIGIT = 1e-3, 0.05  # of a kind's scale


class Stray(NamedTuple):
    series: str
    row: int | None  # of the table, if there was one
    along: float  # the time, or the place along a profile
    value: float
    reading: int  # its number among the values of all the series


def can_have_strays(observations: Observations, free_parameters: int) -> bool:
    most_of_a_kind = max(map(len, observations.kinds.values()))
    return most_of_a_kind >= _FEWEST and len(observations.values) > 2 * free_parameters


def find_strays(observations: Observations, residuals: Floats, misfits: Mapping[str, Misfit]) -> tuple[Stray, ...]:
    """From the (draws, readings) residuals of a fit that strays do not pull."""
    typical = np.median(residuals, axis=0)
    for rows in observations.rows:
        if len(typical[rows]) >= _FEWEST_IN_SERIES:
            typical[rows] -= np.median(typical[rows])  # a gauge's offset makes no stray
    doubts = np.ptp(np.quantile(residuals, [0.05, 0.95], axis=0), axis=0) / 2
    scatters = {kind: _scatter_of_kind(misfit, observations.values, typical) for kind, misfit in misfits.items()}
    found = []
    for series, rows in zip(observations.series, observations.rows, strict=True):
        is_stray = _in_series(series.values, typical[rows], doubts[rows], scatters[series.kind])
        for place in np.flatnonzero(is_stray).tolist():
            row = None if series.table_rows is None else int(series.table_rows[place])
            along, value = float(series.along[place]), float(series.values[place])
            found.append(Stray(series.name, row, along, value, rows.start + place))
    return tuple(found)


def kept_readings(observations: Observations, strays: tuple[Stray, ...]) -> Bools:
    is_kept = np.ones(len(observations.values), bool)
    is_kept[[stray.reading for stray in strays]] = False
    return is_kept


def _scatter(misses: Floats) -> float:
    """The standard deviation of Gaussian noise, from a quantile that a few strays hardly move."""
    return float(np.quantile(np.abs(misses), _BULK) / ndtri((1 + _BULK) / 2)) if len(misses) else 0.0


def _scatter_of_kind(misfit: Misfit, values: Floats, misses: Floats) -> float:
    if len(misfit.rows) < _FEWEST:
        return np.inf
    last_digit = np.diff(np.unique(values[misfit.rows])).min(initial=_COARSEST_DIGIT * misfit.scale)
    floors = misfit.given_noise or 0.0, misfit.model_error.max(), last_digit, _LEAST_SCATTER * misfit.scale
    return float(max(_scatter(misses[misfit.rows]), *floors))


def _in_series(values: Floats, misses: Floats, doubts: Floats, scatter: float) -> Bools:
    """`doubts` tell how unsure each prediction is. Strays that were found hide no others, so the search is repeated."""
    if len(values) >= _FEWEST_IN_SERIES:
        scatter = max(scatter, _scatter(misses))
    excess = np.abs(misses) - doubts
    is_stray = np.zeros(len(values), bool)
    while True:
        left = np.flatnonzero(~is_stray)
        found = _standing_out(values[left], misses[left], excess[left], scatter)
        if not found:
            return is_stray
        is_stray[left[found]] = True


def _standing_out(values: Floats, misses: Floats, excess: Floats, scatter: float) -> list[int]:
    """Strays come singly or in bursts. A stretch that is no burst may still hold one."""
    found: list[int] = []
    stretches = _stretches(np.flatnonzero(excess > _FAR * scatter))
    while stretches:
        stretch = stretches.pop()
        if _is_burst(stretch, values, misses, excess, scatter):
            found += stretch.tolist()
        else:
            stretches += _stretches(np.delete(stretch, excess[stretch].argmin()))
    return found


def _stretches(places: Ints) -> list[Ints]:
    """Of consecutive places."""
    return np.split(places, np.flatnonzero(np.diff(places) > 1) + 1) if len(places) else []


def _is_burst(stretch: Ints, values: Floats, misses: Floats, excess: Floats, scatter: float) -> bool:
    places = np.arange(len(values))
    distances = np.maximum(stretch[0] - places, places - stretch[-1])
    beside, nearby = distances == 1, (distances >= 1) & (distances <= _NEARBY)
    scatter = max(scatter, _scatter(misses[nearby]))
    is_far = excess[stretch].min() > _FAR * scatter
    is_abrupt = np.abs(misses[stretch]).min() > _ABRUPT * np.abs(misses[beside]).max(initial=0)
    # What a front or a pulse could read there, if it came one reading sooner or later.
    plausible = np.append(values[beside], (values - misses)[distances <= 1])
    beyond = np.maximum(values[stretch] - plausible.max(), plausible.min() - values[stretch])
    return bool(is_far and is_abrupt and beyond.min() > _APART * scatter)
