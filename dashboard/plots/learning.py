"""The plots of a network that learns: its errors as they fall, and an unseen solve on which its answer settles."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from bokeh.layouts import column
from bokeh.models import HoverTool, Span

from dashboard.narration import scientific
from dashboard.plots import palette
from dashboard.plots.columns import FieldColumns
from dashboard.plots.cuts import CutPlot
from dashboard.plots.figures import (
    Key,
    field_label,
    fill,
    line,
    log_limits,
    make_figure,
    set_range,
    source,
    stroke,
)
from dashboard.plots.pictures import Picture, colour_scale, colours_of, fit_scale, flooded_part
from dashboard.state import TrainingCurve
from rom.analysis.cuts import cut_of
from rom.cases.problem import Problem
from rom.models.capabilities import Network
from rom.models.record import LearningPoint, LearningView, Step

_WORST = replace(palette.TRUE_ERROR, width=2)
_TYPICAL = palette.SECOND
_LEAST_ITERATIONS = 1_600  # on the axis
_SMALLEST, _LARGEST = 1e-16, 10.0  # of the errors that are drawn
_MOST_FIELDS = 3
_PICTURE_SECONDS = 0.3  # a picture is a hundred times the bytes of a curve
_NOTE = {"text_color": palette.NEUTRAL.colour, "text_font_size": "0.9em", "text_font_style": "bold"}


def _drawable(errors: Sequence[float]) -> np.ndarray:
    return np.clip(np.array(errors, dtype=float), _SMALLEST, _LARGEST)


def _columns(points: Sequence[LearningPoint]) -> dict[str, Any]:
    return {
        "iteration": np.array([point.iteration for point in points], dtype=float),
        "solves": np.array([point.solves for point in points], dtype=float),
        "worst": _drawable([point.worst for point in points]),
        "typical": _drawable([point.typical for point in points]),
    }


class LearningPlot:
    """`figure` has the network's errors. `before` has those of the fits that it took over from, on the same axis."""

    def __init__(self) -> None:
        label = "Relative error at unseen solves"
        self.figure = plot = make_figure("learning-error", "Training iterations", label, " ", y_axis_type="log")
        plot.xgrid.visible = False  # upright lines mark new solves
        self._watched = source("learning", *LearningPoint._fields)
        self._validated = source("validated", *LearningPoint._fields)
        self._added = source("added-solves", "iteration", "label", "height")
        self._earlier = source("earlier-learning", "xs", "ys")
        self._tolerance = Span(dimension="width", **stroke(palette.NEUTRAL))
        plot.add_layout(self._tolerance)
        plot.multi_line("xs", "ys", source=self._earlier, **stroke(palette.FAINT))
        plot.vspan("iteration", source=self._added, **stroke(replace(palette.FULL, width=1.2, alpha=0.6)))
        look = _NOTE | {"text_color": palette.FULL.colour, "x_offset": 4}
        plot.text("iteration", "height", "label", source=self._added, **look)
        dots = []
        for name, style, marker in (("typical", _TYPICAL, "triangle"), ("worst", _WORST, "circle")):
            line(plot, "iteration", name, self._watched, style)
            look = {"size": 11, "marker": marker, "color": style.colour}
            dots.append(plot.scatter("iteration", name, source=self._validated, **look))
        tips = [("worst", "@worst{%.2e}"), ("typical", "@typical{%.2e}"), ("full solves", "@solves")]
        formats = {"@worst": "printf", "@typical": "printf"}
        plot.add_tools(HoverTool(renderers=dots, tooltips=tips, formatters=formats, visible=False))

        shared = {"y_axis_type": "log", "y_range": plot.y_range}
        self.before = make_figure("error-before", "Full solves", "Worst relative error", "Aligned", **shared)
        self.before.xaxis.ticker.desired_num_ticks = 2
        self._fits = source("fits-before", "solves", "error")
        line(self.before, "solves", "error", self._fits, _WORST)
        self.before.scatter("solves", "error", source=self._fits, size=11, color=_WORST.colour)
        self._drawn: tuple[TrainingCurve, Sequence[TrainingCurve]] | None = None

    def update(
        self, curve: TrainingCurve, view: LearningView | None, earlier: Sequence[TrainingCurve], kept: Network | None
    ) -> list[Key]:
        """Returns the keys of the legend. The `view` is ahead of the curve while a step is under way.

        The model that was `kept` at the end need not be that of the last point.
        """
        points = max(curve.learning_points, view.curve if view else (), key=len)
        validated = [step.learning.curve[-1] for step in curve.steps if step.learning]
        earlier = [past for past in earlier if past.learning_points]
        if self._drawn != (curve, earlier):
            self._drawn = curve, earlier
            fill(self._validated, _columns(validated))
            self._draw_earlier(earlier)
            self._draw_fits(curve.steps_before_network)
        fill(self._watched, _columns([point for point in points if point not in validated]))
        self._tolerance.update(location=curve.network_tol or 1.0, visible=curve.network_tol > 0)
        self._set_ranges(curve, [*points, *(point for past in earlier for point in past.learning_points)])
        self._mark_solves(points)
        self.figure.title.text = _headline(points, kept, changed_over=bool(curve.steps_before_network))
        keys = [("Worst", _WORST, "line"), ("Typical", _TYPICAL, "line"), ("Validated", _WORST, "dot")]
        if curve.network_tol > 0:
            keys.append(("Tolerance", palette.NEUTRAL, "line"))
        if earlier:
            keys.append(("Earlier runs", palette.FAINT, "line"))
        return keys

    def _draw_earlier(self, earlier: Sequence[TrainingCurve]) -> None:
        curves = [_columns(past.learning_points) for past in earlier]
        fill(self._earlier, {"xs": [past["iteration"] for past in curves], "ys": [past["worst"] for past in curves]})

    def _draw_fits(self, steps: Sequence[Step]) -> None:
        solves = [step.full_solves or 0 for step in steps]
        fill(self._fits, {"solves": solves, "error": _drawable([step.error for step in steps])})
        set_range(self.before.x_range, 0, 1.2 * max(solves, default=1))

    def _mark_solves(self, points: Sequence[LearningPoint]) -> None:
        """New solves come at the end of a step."""
        starts, solves, iteration = {}, 0, 0
        for point in points:
            if point.solves > solves:
                starts[iteration] = f"{point.solves} solves"
            solves, iteration = point.solves, point.iteration
        low, high = self.figure.y_range.reset_start, self.figure.y_range.reset_end
        shares = [0.01 + 0.045 * (number % 3) for number in range(len(starts))]  # early steps lie close together
        heights = [low * (high / low) ** share for share in shares]
        marks = {"iteration": list(starts), "label": list(starts.values()), "height": heights}
        if marks != self._added.data:
            fill(self._added, marks)

    def _set_ranges(self, curve: TrainingCurve, points: Sequence[LearningPoint]) -> None:
        """They grow in leaps, so that the curves move and the axes rest."""
        reach = _LEAST_ITERATIONS
        while reach < max((point.iteration for point in points), default=0):
            reach = 2 * reach + _LEAST_ITERATIONS  # as the steps of a training do
        set_range(self.figure.x_range, 0, 1.03 * reach)
        errors = [error for point in points for error in (point.worst, point.typical)]
        errors += [step.error for step in curve.steps]
        low, high = log_limits([*_drawable(errors), curve.network_tol, curve.network_tol / 10, 0.3])
        half_decades = np.floor(2 * np.log10(low)), np.ceil(2 * np.log10(high / 2))
        set_range(self.figure.y_range, 10 ** (half_decades[0] / 2), 10 ** (half_decades[1] / 2))


