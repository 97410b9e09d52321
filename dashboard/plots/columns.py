"""Two rows of figures over one x axis, with a column for each field."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from bokeh.layouts import column, row
from bokeh.models import Range1d

from dashboard.plots.figures import fill, make_figure, open_on, position_label, set_range, single, source
from rom.analysis.ranges import busy_span
from rom.arrays import Floats
from rom.geometry.domain import Domain

_MOST_POINTS = 4_000


def thinned(cells: int) -> slice:
    """More points than a screen has pixels would only slow the page."""
    return slice(None, None, -(-cells // _MOST_POINTS))


def grid(*rows: Sequence[Any]) -> Any:
    return column([row(list(plots), sizing_mode="stretch_both") for plots in rows], sizing_mode="stretch_both")


class FieldColumns:
    def __init__(self, domain: Domain, fields: int, own_focus: bool = True) -> None:
        """With `own_focus`, the first curves set it."""
        self._own_focus = own_focus
        self._x, self._position = domain.points, position_label(domain)
        self._fields, self._range = fields, Range1d()
        set_range(self._range, self._x[0], self._x[-1])
        self._focused = False

    def focus(self, span: slice) -> None:
        """Only the first call counts, so that the visitor's zoom survives."""
        if not self._focused:
            open_on(self._range, self._x, span)
        self._focused = True

    def figures(self, name: str, y_label: str = "", **options: Any) -> list[Any]:
        """Only the first of the row carries the `y_label`."""
        look = {"title": " ", "x_range": self._range, "min_border_left": 56, **options}
        return [make_figure(f"{name}-{i}", self._position, y_label * (i == 0), **look) for i in range(self._fields)]

    def source(self, name: str, *curves: str) -> Any:
        """Its columns are x, and `curve_i` for field i."""
        return source(name, "x", *(f"{curve}_{i}" for curve in curves for i in range(self._fields)))

    def columns(self, curves: Mapping[str, Floats]) -> dict[str, Floats]:
        shown = thinned(len(self._x))
        return {
            f"{curve}_{i}": single(field[shown]) for curve, values in curves.items() for i, field in enumerate(values)
        }

    def fill(self, target: Any, curves: Mapping[str, Floats] | None) -> None:
        """Curves that are not given are blank."""
        if curves and self._own_focus and not self._focused:
            self.focus(busy_span(np.nan_to_num(list(curves.values()))))
        x = single(self._x[thinned(len(self._x))])
        fill(
            target,
            None if curves is None else dict.fromkeys(target.data, x * float("nan")) | {"x": x} | self.columns(curves),
        )
