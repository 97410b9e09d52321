"""One-dimensional solutions side by side: a column per field, the pointwise error below."""

from collections.abc import Mapping, Sequence

import numpy as np
from bokeh.layouts import row
from bokeh.models import Range1d

from dashboard.plots import palette
from dashboard.plots.columns import FieldColumns, thinned
from dashboard.plots.figures import field_label, fill, line, set_range, single, source, stroke
from rom.arrays import Floats, Ints
from rom.geometry.domain import Domain

STYLES = {"exact": palette.EXACT, "full": palette.FULL, "second": palette.SECOND, "reduced": palette.REDUCED}
_ERROR_FLOOR = 1e-9  # of a field's range


class Profiles:
    def __init__(self, domain: Domain, fields: int) -> None:
        self._x, self._columns = domain.points, FieldColumns(domain, fields, own_focus=False)
        self.focus = self._columns.focus
        self._floors = np.zeros((fields, 1))
        self._source = self._columns.source("profiles", *STYLES, "error_reduced", "error_second")
        self._marks, self._waves = source("sample-points", "x", "y"), source("waves", "x", "y", "kind")
        self._gauges = source("gauges", "x")
        self._labelled: object = None
        self._present: set[str] | None = None
        self._lines: dict[str, list] = {curve: [] for curve in STYLES}
        self.solutions = self._columns.figures("solution")
        self.errors = self._columns.figures("error", title="Pointwise error", y_axis_type="log")
        for i, (upper, lower) in enumerate(zip(self.solutions, self.errors, strict=True)):
            for curve, style in STYLES.items():
                self._lines[curve].append(line(upper, "x", f"{curve}_{i}", self._source, style))
                if f"error_{curve}_{i}" in self._source.data:
                    thin = palette.Style(style.colour, "solid" if curve == "reduced" else style.dash, 1.5)
                    self._lines[curve].append(line(lower, "x", f"error_{curve}_{i}", self._source, thin))
            upper.vspan("x", source=self._gauges, **stroke(palette.NEUTRAL))
            upper.extra_y_ranges = {"frame": Range1d(0, 1)}
            marks = {"marker": "dash", "angle": np.pi / 2, "size": 10, "color": palette.REDUCED.colour}
            upper.scatter("x", "y", source=self._marks, y_range_name="frame", **marks)
            set_range(lower.y_range, 1e-9, 1)
        look = {"text_color": palette.EXACT.colour, "text_font_size": "0.9em", "text_baseline": "middle"}
        self.solutions[0].text("x", "y", "kind", source=self._waves, x_offset=5, **look)
        self._bed = source("bed", "x", "z", "floor")
        self.solutions[0].varea(
            "x", "z", "floor", source=self._bed, color=palette.BED.colour, alpha=0.45, level="underlay"
        )
        self.upper = row(self.solutions, sizing_mode="stretch_both")
        self.lower = row(self.errors, sizing_mode="stretch_both")

    def label(self, fields: Sequence[str], ranges: Floats) -> None:
        if self._labelled == (asked := (list(fields), ranges.tolist())):
            return
        self._labelled = asked
        for i, (name, (low, high)) in enumerate(zip(fields, ranges, strict=True)):
            self.solutions[i].title.text = label = field_label(name)
            symbol = label.split(maxsplit=1 + (name == "level"))[-1]
            self.solutions[i].yaxis.axis_label, self.errors[i].yaxis.axis_label = symbol, f"Error in {symbol}"
            set_range(self.solutions[i].y_range, low, high, margin=0.09)
            size = 10.0 ** np.ceil(np.log10(high - low or 1.0))
            self._floors[i] = _ERROR_FLOOR * size
            set_range(self.errors[i].y_range, self._floors[i, 0], size)

    def show_gauges(self, places: list[float]) -> None:
        if places != self._gauges.data["x"]:
            fill(self._gauges, {"x": places})

    def show_bed(self, bed: Floats) -> None:
        if not np.array_equal(z := single(bed[thinned(len(bed))]), self._bed.data["z"]):
            floor = np.full_like(z, self.solutions[0].y_range.reset_start - np.ptp(z))
            fill(self._bed, {"x": single(self._x[thinned(len(bed))]), "z": z, "floor": floor})

    def update(
        self, curves: Mapping[str, Floats], cells: Ints, waves: Sequence[tuple[str, float]], with_errors: bool
    ) -> None:
        """`curves` are (fields, n) by the names in `STYLES`. Only those given are sent and drawn."""
        sent = dict(curves)
        for curve in {"reduced", "second"} & set(curves) if with_errors and "full" in curves else ():
            sent[f"error_{curve}"] = np.maximum(np.abs(curves[curve] - curves["full"]), 0.5 * self._floors)
        if self._present == set(sent):
            self._source.data.update(self._columns.columns(sent))
        else:
            self._columns.fill(self._source, sent)
            self._present = set(sent)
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
        axis = self.solutions[0].y_range
        heights: list[float] = []
        room = 0.07 * (axis.reset_end - axis.reset_start)
        for _, x in inside:
            cell = np.searchsorted(self._x, x)
            height = float(np.nan_to_num(exact[0, cell - 1 : cell + 1]).mean())
            while any(abs(height - other) < 0.99 * room for other in heights):
                height -= room
            heights.append(height)
        fill(self._waves, {"x": [x for _, x in inside], "y": heights, "kind": [kind for kind, _ in inside]})
