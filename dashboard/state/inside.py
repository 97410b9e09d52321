"""The controls and the result of the Inside tab."""

import param


class InsideState(param.Parameterized):
    mode = param.Integer(1, label="Mode", doc="Which mode the first picture shows.")
    morph = param.Number(
        0.0, label="Into the moving frame", doc="From the solves as they are, to each shifted by its map."
    )

    inspection = param.Parameter()
