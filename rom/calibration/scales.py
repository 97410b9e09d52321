"""The size of each kind of reading, as the prior's predictions show it."""

import numpy as np

from rom.arrays import Floats
from rom.calibration.observations import Observations
from rom.errors import SettingError

_OTHER_UNIT = 20  # readings so many times beyond all predictions
_ALIKE = 0.5  # the cosine of two curves that have one shape. Noise where the model has nothing does not


def scales_of(observations: Observations, predictions: Floats) -> dict[str, float]:
    """By how much the (draws, readings) predictions miss each kind. Refuses one that is in another unit."""
    if not len(predictions):
        raise SettingError(
            "No parameters of the prior give a value for every reading. A wave may never arrive, or a front may not "
            "have formed. Leave those readings out, or change the ranges."
        )
    scales = {}
    for kind, rows in observations.kinds.items():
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
