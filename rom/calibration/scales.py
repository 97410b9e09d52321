"""The size of each kind of reading, as the prior's predictions show it."""

import numpy as np

from rom.arrays import Bools, Floats
from rom.calibration.observations import Observations
from rom.errors import SettingError

_OTHER_UNIT = 20  # readings so many times beyond all predictions
_ALIKE = 0.5  # the cosine of two curves that have one shape. Noise where the model has nothing does not


def complete(predictions: Floats) -> Floats:
    """Of the prior's (draws, readings) predictions, those that have a value for every reading."""
    predictions = predictions[np.isfinite(predictions).all(axis=1)]
    if not len(predictions):
        raise SettingError(
            "No parameters of the prior give a value for every reading. A wave may never arrive, or a front may not "
            "have formed. Leave those readings out, or change the ranges."
        )
    return predictions


def rough_scales_of(observations: Observations, predictions: Floats) -> dict[str, float]:
    """As `scales_of`, but by a quantile, which strays do not move. Dry land, where nothing is missed, is left out."""
    misses = np.abs(predictions - observations.values).mean(axis=0)
    missed = {kind: misses[rows][misses[rows] > 0] for kind, rows in observations.kinds.items()}
    return {kind: float(np.quantile(own, 0.75)) if len(own) else 1.0 for kind, own in missed.items()}


def scales_of(observations: Observations, predictions: Floats, is_kept: Bools | None = None) -> dict[str, float]:
    """By how much the (draws, readings) predictions miss each kind. Refuses one that is in another unit."""
    scales = {}
    for kind, all_rows in observations.kinds.items():
        rows = all_rows if is_kept is None else all_rows[is_kept[all_rows]]
        values, expected = observations.values[rows], predictions[:, rows]
        _check_unit(kind, values, expected)
        scales[kind] = float(np.sqrt(np.mean((expected - values) ** 2))) or 1.0
    return scales


def _check_unit(kind: str, values: Floats, expected: Floats) -> None:
    size, sizes = np.linalg.norm(values), np.linalg.norm(expected, axis=1)
    if not size or not sizes.max():
        return
    is_far = size > _OTHER_UNIT * sizes.max() or size < sizes.min() / _OTHER_UNIT
    is_alike = np.any(expected @ values > _ALIKE * size * sizes)
    if is_far and is_alike:
        factor = size / sizes.mean()
        amount = f"{factor:,.0f} times" if factor > 1 else f"1/{1 / factor:,.0f} of"
        raise SettingError(
            f"The readings of {kind} are about {amount} what the model gives. They may be in another unit, such as "
            "centimetres for metres. Convert them to the case's units."
        )
