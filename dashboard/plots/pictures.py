"""Two-dimensional fields: images on linked axes, and values against the radius."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from bokeh.models import BasicTicker, ColorBar, DataRange1d, LinearColorMapper

from dashboard.plots import palette
from dashboard.plots.figures import fill, make_figure, set_range, short_ticks, single, source
from rom.analysis.pictures import raster_of
from rom.arrays import Floats, Ints
from rom.schemes.mesh import Mesh

_MOST_DOTS = 7_000
_DOTS = {"full": (palette.FULL, 4), "second": (palette.SECOND, 2), "reduced": (palette.REDUCED, 2)}


def colour_scale(colours: tuple[str, ...]) -> Any:
    return LinearColorMapper(palette=colours, low=0, high=1, nan_color=(0, 0, 0, 0))


def set_scale(scale: Any, low: float, high: float) -> None:
    scale.update(low=float(low), high=float(high if high > low else low + (abs(low) or 1.0)))


class Picture:
    """Given another as `linked`, it zooms with that one."""

    def __init__(self, name: str, mesh: Mesh, scale: Any, linked: "Picture | None" = None) -> None:
        self._mesh, self._raster = mesh, raster_of(mesh)
        axes = ("x_range", "y_range")
        ranges = {
            axis: getattr(linked.figure, axis) if linked else DataRange1d(range_padding=0.02, syncable=False)
            for axis in axes
        }
        plot = make_figure(name, "x", "y", title=" ", match_aspect=True, **ranges)
        self.figure: Any = plot
        # Equal borders give equal frames, which linked axes need to keep a disc round.
        plot.update(min_border_left=54, min_border_right=72)
        plot.grid.visible = False
        plot.axis.ticker.desired_num_ticks = 3
        plot.tools[1].match_aspect = True
        self._source = source(name, "image")
        self._shown: Floats = np.empty(0)
        (x, y), (width, height) = self._raster.low, self._raster.extent
        plot.quad(x, x + width, y + height, y, color=None, tags=["frame"])  # holds the axes while there is no image
        self._image = plot.image("image", x, y, width, height, source=self._source, color_mapper=scale)
        bar = ColorBar(
            color_mapper=scale, width=9, padding=4, formatter=short_ticks(), ticker=BasicTicker(desired_num_ticks=4)
        )
        plot.add_layout(bar, "right")
        self._edges, self._triangles = source(f"{name}-mesh", "x", "y"), source(f"{name}-triangles", "xs", "ys")
        plot.line("x", "y", source=self._edges, color="#b9c2cc", line_width=0.5, alpha=0.8, tags=["overlay"])
        look = {"fill_color": palette.REDUCED.colour, "line_color": "#ffffff", "line_width": 0.3, "tags": ["overlay"]}
        plot.patches("xs", "ys", source=self._triangles, **look)

    def update(self, title: str, values: Floats | None, stale: bool = False) -> None:
        self.figure.title.text = title
        self._image.glyph.global_alpha = 0.35 if stale else 1.0
        if values is None or not np.array_equal(values, self._shown):
            fill(self._source, None if values is None else {"image": [single(self._raster(values))]})
            self._shown = np.empty(0) if values is None else values

    def fade(self, title: str) -> None:
        self.figure.title.text = title
        self._image.glyph.global_alpha = 0.35

    def show_mesh(self, shown: bool) -> None:
        if shown != bool(len(self._edges.data["x"])):
            ends = self._mesh.points[self._mesh.edges[0]]
            x, y = single(np.concatenate([ends, ends[:, :1] * np.nan], axis=1).reshape(-1, 2).T)
            fill(self._edges, {"x": x, "y": y} if shown else None)

    def show_triangles(self, triangles: Ints) -> None:
        xs, ys = np.round(self._mesh.points[self._mesh.triangles[triangles]], 6).transpose(2, 0, 1).tolist()
        if xs != self._triangles.data["xs"]:
            fill(self._triangles, {"xs": xs, "ys": ys})


class RadialScatter:
    def __init__(self, name: str, mesh: Mesh) -> None:
        self._shown = slice(None, None, -(-mesh.cells // _MOST_DOTS))
        radius = single(mesh.coordinates["r"][self._shown])
        self.figure = plot = make_figure(name, "Radius r", title=" ")
        plot.min_border_left = 54
        set_range(plot.x_range, radius.min(), radius.max(), 0.01)
        self._source = source(name, "r", *_DOTS)
        fill(self._source, dict.fromkeys(_DOTS, radius * np.nan) | {"r": radius})
        self._dots = {
            curve: plot.scatter(
                "r", curve, source=self._source, marker="square", size=size, fill_color=style.colour, line_color=None
            )
            for curve, (style, size) in _DOTS.items()
        }

    def update(self, title: str, curves: Mapping[str, Floats], stale: bool = False) -> None:
        self.figure.title.text = title
        self._dots["full"].glyph.fill_alpha = 0.1 if stale else 1.0
        for curve, dots in self._dots.items():
            dots.visible = curve in curves
        self._source.data.update({curve: single(values[self._shown]) for curve, values in curves.items()})
