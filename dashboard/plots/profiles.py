"""One-dimensional solutions side by side: a column per field, the pointwise error below."""

from collections.abc import Mapping, Sequence

import numpy as np
from bokeh.layouts import row
from bokeh.models import Range1d

from dashboard.plots import palette
from dashboard.plots.figures import field_label, fill, line, make_figure, set_range, single, source
from rom.arrays import Floats, Ints

STYLES = {"exact": palette.EXACT, "full": palette.FULL, "second": palette.SECOND, "reduced": palette.REDUCED}
_ERROR_FLOOR = 1e-9  # of a field's range
_MOST_POINTS = 4_000


def thinned(cells: int) -> slice:
    """More points than a screen has pixels would only slow the page."""
    return slice(None, None, -(-cells // _MOST_POINTS))


class Profiles:
    def __init__(self, x: Floats, fields: int) -> None:
        self._x, self._shown = x, thinned(len(x))
        self._floors = np.zeros((fields, 1))
        x_range = Range1d()
        set_range(x_range, x[0], x[-1])
        names = [f"{curve}_{i}" for curve in STYLES for i in range(fields)]
        self._source = source("profiles", "x", *names, *(f"error_{name}" for name in names[2 * fields :]))
        self._marks = source("sample-points", "x", "y")
        self._waves = source("waves", "x", "y", "kind")
        self._present: set[str] | None = None
        self._lines: dict[str, list] = {curve: [] for curve in STYLES}
        self.solutions = [make_figure(f"solution-{i}", "Position x", title=" ", x_range=x_range) for i in range(fields)]
        self.errors = [
            make_figure(f"error-{i}", "Position x", title="Pointwise error", x_range=x_range, y_axis_type="log")
            for i in range(fields)
        ]
        for i, (upper, lower) in enumerate(zip(self.solutions, self.errors, strict=True)):
            for curve, style in STYLES.items():
                self._lines[curve].append(line(upper, "x", f"{curve}_{i}", self._source, style))
                if f"error_{curve}_{i}" in self._source.data:
                    thin = palette.Style(style.colour, "solid" if curve == "reduced" else style.dash, 1.5)
                    self._lines[curve].append(line(lower, "x", f"error_{curve}_{i}", self._source, thin))
            upper.extra_y_ranges = {"frame": Range1d(0, 1)}
            marks = {"marker": "dash", "angle": np.pi / 2, "size": 10, "color": palette.REDUCED.colour}
            upper.scatter("x", "y", source=self._marks, y_range_name="frame", **marks)
            set_range(lower.y_range, 1e-9, 1)
            upper.min_border_left = lower.min_border_left = 52
        look = {"text_color": palette.EXACT.colour, "text_font_size": "0.9em", "text_baseline": "middle"}
        self.solutions[0].text("x", "y", "kind", source=self._waves, x_offset=5, **look)
        self.upper = row(self.solutions, sizing_mode="stretch_both")
        self.lower = row(self.errors, sizing_mode="stretch_both")

    def label(self, fields: Sequence[str], ranges: Floats) -> None:
        for i, (name, (low, high)) in enumerate(zip(fields, ranges, strict=True)):
            self.solutions[i].title.text = field_label(name)
            set_range(self.solutions[i].y_range, low, high, margin=0.09)
            size = 10.0 ** np.ceil(np.log10(high - low or 1.0))
            self._floors[i] = _ERROR_FLOOR * size
            set_range(self.errors[i].y_range, self._floors[i, 0], size)

    def update(
        self, curves: Mapping[str, Floats], cells: Ints, waves: Sequence[tuple[str, float]], with_errors: bool
    ) -> None:
        """`curves` are (fields, n) by the names in `STYLES`. Only those given are sent and drawn."""
        columns: dict[str, Floats] = {}
        for curve, values in curves.items():
            columns |= {f"{curve}_{i}": single(field[self._shown]) for i, field in enumerate(values)}
            if with_errors and "full" in curves and f"error_{curve}_0" in self._source.data:
                floored = np.maximum(np.abs(values - curves["full"]), 0.5 * self._floors)[:, self._shown]
                columns |= {f"error_{curve}_{i}": single(field) for i, field in enumerate(floored)}
        if self._present == set(columns):
            self._source.data.update(columns)
        else:
            x = single(self._x[self._shown])
            fill(self._source, dict.fromkeys(self._source.data, x * np.nan) | {"x": x} | columns)
            self._present = set(columns)
            for curve, lines in self._lines.items():
                for drawn in lines:
                    drawn.visible = curve in curves
        self._name_waves(waves, curves.get("exact"))
        marks = single(self._x[cells])
        if not np.array_equal(marks, self._marks.data["x"]):
            fill(self._marks, {"x": marks, "y": np.full_like(marks, 0.02)})

    def _name_waves(self, waves: Sequence[tuple[str, float]], exact: Floats | None) -> None:
        """Each name stands beside its wave at half its height, and moves down if another is in its way."""
        inside = [(kind, x) for kind, x in waves if self._x[0] < x < self._x[-1]]
        if exact is None or not inside:
            fill(self._waves, None)
            return
        axis, heights = self.solutions[0].y_range, []
        room = 0.07 * (axis.reset_end - axis.reset_start)
        for _, x in inside:
            cell = np.searchsorted(self._x, x)
            height = float(np.nan_to_num(exact[0, cell - 1 : cell + 1]).mean())
            while any(abs(height - other) < 0.99 * room for other in heights):
                height -= room
            heights.append(height)
        fill(self._waves, {"x": [x for _, x in inside], "y": heights, "kind": [kind for kind, _ in inside]})
