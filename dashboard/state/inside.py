"""The controls and the result of the Inside tab."""

import param

from dashboard.control import control, count, number

MOST_MODES = 12


class InsideState(param.Parameterized):
    mode = param.Integer(
        1,
        label="Mode",
        doc="Which mode the first picture shows.",
        metadata=control("mode", count(1, MOST_MODES), bears_on=("inside",)),
    )
    morph = param.Number(
        0.0,
        label="Into the moving frame",
        doc="From the solves as they are, to each shifted by its map.",
        metadata=control("morph", number(0, 1), lasting=True),
    )

    inspection = param.Parameter()
    question = param.Parameter(doc="That which the inspection answers.")
