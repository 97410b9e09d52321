"""The parameters in a calibration: a histogram, a pair, and what each series alone says."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from bokeh.models import FixedTicker, Span

from dashboard.plots import palette
from dashboard.plots.fans import DRAWN, PRIOR, spaced
from dashboard.plots.figures import fill, make_figure, set_range, set_ticks, single, source, stroke
from rom.arrays import Floats

TRUTH = palette.Style(palette.FULL.colour, "7 5", 2.5)
_TAILS = 0.025, 0.975
_BINS, _PRIOR_BINS, _DOTS = 30, 12, 600
_ROOM, _EDGE = 0.25, 0.03  # around a posterior and around any axis, as shares of their ranges


class Marginal(NamedTuple):
    """What is known of one parameter."""

    prior: Floats
    samples: Floats
    truth: float | None  # once it is revealed
    is_close: bool  # whether its axis closes in on the samples

    @property
    def limits(self) -> tuple[float, float]:
        values = self.samples if self.is_close else self.prior
        if self.truth is not None:
            values = np.append(values, self.truth)
        room = _ROOM * np.ptp(values)
        reached = np.append(values, self.prior)  # there is nothing to see beyond that
        low, high = max(values.min() - room, reached.min()), min(values.max() + room, reached.max())
        return low - _EDGE * (high - low), high + _EDGE * (high - low)


def interval_text(samples: Floats) -> str:
    """The central 95%, with the digits that tell its ends apart."""
    low, high = np.quantile(samples, _TAILS)
    width, size = high - low, max(abs(low), abs(high))
    if not width > 0:
        return f"{low:.4g}"
    digits = min(2 + math.floor(math.log10(size)) - math.floor(math.log10(width)), 9)
    if not 1e-3 < size < 1e6:
        return f"{low:.{digits}g} to {high:.{digits}g}"
    decimals = max(digits - 1 - math.floor(math.log10(size)), 0)
    return f"{low:z.{decimals}f} to {high:z.{decimals}f}"


def _truth_line(plot: Any) -> Any:
    mark = Span(location=0, dimension="height", visible=False, **stroke(TRUTH))
    plot.add_layout(mark)
    return mark


def _reveal(mark: Any, truth: float | None) -> None:
    mark.update(location=truth or 0.0, visible=truth is not None)


def _bars(values: Floats, bins: int) -> dict[str, Floats]:
    density, edges = np.histogram(values, bins, density=True)
    return {"left": edges[:-1], "right": edges[1:], "density": density}


class MarginalPlot:
    def __init__(self, name: str, label: str, ticks: int) -> None:
        self.figure = plot = make_figure(f"histogram-{name}", label, title=" ", min_border_left=14)
        plot.yaxis.visible = plot.ygrid.visible = False
        set_ticks(plot.xaxis[0], ticks)
        self._prior, self._bars = (
            source(f"{kind}-{name}", "left", "right", "density") for kind in ("prior", "posterior")
        )
        for data, colour, alpha in ((self._prior, PRIOR.colour, 0.35), (self._bars, DRAWN.colour, 0.75)):
            look = {"fill_color": colour, "fill_alpha": alpha, "line_color": None}
            plot.quad(left="left", right="right", bottom=0, top="density", source=data, **look)
        self._truth = _truth_line(plot)

    def update(self, marginal: Marginal, is_final: bool) -> None:
        prior, bars = _bars(marginal.prior, _PRIOR_BINS), _bars(marginal.samples, _BINS)
        fill(self._prior, prior)
        fill(self._bars, None if marginal.samples is marginal.prior else bars)
        set_range(self.figure.x_range, *marginal.limits)
        set_range(self.figure.y_range, 0, 1.08 * max(bars["density"].max(), prior["density"].max()))
        self.figure.title.text = interval_text(marginal.samples) if is_final else " "
        _reveal(self._truth, marginal.truth)


class PairPlot:
    def __init__(self, x_label: str, y_label: str) -> None:
        self.figure = plot = make_figure("pair", x_label, y_label, "Together")
        for axis in (*plot.xaxis, *plot.yaxis):
            set_ticks(axis, 3)
        self._prior, self._dots, self._truth = (source(f"pair-{name}", "x", "y") for name in ("prior", "dots", "truth"))
        plot.scatter("x", "y", source=self._prior, size=3, color=PRIOR.colour, alpha=0.3, line_color=None)
        plot.scatter("x", "y", source=self._dots, size=4, color=DRAWN.colour, alpha=0.5, line_color=None)
        plot.scatter("x", "y", source=self._truth, marker="x", size=14, color=TRUTH.colour, line_width=3)

    def update(self, x: Marginal, y: Marginal) -> None:
        for data, across, up in ((self._prior, x.prior, y.prior), (self._dots, x.samples, y.samples)):
            shown = spaced(len(across), _DOTS)
            fill(data, {"x": single(across[shown]), "y": single(up[shown])})
        if x.samples is x.prior:
            fill(self._dots, None)
        fill(self._truth, None if x.truth is None else {"x": [x.truth], "y": [y.truth]})
        set_range(self.figure.x_range, *x.limits)
        set_range(self.figure.y_range, *y.limits)


class AlonePlot:
    """The median and the 95% interval that each series gives, above those that all give together."""

    def __init__(self, titles: Mapping[str, str], label: str, ticks: int) -> None:
        """`titles` are those of the series, by their names."""
        self._names = names = list(titles)
        self.figure = plot = make_figure("alone", label, title="Each series alone")
        set_ticks(plot.xaxis[0], ticks)
        labels = ["All", *(titles[name][:22] for name in reversed(names))]
        plot.yaxis.ticker = FixedTicker(ticks=list(range(len(labels))))
        plot.yaxis.major_label_overrides = dict(enumerate(labels))
        set_range(plot.y_range, -0.6, len(names) + 0.6)
        self._data = source("alone-intervals", "row", "low", "median", "high", "colour")
        plot.segment("low", "row", "high", "row", source=self._data, color="colour", line_width=4)
        plot.scatter("median", "row", source=self._data, color="colour", size=9)
        self._truth = _truth_line(plot)

    def update(self, joint: Marginal, alone: Mapping[str, Floats]) -> None:
        _reveal(self._truth, joint.truth)
        self.figure.title.text = "Each series alone" + ("" if alone else ": not yet")
        if not alone:
            fill(self._data, None)
            set_range(self.figure.x_range, *joint.limits)
            return
        rows = [joint.samples, *(alone[name] for name in reversed(self._names))]
        low, median, high = np.transpose([np.quantile(row, [_TAILS[0], 0.5, _TAILS[1]]) for row in rows])
        colours = [DRAWN.colour, *[palette.EXACT.colour] * len(self._names)]
        fill(self._data, {"row": np.arange(len(rows)), "low": low, "median": median, "high": high, "colour": colours})
        reached = np.concatenate([low, high, joint.limits])
        set_range(self.figure.x_range, reached.min(), reached.max(), margin=0.05)
