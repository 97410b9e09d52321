"""The error of each estimator's mean, against samples and against time."""

from collections.abc import Sequence

from dashboard.narration import ESTIMATOR_NAMES
from dashboard.plots import palette
from dashboard.plots.columns import grid
from dashboard.plots.figures import Key, fill, line, log_limits, make_figure, set_range, source
from rom.uq.convergence import Point

_STYLES = dict(zip(("full", *ESTIMATOR_NAMES), (palette.FULL, *palette.SERIES[1:]), strict=True))
_LABELS = {"full": "Monte Carlo, full model", **ESTIMATOR_NAMES}
_ROUND_OFF = 1e-16


class ConvergencePlots:
    def __init__(self) -> None:
        self._sources = {name: source(f"convergence-{name}", "samples", "seconds", "error") for name in _STYLES}
        logs = {"x_axis_type": "log", "y_axis_type": "log"}
        self._figures = {
            axis: make_figure(f"error-against-{axis}", label, "Relative error of the mean", **logs)
            for axis, label in (("samples", "Samples"), ("seconds", "Time (s)"))
        }
        for axis, plot in self._figures.items():
            for name, style in _STYLES.items():
                line(plot, axis, "error", self._sources[name], style)
                plot.scatter(axis, "error", source=self._sources[name], size=6, color=style.colour)
        self.root = grid(list(self._figures.values()))
        self.update(())

    def update(self, points: Sequence[Point]) -> list[Key]:
        for name, data in self._sources.items():
            own = [point for point in points if point.estimator == name]
            errors = [max(point.error, _ROUND_OFF) for point in own]
            fill(data, {"samples": [p.samples for p in own], "seconds": [p.seconds for p in own], "error": errors})
        for axis, plot in self._figures.items():
            set_range(plot.x_range, *log_limits(getattr(point, axis) for point in points))
            set_range(plot.y_range, *log_limits(max(point.error, _ROUND_OFF) for point in points))
        return [(_LABELS[name], style, "line") for name, style in _STYLES.items()]