def _headline(points: Sequence[LearningPoint], kept: Network | None, changed_over: bool) -> str:
    start = "Then Neural" if changed_over else "Neural"
    if not points:
        return start
    worst, typical = (kept.record.error, kept.typical_error) if kept else (points[-1].worst, points[-1].typical)
    return f"{start}: worst {scientific(worst)}, typical {scientific(typical)}"


class LineSettling:
    """The fields of the unseen solve, one above the other."""

    def __init__(self, case: Problem) -> None:
        names = case.fields[:_MOST_FIELDS]
        self._columns = FieldColumns(case.grid, len(names), own_focus=False)
        self._source, self._figures = (
            self._columns.source("settling", "full", "reduced"),
            self._columns.figures("unseen"),
        )
        for i, (plot, name) in enumerate(zip(self._figures, names, strict=True)):
            line(plot, "x", f"full_{i}", self._source, replace(palette.FULL, width=4, alpha=0.7))
            line(plot, "x", f"reduced_{i}", self._source, palette.REDUCED)
            plot.yaxis.axis_label, plot.title.visible, plot.min_height = field_label(name), i == 0, 100
            plot.yaxis.ticker.desired_num_ticks = 3
        for plot in self._figures[:-1]:
            plot.xaxis.axis_label = None
        self._figures[0].title.text = "An unseen solve" if case.timeless else f"An unseen solve, at t = {case.end:.4g}"
        self.root = column(self._figures, sizing_mode="stretch_both")

    def update(self, view: LearningView | None, live: bool) -> None:
        if view is None:
            self._columns.fill(self._source, None)
            return
        count = len(self._figures)
        self._columns.fill(self._source, {"full": view.full[:count], "reduced": view.reduced[:count]})
        for plot, values in zip(self._figures, view.full, strict=False):
            set_range(plot.y_range, values.min(), values.max(), 0.18)


class PlaneSettling:
    """The network's picture of the unseen solve, and below it a cut through both."""

    def __init__(self, case: Problem, field: str) -> None:
        """`field` is one of the case's derived fields."""
        self._case, self._field = case, case.derived_fields.index(field)
        self._scale = colour_scale(colours_of(case, field))
        self._picture, self._cut = Picture("unseen", case, self._scale, narrow=True), CutPlot("settling", cut_of(case))
        self._title = f"{field_label(field)} of an unseen solve, by the network"
        self._painted = 0.0
        self.root = column(self._picture.figure, self._cut.figure, sizing_mode="stretch_both")

    def update(self, view: LearningView | None, live: bool) -> None:
        fields = self._case.derived_fields
        along = self._cut.field(fields, self._field)
        if view is None:
            self._picture.update(self._title, None)
            self._cut.update(fields[along], {})
            return
        with np.errstate(all="ignore"):  # a young network may make a state that has no sound speed
            full, reduced = self._case.derived(np.array([view.full, view.reduced]), np.array([view.mu, view.mu]))
        self._cut.update(fields[along], {"full": full[along], "reduced": reduced[along]})
        if not live or time.monotonic() > self._painted + _PICTURE_SECONDS:
            self._painted = time.monotonic()
            shown = [flooded_part(self._case, fields[self._field], own[self._field], own[0]) for own in (full, reduced)]
            fit_scale(self._scale, shown[0])
            self._picture.show_land(view.mu)
            self._picture.update(self._title, shown[1], water=reduced[0])
