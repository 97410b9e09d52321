"""The shock lens: the single cells around the steepest front."""

from collections.abc import Mapping

import numpy as np

from dashboard.plots.figures import field_label, fill, follow, line, make_figure, set_range, single, source, stroke
from dashboard.plots.profiles import STYLES
from rom.analysis.fronts import REACH, Lens
from rom.arrays import Floats

_MARKERS = {"full": "circle", "reduced": "diamond", "second": "triangle"}


class LensPlot:
    """Its axis counts cells from the front, so it holds still while the front moves."""

    def __init__(self) -> None:
        self.figure = plot = make_figure("shock-lens", "Cells from the front", title="Shock lens")
        self._source = source("lens", "cell", *STYLES)
        set_range(plot.x_range, -REACH, REACH)
        line(plot, "cell", "exact", self._source, STYLES["exact"])
        for name, marker in _MARKERS.items():
            style = STYLES[name]
            plot.step("cell", name, source=self._source, mode="center", **stroke(style) | {"line_width": 1.5})
            plot.scatter(
                "cell", name, source=self._source, marker=marker, size=8 if name == "full" else 6, color=style.colour
            )
        plot.min_border_left = 52

    def update(self, lens: Lens, curves: Mapping[str, Floats], field: str) -> None:
        cells = np.arange(len(curves["full"]))[lens.cells] - lens.face - 0.5
        columns = {name: single(curves[name][lens.cells] if name in curves else cells * np.nan) for name in STYLES}
        fill(self._source, {"cell": single(cells), **columns})
        self.figure.title.text = f"Shock lens: {field_label(field)}"
        follow(self.figure.y_range, *lens.limits(curves.values()), 0.2)
