"""The plots of the Schemes tab: the solutions, and a choice of what to see below them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dashboard.plots import palette
from dashboard.plots.figures import fill, follow, line, log_limits, make_figure, set_range, single, source, stroke
from rom.analysis.fronts import REACH, Lens
from rom.arrays import Floats

# Green and dotted stands for the true solution, here as everywhere.
STYLES = (palette.SERIES[0], palette.SERIES[1], palette.SERIES[3], palette.SERIES[4])
_NAMES = tuple(f"scheme_{slot + 1}" for slot in range(len(STYLES)))
_MARKERS = ("circle", "diamond", "triangle", "square")

Curves = Mapping[int, Floats]  # by slot


def _columns(axis: str, x: Any, curves: Curves) -> dict[str, Floats]:
    blank = np.full(len(x), np.nan)
    return {axis: single(x)} | {name: single(curves.get(slot, blank)) for slot, name in enumerate(_NAMES)}


class SchemePlots:
    def __init__(self) -> None:
        self.upper = make_figure("schemes", "Position x", min_border_left=60)
        self.lower = {
            "lens": make_figure("schemes-lens", "Cells from the front"),
            "order": make_figure("schemes-order", "Cells", "L1 error", x_axis_type="log", y_axis_type="log"),
            "plane": make_figure("schemes-plane", "Position x", "Time t"),
            "variation": make_figure("schemes-variation", "Time t", "Total variation"),
        }
        self._true, self._true_lens = source("true", "x", "true"), source("true-lens", "cell", "true")
        line(self.upper, "x", "true", self._true, palette.EXACT)
        line(self.lower["lens"], "cell", "true", self._true_lens, palette.EXACT)
        self._sources = {}
        for name, axis in (("upper", "x"), ("lens", "cell"), ("order", "cells"), ("variation", "t")):
            plot, data = self.lower.get(name, self.upper), source(f"schemes-{name}", axis, *_NAMES)
            self._sources[name], plot.min_border_left = data, 60
            for column, style, marker in zip(_NAMES, STYLES, _MARKERS, strict=True):
                plot.line(axis, column, source=data, **stroke(style) | {"line_width": 1.2 if name == "lens" else 2.2})
                if name in ("lens", "order"):
                    plot.scatter(axis, column, source=data, marker=marker, size=7, color=style.colour)
        set_range(self.lower["lens"].x_range, -REACH / 2, REACH / 2)
        self._image, self._paths = source("steepness", "image", "x", "dw", "dh"), source("paths", "xs", "ys", "colour")
        plane, shades = self.lower["plane"], [f"#7E8894{alpha:02x}" for alpha in range(0, 256, 4)]
        plane.image("image", "x", 0, "dw", "dh", source=self._image, palette=shades)
        plane.multi_line("xs", "ys", source=self._paths, line_color="colour", line_width=1.2)
        plane.grid.visible = False

    def show_solutions(self, x: Floats, curves: Curves, true: tuple[Floats, Floats] | None, label: str) -> None:
        fill(self._sources["upper"], _columns("x", x, curves))
        fill(self._true, {"x": single(true[0]), "true": single(true[1])} if true else None)
        self.upper.yaxis.axis_label = self.lower["lens"].yaxis.axis_label = label

    def show_lens(self, lens: Lens, x: Floats, curves: Curves, true: tuple[Floats, Floats] | None) -> None:
        def counted(positions: Floats) -> Floats:
            return (positions - x[lens.face]) / (x[1] - x[0]) - 0.5

        near = {slot: values[lens.cells] for slot, values in curves.items()}
        fill(self._sources["lens"], _columns("cell", counted(x[lens.cells]), near))
        fill(self._true_lens, {"cell": single(counted(true[0])), "true": single(true[1])} if true else None)
        follow(self.lower["lens"].y_range, *lens.limits(curves.values()), 0.2)

    def show_order(self, cells: tuple[int, ...], errors: Curves) -> None:
        plot = self.lower["order"]
        fill(self._sources["order"], _columns("cells", cells, errors))
        plot.xaxis.ticker, plot.xaxis.major_label_overrides = list(cells), {count: str(count) for count in cells}
        set_range(plot.x_range, cells[0] / 1.15, cells[-1] * 1.15)
        set_range(plot.y_range, *log_limits(float(error) for values in errors.values() for error in values))

    def show_plane(self, x: Floats, times: Floats, values: Floats, paths: Floats) -> None:
        """Shaded where the field is steep. Of a system's waves, those that run left and those that run right."""
        steepness, plot = np.sqrt(np.abs(np.diff(values))), self.lower["plane"]
        fill(self._image, {"image": [single(steepness)], "x": [x[0]], "dw": [x[-1] - x[0]], "dh": [times[-1]]})
        families = zip(paths[:: max(len(paths) - 1, 1)], palette.SERIES, strict=False)
        drawn = [(single(path), style.colour) for family, style in families for path in family]
        fill(
            self._paths,
            {"xs": [xs for xs, _ in drawn], "ys": [single(times)] * len(drawn), "colour": [c for _, c in drawn]},
        )
        set_range(plot.x_range, x[0], x[-1])
        set_range(plot.y_range, 0, times[-1])

    def show_variation(self, times: Floats, variations: Curves) -> None:
        plot, values = self.lower["variation"], np.concatenate([[0.0], *variations.values()])
        fill(self._sources["variation"], _columns("t", times, variations))
        set_range(plot.x_range, 0, times[-1])
        follow(plot.y_range, 0, float(np.nanmax(values)), 0.08)
