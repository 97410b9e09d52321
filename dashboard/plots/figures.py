"""What all figures share: tools, lines in the palette's styles, and legends that stand outside the data."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
from bokeh.models import (
    BoxZoomTool,
    ColumnDataSource,
    CustomAction,
    CustomJS,
    CustomJSTicker,
    CustomJSTickFormatter,
    Line,
    LogAxis,
    NoOverlap,
    PanTool,
    Range1d,
    ResetTool,
    SaveTool,
    WheelZoomTool,
)
from bokeh.plotting import figure

from dashboard.assets import asset
from dashboard.plots.palette import Style
from rom.arrays import Floats
from rom.geometry.curve import Curve
from rom.geometry.domain import Domain
from rom.geometry.grid import TimeAxis
from rom.notation import FIELD_LABELS

_MOSTLY = 0.8  # of the line: a wider span is shown whole
_ROOM, _LITTLE = 0.5, 0.6  # around a solution, as a share of its range; and of the widest limits
_UNSEEN, _LEAP, _MOST_ROOM = 0.07, 0.25, 2.0  # of an axis' range. Its margin holds the first
_FAINT = 1e-3  # single precision resolves such a share of a value in 10,000 levels
_TABLE_ICON = "data:image/svg+xml;base64," + base64.b64encode(asset("table.svg").encode()).decode()
# Small enough for all tools to fit the narrowest plot, and translucent to suit both themes.
_TOOLBAR = """
    :host(.bk-inner) { align-items: start; background: none; opacity: 1; pointer-events: none; }
    :host > div { --button-width: 21px; --button-height: 21px; --icon-color: #fff; }
    :host > div { background: #5b6572cc; pointer-events: auto; }
    :host > .bk-divider { display: none; }
"""
_SHORT_TICKS = """
    const size = Math.abs(tick), step = ticks.length > 1 ? Math.abs(ticks[1] - ticks[0]) : size;
    if (size < step * 1e-6) return "0";
    const rounded = Number(tick.toPrecision(10)), most = Math.max(...ticks.map(Math.abs));
    return most < 0.005 || (most >= 1e6 && step >= 1e5) ? rounded.toExponential().replace("e+", "e") : String(rounded);
"""
# Bokeh's own are evenly spaced within two decades, and so leave the lower part of the axis bare.
_LOG_TICKS = """
    const [low, high] = [cb_data.start, cb_data.end].map(Math.log10).sort((a, b) => a - b), span = high - low;
    const digits = span > 2.5 ? [1] : span > 0.9 ? [1, 2, 5] : [1, 1.5, 2, 3, 4, 5, 6, 8];
    const stride = Math.ceil(span / 7), ticks = [];
    for (let power = stride * Math.floor(low / stride); isFinite(span) && power <= high; power += stride)
        ticks.push(...digits.map((digit) => Number(`${digit}e${power}`)));
    return ticks.filter((tick) => low <= Math.log10(tick) && Math.log10(tick) <= high);
"""
_LOG_LABELS = """
    const rounded = Number(tick.toPrecision(6));
    return rounded >= 1 && rounded < 1e5 ? String(rounded) : rounded.toExponential().replace("+", "");
"""


def field_label(name: str) -> str:
    return FIELD_LABELS.get(name, name.replace("_", " ").capitalize() if name.islower() and len(name) > 3 else name)


def field_symbol(name: str) -> str:
    """The end of its label."""
    return "h + z" if name == "level" else field_label(name).split()[-1]


def position_label(grid: Domain) -> str:
    if isinstance(grid, TimeAxis):
        return "Time t"
    return "Arc length s" if isinstance(grid, Curve) else "Position x"


def output_label(name: str) -> str:
    return name.replace("_", "\N{NO-BREAK SPACE}")  # so that "a_b" and "a b" stay two choices


def _coordinate(value: float) -> str:
    """Those of a map run into the millions, and differ only in their last digits."""
    return f"{value:.4g}" if abs(value) < 1_000 else f"{value:.0f}"


def place_label(grid: Domain, cell: int) -> str:
    axes, point = "s" if isinstance(grid, Curve) else "xy", grid.points[cell]
    return ", ".join(f"{axis} = {_coordinate(value)}" for axis, value in zip(axes, np.atleast_1d(point), strict=False))


def short_ticks() -> Any:
    return CustomJSTickFormatter(code=_SHORT_TICKS)


def log_labels() -> Any:
    """As errors are written everywhere: 1e-3."""
    return CustomJSTickFormatter(code=_LOG_LABELS)


def set_ticks(axis: Any, count: int) -> None:
    if isinstance(axis, LogAxis):
        axis.update(ticker=CustomJSTicker(major_code=_LOG_TICKS), formatter=log_labels())
    else:
        axis.formatter, axis.ticker.desired_num_ticks = short_ticks(), count


def equip(plot: Any) -> Any:
    """Give a figure the page's size and tools."""
    data = CustomAction(
        icon=_TABLE_ICON,
        description="Download the data",
        callback=CustomJS(args={"plot": plot}, code=asset("plot_data.js")),
    )
    tools = [
        PanTool(),
        BoxZoomTool(),
        WheelZoomTool(),
        ResetTool(),
        SaveTool(filename=plot.name, description="Download the picture"),
        data,
    ]
    plot.toolbar.update(tools=tools, active_drag=tools[1], active_scroll=None, logo=None, autohide=True)
    plot.toolbar.stylesheets = [_TOOLBAR]
    plot.update(
        toolbar_location="above",
        toolbar_inner=True,
        sizing_mode="stretch_both",
        min_height=130,
        min_width=120,
        min_border_right=12,
    )
    return plot


def make_figure(name: str, x_label: str, y_label: str = "", title: str = "", **options: Any) -> Any:
    """`name` is that of its downloads too."""
    defaults = {"x_range": Range1d(0, 1), "y_range": Range1d(0, 1)}
    plot = figure(
        name=name,
        title=title or None,
        x_axis_label=x_label,
        y_axis_label=y_label,
        tools="",
        **defaults | options,
    )
    equip(plot)
    if title:
        plot.title.standoff = 2
    for axis in (*plot.xaxis, *plot.yaxis):
        set_ticks(axis, 5)
    plot.xaxis.major_label_policy = NoOverlap(min_distance=6)
    return plot


def source(name: str, *columns: str) -> Any:
    return ColumnDataSource({column: [] for column in columns}, name=name, syncable=False)


def single(values: Any) -> Any:
    """Half the bytes, which is plenty for a screen, unless it is a small wave on a large background."""
    values = np.asarray(values)
    with np.errstate(all="ignore"):
        fine = values.size and 0 < np.ptp(values) < _FAINT * abs(values.flat[0])
        return np.ascontiguousarray(values, dtype=np.float64 if fine else np.float32)


def fill(target: Any, columns: Mapping[str, Any] | None) -> None:
    """None empties the source."""
    if columns is not None:
        target.data = dict(columns)
    elif any(len(values) for values in target.data.values()):
        target.data = {column: [] for column in target.data}


def line(plot: Any, x: str, y: str, data: Any, style: Style) -> Any:
    """`plot.line` would make two more glyphs, for when it is muted or not selected, which ours never are."""
    return plot.add_glyph(data, Line(x=x, y=y, line_join="round", **stroke(style)))


def stroke(style: Style) -> dict[str, Any]:
    return {
        "line_color": style.colour,
        "line_dash": style.dash,
        "line_width": style.width,
        "line_alpha": style.alpha,
    }


def set_range(axis_range: Any, low: float, high: float, margin: float = 0.0) -> None:
    """Only a new range moves the axis, so that the visitor's zoom survives."""
    span = high - low if high - low > 1e-9 * abs(high) else abs(high) or 1.0
    margin = margin if span == high - low else 0.1
    start, end = float(low - margin * span), float(high + margin * span)
    if (axis_range.reset_start, axis_range.reset_end) != (start, end):
        axis_range.update(start=start, end=end, reset_start=start, reset_end=end, syncable=False)


def open_on(axis_range: Any, x: Floats, span: slice) -> None:
    """Show the cells where something happens. Reset shows all."""
    set_range(axis_range, x[0], x[-1])
    shown = x[span] if len(x[span]) < _MOSTLY * len(x) else x
    axis_range.update(start=shown[0], end=shown[-1])


def follow(axis_range: Range1d, low: float, high: float, margin: float) -> None:
    """Move the axis only when the data leave it or shrink well inside, so that it rests while they fill in."""
    start, end = axis_range.reset_start, axis_range.reset_end
    if start is None or low < start or high > end or high - low < 0.6 * (end - start):
        set_range(axis_range, low, high, margin)


class WideningLimits:
    """Over wide parameters, most solutions fill little of the limits that hold them all.

    So an axis opens on the solution at hand. It leaps to those limits once a curve leaves it, and then rests.
    """

    def __init__(self, widest: Floats, reached: Floats) -> None:
        """Both are (fields, least or largest)."""
        room = _ROOM * np.ptp(reached, axis=1, keepdims=True) * np.array([-1, 1])
        near = np.clip(reached + room, widest[:, :1], widest[:, 1:])
        fills_little = (np.ptp(near, axis=1) > 0) & (np.ptp(near, axis=1) < _LITTLE * np.ptp(widest, axis=1))
        self._widest, self._limits = widest, np.where(fills_little[:, None], near, widest)

    def holding(self, values: Floats) -> Floats:
        """The limits for these (fields, n) curves."""
        leaves = (values.min(axis=1) < self._limits[:, 0]) | (values.max(axis=1) > self._limits[:, 1])
        self._limits = np.where(leaves[:, None], self._widest, self._limits)
        return self._limits


def room_needed(limits: Floats, curves: Floats) -> Floats:
    """Below and above the (fields, 2) limits, as shares of their ranges. It grows in leaps, and holds no blow-up."""
    beyond = np.column_stack([limits[:, 0] - np.fmin.reduce(curves, 1), np.fmax.reduce(curves, 1) - limits[:, 1]])
    with np.errstate(all="ignore"):  # a field may be constant
        shares = np.nan_to_num(beyond / np.ptp(limits, axis=1, keepdims=True), posinf=0)
    return np.clip(_LEAP * np.ceil((shares - _UNSEEN) / _LEAP), 0, _MOST_ROOM)


def log_limits(values: Iterable[float | None]) -> tuple[float, float]:
    """Limits for a log axis around the values that it can show; zeros and infinities do not count."""
    shown = [value for value in values if value is not None and 0 < value < np.inf]
    return (max(min(shown), 1e-18) / 3, min(max(*shown, 1e-18), 1e12) * 3) if shown else (1e-6, 1.0)


_MARKS = {
    "line": '<path d="M0 7H28" stroke="{colour}" stroke-width="{width}" stroke-dasharray="{dash}" opacity="{alpha}"/>',
    "band": '<rect width="28" height="14" rx="2" fill="{colour}" opacity="0.3"/>',
    "dot": '<circle cx="14" cy="7" r="4" fill="{colour}"/>',
    "ring": '<circle cx="14" cy="7" r="4.5" fill="none" stroke="{colour}" stroke-width="2"/>',
    "cross": '<path d="M9 2L19 12M19 2L9 12" stroke="{colour}" stroke-width="2.5"/>',
    "triangle": '<path d="M8 12H20L14 2Z" fill="{colour}"/>',
    "tick": '<path d="M8 2V12M14 2V12M20 2V12" stroke="{colour}" stroke-width="1.5"/>',
}
Key = tuple[str, Style, str]  # label, style, mark


def legend(keys: Sequence[Key]) -> str:
    entries = []
    for label, style, mark in keys:
        shape = _MARKS[mark].format(**vars(style) | {"dash": style.dash.replace("solid", "none")})
        entries.append(f'<span><svg width="28" height="14" aria-hidden="true">{shape}</svg>{escape(label)}</span>')
    return f'<div class="legend">{"".join(entries)}</div>'
