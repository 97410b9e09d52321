"""The plots of the Calibrate tab, put together."""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from dashboard.plots.columns import grid
from dashboard.plots.fans import FanPlot, series_label
from dashboard.plots.posterior import AlonePlot, Marginal, MarginalPlot, PairPlot
from rom.arrays import Floats
from rom.calibration.observations import Observations
from rom.calibration.posterior import Cloud
from rom.calibration.strays import Stray

MOST_FANS, _MOST_HISTOGRAMS = 4, 6
_MOST_COMPARED = 12  # series: `rom.calibrate` takes no more of them alone
_IN_A_ROW = 5


class Selection(NamedTuple):
    """What is shown. Parameters go by their columns."""

    observations: Observations
    first_series: int
    free: tuple[int, ...]
    focus: int
    partner: int


class CalibrationPlots:
    def __init__(self, selection: Selection, labels: list[tuple[str, str, str]], position: str) -> None:
        """`labels` holds each parameter's name, sign and title."""
        self.selection = selection
        observations, first, free, focus, partner = selection
        titles = {series.name: series_label(series) for series in observations.series}
        self._fans = [FanPlot(observations, number, position) for number in range(len(titles))[first:][:MOST_FANS]]
        for left, right in pairwise(self._fans):
            if left.kind == right.kind:
                right.figure.yaxis.axis_label = ""
        start = free.index(focus) // _MOST_HISTOGRAMS * _MOST_HISTOGRAMS if free else 0
        shown = free[start:][:_MOST_HISTOGRAMS]
        short = len(free) > 2  # narrow plots have no room for titles
        label = {column: labels[column][1 if short else 2] for column in free}
        ticks = 6 if len(free) == 1 else 3
        self._histograms = {column: MarginalPlot(labels[column][0], label[column], ticks) for column in shown}
        self._pair = PairPlot(label[focus], label[partner]) if focus != partner else None
        self._alone = AlonePlot(titles, label[focus], ticks) if free and 2 <= len(titles) <= _MOST_COMPARED else None
        histograms = [plot.figure for plot in self._histograms.values()]
        others = [plot.figure for plot in (self._pair, self._alone) if plot]
        lower = [histograms + others] if len(histograms + others) <= _IN_A_ROW else [histograms, others]
        self.root = grid([fan.figure for fan in self._fans], *filter(None, lower))

    def show_curves(self, first: Cloud | None, latest: Cloud | None, strays: tuple[Stray, ...]) -> None:
        for fan in self._fans:
            fan.update(first, latest, strays)

    def show_parameters(self, marginals: Mapping[int, Marginal], alone: Mapping[str, Floats], is_final: bool) -> None:
        focus = self.selection.focus
        for column, histogram in self._histograms.items():
            histogram.update(marginals[column], is_final)
        if self._pair:
            self._pair.update(marginals[focus], marginals[self.selection.partner])
        if self._alone:
            self._alone.update(marginals[focus], {name: samples[:, focus] for name, samples in alone.items()})
