"""How outputs vary over one or two parameters, with the others in the middle of their ranges."""

from dataclasses import dataclass

import numpy as np

from rom.arrays import Floats
from rom.uq.quantity import Quantity

_ALONG_A_CURVE, _ALONG_A_SIDE = 121, 31


@dataclass(frozen=True, eq=False)
class Response:
    axes: dict[str, Floats]  # the values of each parameter that varies in it
    values: Floats  # (first axis, [second axis,] outputs)


def response(quantity: Quantity, weights: Floats) -> Response:
    """Over the two parameters with the largest `weights`."""
    box, names = quantity.case.parameters.box, list(quantity.case.parameters)
    chosen = np.sort(box.varying[np.argsort(-weights[box.varying])[:2]])
    count = _ALONG_A_CURVE if len(chosen) == 1 else _ALONG_A_SIDE
    axes = {names[axis]: np.linspace(box.low[axis], box.high[axis], count) for axis in chosen}
    mus = np.tile(box.centre, (count ** len(chosen), 1))
    for axis, values in zip(chosen, np.meshgrid(*axes.values(), indexing="ij"), strict=True):
        mus[:, axis] = values.ravel()
    return Response(axes, quantity.evaluate(mus)[0].reshape(*[count] * len(chosen), -1))
