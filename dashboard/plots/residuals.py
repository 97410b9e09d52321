"""The residual of a steady solve, as it falls."""

from collections.abc import Sequence

import numpy as np

from dashboard.plots import palette
from dashboard.plots.figures import fill, line, make_figure, set_range, source


class ResidualPlot:
    def __init__(self) -> None:
        self.figure = plot = make_figure(
            "residuals", "", title="Residual of the full solve, by round", y_axis_type="log"
        )
        self._source = source("residuals", "round", "residual")
        line(plot, "round", "residual", self._source, palette.Style(palette.FULL.colour, width=2))
        plot.update(sizing_mode="stretch_width", height=130, toolbar_location=None)
        plot.yaxis.ticker = [1e-9, 1e-6, 1e-3]
        set_range(plot.y_range, 1e-10, 1e-1)

    def update(self, residuals: Sequence[float]) -> None:
        fill(self._source, {"round": np.arange(len(residuals)), "residual": np.maximum(residuals, 1e-10)})
        set_range(self.figure.x_range, 0, 50 * (len(residuals) // 50 + 1))
