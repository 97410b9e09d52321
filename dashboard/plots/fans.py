"""A series of readings over the model's curves for some draws: those of the prior, and the latest."""

import numpy as np

from dashboard.plots import palette
from dashboard.plots.figures import field_label, fill, make_figure, output_label, set_range, single, source, stroke
from dashboard.plots.gauges import MEASURED
from rom.arrays import Floats
from rom.calibration.observations import Gauge, Observations, Series, Single
from rom.calibration.posterior import Cloud
from rom.calibration.strays import Stray

PRIOR = palette.Style(palette.FAINT.colour, width=1, alpha=0.45)
DRAWN = palette.Style(palette.REDUCED.colour, width=1.5, alpha=0.3)
STRAY = palette.ALARM
_CURVES, _POINTS = 32, 400
_REACH = 0.5  # of the readings' range: so far beyond them does the axis follow the prior


def spaced(count: int, most: int) -> np.ndarray:
    """The numbers of at most so many items, evenly spread."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def series_label(series: Series) -> str:
    if series.name == series.kind or series.name.startswith(f"{series.kind} at "):
        return field_label(series.kind) + series.name.removeprefix(series.kind)
    return output_label(series.name)


class FanPlot:
    def __init__(self, observations: Observations, number: int, position: str) -> None:
        series = observations.series[number]
        shown, along, x_label = spaced(len(series.values), _POINTS), series.along, position
        if isinstance(series, Gauge):
            x_label = "Time t"
        elif isinstance(series, Single):
            along, x_label = np.arange(1.0, len(along) + 1), "Reading"
        self._rows, self._x, self._values = observations.rows[number].start + shown, along[shown], series.values
        self._ends = along[0], along[-1]
        if along[0] == along[-1]:  # a curve needs two ends to be seen
            self._ends = along[0] - 0.5, along[0] + 0.5
            self._rows, self._x = self._rows[[0, 0]], np.array(self._ends)
        self.kind, label = series.kind, field_label(series.kind)
        title = series_label(series)
        self.figure = plot = make_figure(f"fan-{number}", x_label, label[:24], title)
        set_range(plot.x_range, *self._ends, margin=0.03)
        self._prior, self._latest = (source(f"fan-{name}-{number}", "x", "model") for name in ("prior", "latest"))
        plot.multi_line("x", "model", source=self._prior, **stroke(PRIOR))
        plot.multi_line("x", "model", source=self._latest, **stroke(DRAWN))
        points = source(f"readings-{number}", "x", "reading")
        fill(points, {"x": along[shown], "reading": series.values[shown]})
        plot.scatter("x", "reading", source=points, size=4 if len(shown) > 50 else 6, color=MEASURED.colour)
        self._marks = source(f"strays-{number}", "x", "reading", "marker")
        plot.scatter("x", "reading", marker="marker", source=self._marks, size=11, color=STRAY.colour)
        self._name, self._start, self._along = series.name, observations.rows[number].start, along
        self._first: Cloud | None = None
        self._strays: list[int] = []  # their places in the series
        self._frame(np.empty(0))

    def update(self, first: Cloud | None, latest: Cloud | None, strays: tuple[Stray, ...]) -> None:
        own = [stray.reading - self._start for stray in strays if stray.series == self._name]
        if first is not self._first or own != self._strays:
            self._first, self._strays = first, own
            self._fill(self._prior, first)
            self._frame(first.predictions[:, self._rows] if first else np.empty(0))
        self._fill(self._latest, latest)

    def _frame(self, curves: Floats) -> None:
        """Strays do not stretch the axis far. One that lies beyond it is an arrowhead at its edge."""
        strays, others = self._values[self._strays], np.delete(self._values, self._strays)
        low, high = (others.min(), others.max()) if len(others) else (strays.min(), strays.max())
        reach = _REACH * (high - low) if self._values.size > 5 and high > low else np.inf
        wanted = np.append(curves, self._values)
        low, high = np.clip(np.nanmin(wanted), low - reach, low), np.clip(np.nanmax(wanted), high, high + reach)
        set_range(self.figure.y_range, float(low), float(high), margin=0.05)
        markers = np.select([strays < low, strays > high], ["inverted_triangle", "triangle"], "circle").tolist()
        fill(self._marks, {"x": self._along[self._strays], "reading": np.clip(strays, low, high), "marker": markers})

    def _fill(self, target: object, cloud: Cloud | None) -> None:
        if cloud is None:
            fill(target, None)
            return
        curves = cloud.predictions[spaced(len(cloud.predictions), _CURVES)][:, self._rows]
        fill(target, {"x": [single(self._x)] * len(curves), "model": [single(curve) for curve in curves]})
