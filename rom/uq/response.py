"""How outputs vary over one or two parameters, with the others held at one value each."""

from dataclasses import dataclass

import numpy as np

from rom.arrays import Bools, Floats
from rom.uq.quantity import Quantity

_ALONG_A_CURVE, _ALONG_A_SIDE = 121, 31


@dataclass(frozen=True, eq=False)
class Response:
    axes: dict[str, Floats]  # the values of each parameter that varies in it
    values: Floats  # (first axis, [second axis,] outputs)
    held: dict[str, float]  # the value of each other parameter


def response(quantity: Quantity, weights: Floats, centre: Floats, varying: Bools) -> Response:
    """Over the two `varying` parameters with the largest `weights`. The others stay at the `centre`."""
    box, names = quantity.case.parameters.box, list(quantity.case.parameters)
    candidates = box.varying[varying[box.varying]]
    chosen = np.sort(candidates[np.argsort(-weights[candidates])[:2]])
    count = _ALONG_A_CURVE if len(chosen) == 1 else _ALONG_A_SIDE
    axes = {names[axis]: np.linspace(box.low[axis], box.high[axis], count) for axis in chosen}
    held = {name: float(value) for name, value in zip(names, centre, strict=True) if name not in axes}
    mus = np.tile(centre, (count ** len(chosen), 1))
    for axis, values in zip(chosen, np.meshgrid(*axes.values(), indexing="ij"), strict=True):
        mus[:, axis] = values.ravel()
    return Response(axes, quantity.evaluate(mus)[0].reshape(*[count] * len(chosen), -1), held)
