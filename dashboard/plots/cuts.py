"""The profile below the pictures of a case in 2D."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from dashboard.plots import palette
from dashboard.plots.figures import (
    field_label,
    field_symbol,
    fill,
    follow,
    line,
    make_figure,
    set_range,
    single,
    source,
)
from dashboard.plots.profiles import STYLES
from rom.analysis.cuts import Cut
from rom.arrays import Floats

_PRESSURE = "pressure_coefficient"


class CutPlot:
    def __init__(self, name: str, cut: Cut) -> None:
        self._cut, x = cut, single(cut.abscissa)
        self.figure = plot = make_figure(name, "Radius r" if cut.kind == "radius" else "Position x", title=" ")
        plot.min_border_left = 54
        set_range(plot.x_range, x.min(), x.max(), 0.01)
        self._source, self._band = source(name, "x", *STYLES), source(f"{name}-band", "xs", "ys")
        fill(self._source, dict.fromkeys(STYLES, x * np.nan) | {"x": x})
        plot.patches("xs", "ys", source=self._band, color=palette.REDUCED.colour, alpha=0.3, line_width=0)
        self._curves = {}
        for curve, style in STYLES.items():
            if cut.kind == "radius":
                look = {"marker": "square", "size": 4 if curve == "full" else 2, "line_color": None}
                self._curves[curve] = plot.scatter("x", curve, source=self._source, fill_color=style.colour, **look)
            else:
                self._curves[curve] = line(plot, "x", curve, self._source, replace(style, width=min(style.width, 2.5)))

    def field(self, fields: Sequence[str], chosen: int) -> int:
        """Along a wall it is the pressure coefficient, whatever the pictures show."""
        return fields.index(_PRESSURE) if self._cut.kind == "wall" and _PRESSURE in fields else chosen

    def _along(self, values: Floats) -> Floats:
        """With a gap where the water never arrives."""
        return self._cut(np.where(np.isinf(values), np.nan, values))

    def update(self, field: str, curves: Mapping[str, Floats], std: Floats | None = None, what: str = "") -> None:
        """With the `std` of the reduced curve, as a band. Suction points up, as is the custom."""
        sign = -1 if field == _PRESSURE and what != "variance" else 1
        shown = {curve: single(sign * self._along(values)) for curve, values in curves.items()}
        title = f"{field_label(field)} {self._cut.where}"
        self.figure.title.text = f"{title}: {what}" if what else title
        if what == "variance":
            self.figure.yaxis.axis_label = "Variance"
        elif field == _PRESSURE:
            self.figure.yaxis.axis_label = "−Cp"
        else:
            self.figure.yaxis.axis_label = field_symbol(field)
        for curve, drawn in self._curves.items():
            drawn.visible = curve in curves
        self._source.data.update(shown)
        reached = list(shown.values())
        if std is not None and self._cut.kind != "radius":
            x, edges = self._cut.abscissa, [shown["reduced"] + way * self._along(std) for way in (-1, 1)]
            spans = np.flatnonzero(np.isfinite(edges[0][1:] + edges[0][:-1]))[:, None] + [0, 1]  # a wall doubles back
            ys = np.hstack([edges[0][spans], edges[1][spans[:, ::-1]]])
            fill(self._band, {"xs": x[np.hstack([spans, spans[:, ::-1]])].tolist(), "ys": ys.tolist()})
            reached += edges
        if reached and np.isfinite(reached).any():
            follow(self.figure.y_range, float(np.nanmin(reached)), float(np.nanmax(reached)), 0.12)
