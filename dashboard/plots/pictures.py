"""Two-dimensional fields: images on linked axes, drawn again on zoom."""

from typing import Any

import numpy as np
from bokeh.models import BasicTicker, ColorBar, DataRange1d, LinearColorMapper

from dashboard.plots import palette
from dashboard.plots.figures import fill, make_figure, short_ticks, single, source
from rom.analysis.pictures import clipped, focus_of, raster_of
from rom.arrays import Floats, Ints
from rom.geometry.mesh import Mesh


def colour_scale(colours: tuple[str, ...]) -> Any:
    return LinearColorMapper(palette=colours, low=0, high=1, nan_color=(0, 0, 0, 0))


def set_scale(scale: Any, low: float, high: float) -> None:
    scale.update(low=float(low), high=float(high if high > low else low + (abs(low) or 1.0)))


def _polyline(mesh: Mesh, edges: Ints) -> Floats:
    """x and y, with a gap after each edge."""
    ends = mesh.points[edges]
    return single(np.concatenate([ends, ends[:, :1] * np.nan], axis=1).reshape(-1, 2).T)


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
        plot.update(min_border_left=54, min_border_right=62)
        plot.grid.visible = False
        plot.axis.ticker.desired_num_ticks = 3
        plot.tools[1].match_aspect = True
        self._source = source(name, "image", "x", "y", "dw", "dh")
        self._shown: Floats = np.empty(0)
        left, bottom, right, top = focus_of(mesh)
        frame = plot.quad(left, right, top, bottom, color=None, tags=["frame"])
        self._group: list[Picture] = linked._group if linked else []
        self._group.append(self)
        for axis_range in ranges.values():  # the image follows the axes, so they must not follow it
            axis_range.renderers = [*(axis_range.renderers if linked else ()), frame]
        plot.on_event("rangesupdate", self._zoom)
        self._image = plot.image("image", "x", "y", "dw", "dh", source=self._source, color_mapper=scale)
        # The ends of a colour scale can look like the page, in either theme.
        outline = dict(zip("xy", _polyline(mesh, mesh.boundary), strict=True))
        plot.line(**outline, color=palette.NEUTRAL.colour, line_width=1, tags=["overlay"])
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
            self._shown = np.empty(0) if values is None else values
            self._paint()

    def _paint(self) -> None:
        place = {
            name: [value]
            for name, value in zip(("x", "y", "dw", "dh"), (*self._raster.low, *self._raster.extent), strict=True)
        }
        fill(self._source, {"image": [single(self._raster(self._shown))], **place} if len(self._shown) else None)

    def _zoom(self, event: Any) -> None:
        left, bottom, right, top = window = clipped(self._mesh, (event.x0, event.y0, event.x1, event.y1))
        if min(right - left, top - bottom) > 1e-9 * np.ptp(self._mesh.points):
            for picture in self._group:
                picture._raster = raster_of(self._mesh, window)
                picture._paint()

    def fade(self, title: str) -> None:
        self.figure.title.text = title
        self._image.glyph.global_alpha = 0.35

    def show_mesh(self, shown: bool) -> None:
        if shown != bool(len(self._edges.data["x"])):
            x, y = _polyline(self._mesh, self._mesh.edges[0])
            fill(self._edges, {"x": x, "y": y} if shown else None)

    def show_triangles(self, triangles: Ints) -> None:
        xs, ys = np.round(self._mesh.points[self._mesh.triangles[triangles]], 6).transpose(2, 0, 1).tolist()
        if xs != self._triangles.data["xs"]:
            fill(self._triangles, {"xs": xs, "ys": ys})
