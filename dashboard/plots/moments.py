"""One-dimensional statistics: mean ± std as a band, and the variance, for each field."""

from dataclasses import replace

import numpy as np
from bokeh.layouts import column, row
from bokeh.models import Range1d

from dashboard.plots import palette
from dashboard.plots.figures import Key, field_label, fill, follow, line, make_figure, set_range, single, source
from dashboard.plots.profiles import thinned
from rom.arrays import Floats
from rom.uq.statistics import Statistics

_COLUMNS = ("mean", "lower", "upper", "variance")


class MomentPlots:
    def __init__(self, x: Floats, fields: int) -> None:
        self._x, self._shown = x, thinned(len(x))
        x_range = Range1d()
        set_range(x_range, x[0], x[-1])
        names = [f"{name}_{i}" for name in _COLUMNS for i in range(fields)]
        self._reduced, self._full = (source(f"{which}-statistics", "x", *names) for which in ("reduced", "full"))
        self._means = [
            make_figure(f"mean-{i}", "Position x", title="Mean ± std", x_range=x_range) for i in range(fields)
        ]
        self._variances = [
            make_figure(f"variance-{i}", "Position x", title="Variance", x_range=x_range) for i in range(fields)
        ]
        for i, (mean, variance) in enumerate(zip(self._means, self._variances, strict=True)):
            mean.varea("x", f"lower_{i}", f"upper_{i}", source=self._reduced, color=palette.REDUCED.colour, alpha=0.3)
            for edge in ("lower", "upper"):
                line(mean, "x", f"{edge}_{i}", self._full, palette.Style(palette.FULL.colour, width=1))
            for data, style in ((self._full, palette.FULL), (self._reduced, palette.REDUCED)):
                line(mean, "x", f"mean_{i}", data, replace(style, width=style.width - 0.75))
                line(variance, "x", f"variance_{i}", data, style)
            mean.min_border_left = variance.min_border_left = 56
        rows = [self._means + self._variances] if fields == 1 else [self._means, self._variances]
        self.root = column([row(plots, sizing_mode="stretch_both") for plots in rows], sizing_mode="stretch_both")

    def update(self, reduced: Statistics | None, full: Statistics | None) -> list[Key]:
        for data, statistics in ((self._reduced, reduced), (self._full, full)):
            fill(data, self._columns(statistics) if statistics else None)
        shown = [statistics for statistics in (reduced, full) if statistics]
        for i, name in enumerate(reduced.fields if reduced else ()):
            self._means[i].title.text = f"{field_label(name)}: mean ± std"
            self._variances[i].title.text = f"{field_label(name)}: variance"
            edges = np.array([s.mean[i] + sign * s.std[i] for s in shown for sign in (-1, 1)])
            follow(self._means[i].y_range, edges.min(), edges.max(), 0.07)
            follow(self._variances[i].y_range, 0.0, max(s.variance[i].max() for s in shown), 0.07)
        keys = [("Reduced model", palette.REDUCED, "line"), ("± one std", palette.REDUCED, "band")]
        return keys + [("Full model, same samples", palette.FULL, "line")] * bool(full)

    def _columns(self, statistics: Statistics) -> dict[str, Floats]:
        mean, std = statistics.mean, statistics.std
        arrays = zip(_COLUMNS, (mean, mean - std, mean + std, statistics.variance), strict=True)
        columns = {f"{name}_{i}": field for name, values in arrays for i, field in enumerate(values)}
        return {name: single(values[self._shown]) for name, values in ({"x": self._x} | columns).items()}
