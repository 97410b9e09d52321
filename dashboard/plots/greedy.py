"""The plots of a training: the error as it falls, the sizes as they grow, and the parameters that were picked."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from bokeh.models import HoverTool, Label, Node, Span

from dashboard.narration import METHOD_NAMES, counted, scientific
from dashboard.plots import palette
from dashboard.plots.figures import Key, fill, line, log_limits, make_figure, set_range, source, stroke
from dashboard.state import Knob, TrainingCurve
from rom.arrays import Floats
from rom.methods import METHODS
from rom.parameters.box import Box
from rom.parameters.parameters import Parameters

_LABEL_ROOM = 0.13  # of the box
_TEXT = {"text_color": palette.NEUTRAL.colour, "text_font_size": "0.95em", "text_font_style": "bold"}


def _abscissae(curve: TrainingCurve, against: str) -> list[float]:
    if against == "time":
        return [step.seconds for step in curve.steps]
    size = METHODS[curve.settings.method].size
    return [size(step) if size else number for number, step in enumerate(curve.steps, 1)]


def _drawable(values: Sequence[float | None], low: float, high: float) -> np.ndarray:
    """Zero sits on the floor of the log axis; an infinite or missing value leaves a gap."""
    array = np.array([np.nan if value is None else value for value in values], dtype=float)
    return np.where(np.isfinite(array), np.clip(array, low, high), np.nan)


class ErrorPlot:
    def __init__(self) -> None:
        self.figure = plot = make_figure("greedy-error", "", "Worst relative error", y_axis_type="log")
        set_range(plot.y_range, *log_limits([]))
        self._steps = source(
            "greedy", "x", "error", "indicator", "eim", "unmapped", "diverged", "discarded", "modes", "points", "solves"
        )
        self._earlier = source("earlier", "xs", "ys", "x", "y", "label", "align")
        plot.multi_line("xs", "ys", source=self._earlier, **stroke(palette.FAINT))
        plot.text("x", "y", "label", source=self._earlier, text_align="align", y_offset=18, **_TEXT)
        self._tolerance = Span(dimension="width", **stroke(palette.NEUTRAL))
        plot.add_layout(self._tolerance)
        line(plot, "x", "eim", self._steps, palette.EXACT)
        line(plot, "x", "unmapped", self._steps, palette.FULL_DASHED)
        plot.scatter("x", "unmapped", source=self._steps, size=6, marker="triangle", color=palette.FULL.colour)
        line(plot, "x", "indicator", self._steps, palette.SECOND)
        line(plot, "x", "error", self._steps, palette.TRUE_ERROR)
        plot.scatter("x", "indicator", source=self._steps, size=5, marker="square", color=palette.SECOND.colour)
        dots = plot.scatter("x", "error", source=self._steps, size=7, color=palette.TRUE_ERROR.colour)
        plot.scatter("x", "diverged", source=self._steps, size=11, marker="x", **stroke(palette.ALARM))
        plot.scatter(
            "x",
            "discarded",
            source=self._steps,
            size=17,
            fill_color=None,
            **stroke(palette.FULL) | {"line_width": 2},
        )
        tips = [("error", "@error{%.2e}"), ("modes", "@modes"), ("points", "@points"), ("full solves", "@solves")]
        plot.add_tools(HoverTool(renderers=[dots], tooltips=tips, formatters={"@error": "printf"}, visible=False))

    def update(self, curve: TrainingCurve | None, earlier: Sequence[TrainingCurve], against: str) -> list[Key]:
        """Returns the keys of the legend."""
        if against != "time":  # a network's iterations do not fit on this axis
            earlier = [past for past in earlier if not past.learning_points]
        curves = [c for c in (*earlier, curve) if c is not None]
        steps = curve.steps if curve else ()
        tol = curve.settings.tol if curve else 0.0
        if curve and curve.learning_points:
            tol = curve.network_tol
        # A fit is judged by its true error alone. It is set beside the same fit with no map, where it has one.
        indicators = [None if step.fit or step.learning else step.indicator for step in steps]
        unmapped = [step.fit.error_without_map if step.fit else None for step in steps]
        unmapped = unmapped if unmapped != [step.error for step in steps] else [None] * len(steps)
        values = [tol, *(s.error for c in curves for s in c.steps), *indicators, *unmapped]
        # The EIM error may fall to round-off; it must not squeeze the others.
        values += [max(s.eim_error, log_limits(values)[0] / 100) for s in steps[-1:] if s.eim_error is not None]
        low, high = log_limits(values if steps else [*values, 0.1, tol / 10])
        diverged = np.array([not np.isfinite(step.error) for step in steps], dtype=bool)
        high = max(high, 1.0) * 4 if diverged.any() else high
        errors = _drawable([step.error for step in steps], low, high)
        eim = _drawable([step.eim_error for step in steps], low, high)
        fill(
            self._steps,
            {
                "x": np.array(_abscissae(curve, against) if curve else []),
                "error": errors,
                "indicator": _drawable(indicators, low, high),
                "unmapped": _drawable(unmapped, low, high),
                "eim": eim,
                "diverged": np.where(diverged, high / 1.6, np.nan),
                "discarded": np.where([s.discarded for s in steps], np.where(diverged, high / 1.6, errors), np.nan),
                "modes": [step.modes for step in steps],
                "points": [step.points for step in steps],
                "solves": [step.full_solves or np.nan for step in steps],
            },
        )
        xs = [_abscissae(c, against) for c in earlier]
        ys = [_drawable([step.error for step in c.steps], low, high) for c in earlier]
        labels = [f"{METHOD_NAMES[c.settings.method]}, {scientific(c.settings.tol)}" for c in earlier]
        ends = {"x": [x[-1] for x in xs], "y": np.array([y[-1] for y in ys])}
        reach = [x for c in curves for x in _abscissae(c, against)]
        aligns = ["right" if x[-1] > 0.3 * max(reach) else "left" for x in xs]
        fill(self._earlier, {"xs": xs, "ys": ys, "label": labels, "align": aligns, **ends})
        self._tolerance.update(location=tol or low, visible=tol > 0)
        set_range(self.figure.y_range, low, high)
        set_range(self.figure.x_range, 0, max([*reach, 0.5 if against == "time" else 5]) * 1.05)
        sizes = dict.fromkeys(METHODS[c.settings.method].measure for c in reversed(curves))
        self.figure.xaxis.axis_label = "Training time (s)" if against == "time" else "  |  ".join(sizes)
        keys = {
            ("True error", palette.TRUE_ERROR, "line"): True,
            ("Indicator η", palette.SECOND, "line"): any(indicators),
            ("With no map", palette.FULL_DASHED, "line"): any(unmapped),
            ("EIM error", palette.EXACT, "line"): np.isfinite(eim).any(),
            ("Tolerance", palette.NEUTRAL, "line"): tol > 0,
            ("Diverged", palette.ALARM, "cross"): diverged.any(),
            ("Modes discarded", palette.FULL, "ring"): any(step.discarded for step in steps),
            ("Earlier runs", palette.FAINT, "line"): bool(earlier),
        }
        return [key for key, shown in keys.items() if shown]


class SizePlot:
    _STYLES = {"points": palette.EXACT, "modes": palette.TRUE_ERROR}

    def __init__(self) -> None:
        self.figure = plot = make_figure("sizes", "", "Count", title="Size of the model")
        self._sizes, self._labels = source("sizes", "step", *self._STYLES), {}
        plot.xaxis.ticker.min_interval = 1
        for place, (name, style) in enumerate(self._STYLES.items()):
            line(plot, "step", name, self._sizes, style)
            plot.scatter("step", name, source=self._sizes, size=4, color=style.colour)
            corner = {"x": Node.frame.left, "y": Node.frame.top, "x_offset": 6, "y_offset": -22 - 18 * place}
            self._labels[name] = Label(**corner, **_TEXT | {"text_color": style.colour})
            plot.add_layout(self._labels[name])

    def update(self, curve: TrainingCurve | None) -> None:
        steps = curve.steps if curve else ()
        sizes = {name: [getattr(step, name) for step in steps] for name in self._STYLES}
        fill(self._sizes, {"step": list(range(1, len(steps) + 1)), **sizes})
        for name, label in self._labels.items():
            label.text = counted(sizes[name][-1], name[:-1]) if steps else ""
        method = METHODS[curve.settings.method] if curve else None
        self.figure.xaxis.axis_label = method.measure if method and not method.size else "Greedy step"
        set_range(self.figure.x_range, 0, max(len(steps), 4) * 1.05)
        set_range(self.figure.y_range, 0, max([*sizes["modes"], *sizes["points"], 8]) * 1.6)  # room for the labels


class FramePlot:
    """The error of each frame of a fit."""

    def __init__(self) -> None:
        look = {"title": "Error over time", "y_axis_type": "log"}
        self.figure = plot = make_figure("frame-errors", "Time t", "Worst relative error", **look)
        self._frames = source("frames", "time", "error", "missed")
        self._tolerance = Span(dimension="width", **stroke(palette.NEUTRAL))
        plot.add_layout(self._tolerance)
        line(plot, "time", "error", self._frames, replace(palette.TRUE_ERROR, width=1.5))
        plot.scatter("time", "error", source=self._frames, size=4, color=palette.TRUE_ERROR.colour)
        plot.scatter("time", "missed", source=self._frames, size=8, marker="x", **stroke(palette.ALARM))

    def update(self, curve: TrainingCurve | None, end: float) -> None:
        fit = curve.steps[-1].fit if curve and curve.steps else None
        tol = curve.settings.tol if curve else 0.0
        errors = np.array(fit.errors if fit else ())
        high = log_limits([tol, *errors])[1]
        errors = _drawable(np.minimum(errors, high).tolist(), high / 300, high)
        missed = np.where(errors > tol, errors, np.nan)
        fill(self._frames, {"time": np.array(fit.times if fit else ()), "error": errors, "missed": missed})
        count = np.count_nonzero(errors > tol)
        title = "Error over time"
        if count:
            title += f": {counted(int(count), 'frame misses', 'frames miss')}"
        self.figure.title.text = title
        self._tolerance.update(location=tol or high, visible=tol > 0)
        set_range(self.figure.x_range, 0, end, 0.03)
        set_range(self.figure.y_range, high / 400, high)


def _first_picks(orders: Mapping[tuple[float, ...], list[int]], span: Sequence[tuple[float, float]]) -> list[str]:
    """When each point was first picked. A number that would touch an earlier one is left out."""
    widths, labels = np.array([high - low or 1.0 for low, high in span]), []
    taken: list[tuple[float, ...]] = []
    for place, steps in orders.items():
        free = all((np.abs(np.subtract(place, other)) > _LABEL_ROOM * widths).any() for other in taken)
        labels.append(str(steps[0]) * free)
        taken += [place] * free
    return labels


class PickPlot:
    """The parameter box seen along two of its axes. A single parameter is drawn against the step."""

    def __init__(self) -> None:
        self.figure = plot = make_figure("picks", "", title="Picks, in order")
        self._boxes = source("boxes", "left", "right", "bottom", "top")
        self._picks = source("picks", "x", "y", "order", "colour")
        colour = palette.FULL.colour
        plot.quad(
            "left",
            "right",
            "top",
            "bottom",
            source=self._boxes,
            color=colour,
            fill_alpha=0.06,
            line_alpha=0.5,
        )
        self._dots = plot.scatter("x", "y", source=self._picks, size=8, color="colour")
        plot.text("x", "y", "order", source=self._picks, y_offset=-5, text_align="center", **_TEXT)
        plot.xaxis.ticker.desired_num_ticks = 4

    def update(
        self,
        curve: TrainingCurve | None,
        parameters: Parameters,
        axes: Sequence[Knob],
        boxes: Sequence[Box],
        wanted: Floats | None = None,
    ) -> None:
        """`wanted` are the parameters at which a model of given runs asks for more."""
        steps = curve.steps if curve and axes else ()
        columns = [list(parameters).index(axis.symbol) for axis in axes]
        spans = [[(box.low[i], box.high[i]) for i in columns] for box in (parameters.box, *boxes)]
        spans = [[*span, (0, max(len(steps), 4) + 1), (0, 1)][:2] for span in spans]
        orders = defaultdict(list)
        fits = bool(curve and METHODS[curve.settings.method].fits_solutions)
        for number, step in enumerate(steps, 1):
            for mu in step.fit.added if step.fit else [tuple(step.parameter.values())]:
                orders[(*(mu[column] for column in columns), number)[:2]].append(number)
        text = _first_picks(orders, spans[0]) if len(axes) > 1 and not fits else [""] * len(orders)
        latest = [not fits or (n[-1] == len(steps) and wanted is None) for n in orders.values()]
        for mu in () if wanted is None or not axes else wanted:
            orders[(*mu[columns], 2)[:2]], text, latest = [], [*text, "next"], [*latest, True]
        colours = [(palette.TRUE_ERROR if new else palette.FULL).colour for new in latest]
        fill(self._picks, {"x": [x for x, _ in orders], "y": [y for _, y in orders], "order": text, "colour": colours})
        self._dots.glyph.size = 5 if fits else 8
        self.figure.title.text = "Solves, the latest in orange" if fits else "Picks, by first step"
        if wanted is not None:
            self.figure.title.text = "The runs, and where more would help"
        edges = np.array(spans, dtype=float).reshape(-1, 4).T
        fill(self._boxes, dict(zip(("left", "right", "bottom", "top"), edges, strict=True)))
        titles = (*(axis.title for axis in axes), "Greedy step", "")
        self.figure.xaxis.axis_label, self.figure.yaxis.axis_label = titles[:2]
        set_range(self.figure.x_range, *spans[0][0], margin=0.2)
        set_range(self.figure.y_range, *spans[0][1], margin=0.2 if len(axes) > 1 else 0.0)
