"""The plots of one output: its histogram, its band against time, its response, and its Sobol indices."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from bokeh.models import ColorBar, Span

from dashboard.plots import palette
from dashboard.plots.columns import grid
from dashboard.plots.figures import (
    Key,
    fill,
    line,
    make_figure,
    output_label,
    set_range,
    short_ticks,
    single,
    source,
    stroke,
)
from dashboard.plots.pictures import colour_scale, set_scale
from dashboard.plots.quantiles import SeriesPlot, bars
from rom.uq.output_statistics import OutputStatistics
from rom.uq.response import Response
from rom.uq.sensitivity import Sensitivities

_BARS = 48
_UNFINISHED = ": drawn once a run is complete"
_THRESHOLD = replace(palette.ALARM, width=2)


class OutputPlots:
    def __init__(self, titles: Mapping[str, str], inputs: Sequence[str]) -> None:
        """`titles` are those of the parameters, by name. Among the labels of the `inputs`, a random field has one."""
        self._titles = titles
        self._histogram = make_figure("output-histogram", "", "Samples", title=" ", min_border_left=60)
        self._bars = source("output-bars", "left", "right", "count", "beyond")
        for top, bottom, style in (("count", "beyond", palette.REDUCED), ("beyond", 0, _THRESHOLD)):
            look = {"color": style.colour, "alpha": 0.7, "line_width": 0}
            self._histogram.quad("left", "right", top, bottom, source=self._bars, **look)
        self._spans = [Span(dimension=way, **stroke(_THRESHOLD)) for way in ("height", "width")]
        self._histogram.add_layout(self._spans[0])

        self._response = plot = make_figure("output-response", "", title=" ", min_border_left=60)
        self._curve, self._surface = (
            source("output-curve", "x", "y"),
            source("output-surface", "image", "x", "y", "dw", "dh"),
        )
        self._over, self._scale = source("output-over", "x", "y"), colour_scale(palette.FIELD)
        plot.image("image", "x", "y", "dw", "dh", source=self._surface, color_mapper=self._scale)
        plot.scatter("x", "y", source=self._over, size=3.5, color=_THRESHOLD.colour)
        line(plot, "x", "y", self._curve, palette.TRUE_ERROR)
        self._bar = ColorBar(
            color_mapper=self._scale, width=10, padding=4, formatter=short_ticks(), background_fill_alpha=0
        )
        plot.add_layout(self._spans[1])
        plot.add_layout(self._bar, "right")

        self._indices = plot = make_figure(
            "output-indices", "Sobol index: the share of the variance", title="Which input is to blame"
        )
        self._shares = source("output-shares", "place", "first", "total", "low", "high")
        plot.hbar("place", 0.6, "total", source=self._shares, color=palette.FULL.colour, alpha=0.3, line_width=0)
        plot.hbar("place", 0.3, "first", source=self._shares, color=palette.FULL.colour)
        plot.segment(
            "low", "place", "high", "place", source=self._shares, **stroke(palette.Style(palette.NEUTRAL.colour))
        )
        plot.yaxis.update(
            ticker=[-i for i in range(len(inputs))],
            major_label_overrides={-i: t for i, t in enumerate(inputs)},
        )
        set_range(plot.x_range, 0, 1.05)
        set_range(plot.y_range, 0.3 - len(inputs), 0.7)
        self.series = SeriesPlot()
        self.root = grid([self._histogram, self.series.figure], [self._response, self._indices])

    def update(
        self,
        found: OutputStatistics,
        response: Response | None,
        indices: Sensitivities | None,
        name: str,
        level: float,
        below: bool,
        no_indices: str = "",
    ) -> list[Key]:
        edges, counts = bars(*found.histogram(name), _BARS)
        column, label = found.outputs.index(name), output_label(name)
        # Filled from the far end, so that the bar at the threshold shows its true share too.
        further = counts.cumsum() - counts if below else counts.sum() - counts.cumsum()
        share, _, _ = found.exceedance(name, level, below=below)
        never = found.never[column]  # these lie above any threshold, and in no bar
        beyond = np.clip((share if below else share - never) * found.samples - further, 0, counts)
        fill(self._bars, {"left": edges[:-1], "right": edges[1:], "count": counts.astype(float), "beyond": beyond})
        self._histogram.title.text, self._histogram.xaxis.axis_label = f"The distribution of {label}", label
        if never:
            self._histogram.title.text += ", where it arrives"
        is_one_value = len(counts) == 1 and counts.any()
        set_range(self._histogram.x_range, edges[0], edges[-1], 8 if is_one_value else 0.06)
        set_range(self._histogram.y_range, 0, 1.08 * max(counts.max(), 1))
        for span in self._spans:
            span.location = level
        self._show_response(response, column, label, level, below)
        if indices and np.isinf(indices.variance[column]):
            no_indices = "it does not always arrive"
        title = "Which input is to blame" + ("" if indices else _UNFINISHED)
        self._indices.title.text = f"No Sobol indices: {no_indices}" if no_indices else title
        self._show_indices(indices, column)
        return [
            ("Threshold", _THRESHOLD, "line"),
            ("Index alone", palette.FULL, "line"),
            ("With interactions", palette.FULL, "band"),
        ]

    def _show_response(self, response: Response | None, column: int, name: str, level: float, below: bool) -> None:
        plot, axes = self._response, response.axes if response else {}
        self._bar.visible, self._spans[1].visible = len(axes) == 2, len(axes) == 1
        for data in (self._curve, self._surface, self._over):
            fill(data, None)
        if not (response and axes):
            plot.title.text = f"{name} over the parameters" + (": none varies" if response else _UNFINISHED)
            return
        values, (x, *others), titles = response.values[..., column], axes.values(), [self._titles[key] for key in axes]
        plot.xaxis.axis_label, plot.yaxis.axis_label = [*titles, name][:2]
        side = "below" if below else "above"
        over = f"the parameters, dotted {side} the threshold" if others else "the parameter"
        plot.title.text = f"{name} over {over}"
        set_range(plot.x_range, x[0], x[-1])
        arrives = np.isfinite(values)
        drawn = np.where(arrives, values, np.nan)
        least, most = (np.nanmin(drawn), np.nanmax(drawn)) if arrives.any() else (0.0, 1.0)
        if not arrives.all():
            plot.title.text += ". Blank: never"
        if not others:
            fill(self._curve, {"x": x, "y": single(drawn)})
            set_range(plot.y_range, least, most, 0.08)
            return
        (y,), (across, up) = others, np.nonzero(values < level if below else values > level)
        dx, dy = x[1] - x[0], y[1] - y[0]
        corner = {"x": [x[0] - dx / 2], "y": [y[0] - dy / 2], "dw": [len(x) * dx], "dh": [len(y) * dy]}
        fill(self._surface, {"image": [single(drawn.T)], **corner})
        fill(self._over, {"x": x[across], "y": y[up]})
        set_scale(self._scale, least, most)
        set_range(plot.y_range, y[0], y[-1])

    def _show_indices(self, indices: Sensitivities | None, column: int) -> None:
        if indices is None:
            fill(self._shares, None)
            return
        first, total, band = (
            values[:, column].filled(np.nan) for values in (indices.first, indices.total, indices.total_band)
        )
        fill(
            self._shares,
            {
                "place": -np.arange(len(first)),
                "first": first,
                "total": total,
                "low": total - band,
                "high": total + band,
            },
        )
