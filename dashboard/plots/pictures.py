"""Two-dimensional fields: images on linked axes, drawn again on zoom."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh.models import BasicTicker, ColorBar, DataRange1d, LinearColorMapper

from dashboard.plots import palette
from dashboard.plots.columns import grid
from dashboard.plots.figures import fill, make_figure, short_ticks, single, source
from dashboard.plots.land import GAUGES, GaugeMarks, Land, fill_gauges, placement
from rom.analysis.pictures import Window, clipped, focus_of, raster_of
from rom.analysis.relief import TRACE, gauge_places, is_wet
from rom.arrays import Floats, Ints
from rom.cases.outputs import Outputs
from rom.cases.problem import Problem
from rom.geometry.mesh import Mesh
from rom.uq.arrival_statistics import ArrivalStatistics
from rom.uq.statistics import Statistics

_THIN = 5  # times as wide as high
_MOST_STRIPS = 4


def is_thin(case: Problem) -> bool:
    left, bottom, right, top = focus_of(case.mesh)
    return right - left > _THIN * (top - bottom)


def colours_of(case: Problem, field: str) -> tuple[str, ...]:
    return palette.WATER if field == case.water_field else palette.FIELD


def arranged(case: Problem, *rows: Sequence[Any]) -> Any:
    """A grid of pictures and figures. A few thin pictures get a row each, above the figures."""
    parts = [part for row in rows for part in row]
    strips = [[part.figure] for part in parts if isinstance(part, Picture)]
    if is_thin(case) and len(strips) <= _MOST_STRIPS:
        figures = [part for part in parts if not isinstance(part, Picture)]
        return grid(*strips, figures) if figures else grid(*strips)
    return grid(*([part.figure if isinstance(part, Picture) else part for part in row] for row in rows if row))


def mark_gauges(root: Any, outputs: Outputs) -> None:
    """On all pictures of a flood within that layout."""
    for marks in root.select({"tags": [GAUGES]}):
        fill_gauges(marks, outputs)


def _around_gauges(case: Problem) -> Window:
    """The stretch of a thin domain that has gauges, or else all of it."""
    left, bottom, right, top = focus_of(case.mesh)
    x, margin = [place[0] for place in gauge_places(case.measures).values()], (top - bottom) / 2
    return clipped(case.mesh, (min(x, default=left) - margin, bottom, max(x, default=right) + margin, top))


def colour_scale(colours: tuple[str, ...]) -> Any:
    return LinearColorMapper(palette=colours, low=0, high=1, nan_color=(0, 0, 0, 0))


def set_scale(scale: Any, low: float, high: float) -> None:
    scale.update(low=float(low), high=float(high if high > low else low + (abs(low) or 1.0)))


def fit_scale(scale: Any, *maps: Floats) -> None:
    """To all the values that they have."""
    values = np.concatenate(maps)
    values = values[np.isfinite(values)]
    set_scale(scale, *((values.min(), values.max()) if len(values) else (0, 1)))


def flooded_part(case: Problem, field: str, values: Floats, water: Floats) -> Floats:
    """Dry land has no level and no arrival."""
    if case.water_field is None or field not in ("level", "arrival"):
        return values
    return np.where(is_wet(water), values, np.nan)


def water_of(found: Statistics, values: Floats) -> Floats:
    """What tells the flooded land in (fields, n) `values` of those statistics: the depth, or that it arrives."""
    return np.isfinite(values[0]).astype(float) if isinstance(found, ArrivalStatistics) else values[0]


def _polyline(mesh: Mesh, edges: Ints) -> Floats:
    """x and y, with a gap after each edge. Map coordinates need double precision."""
    ends = mesh.points[edges]
    return np.concatenate([ends, ends[:, :1] * np.nan], axis=1).reshape(-1, 2).T.copy()


class Picture:
    """Given another as `linked`, it zooms with that one. A flood lies on its land, among its gauges."""

    def __init__(
        self, name: str, case: Problem, scale: Any, linked: "Picture | None" = None, narrow: bool = False
    ) -> None:
        """A `narrow` picture has no room for the whole of a thin domain."""
        mesh = case.mesh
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
        if is_thin(case) and not narrow:
            plot.axis.axis_label, plot.min_height = None, 100
        if np.abs(mesh.points[:, 1]).max() >= 1e5:
            plot.min_border_left = 84
        plot.grid.visible = False
        plot.axis.ticker.desired_num_ticks = 3
        plot.tools[1].match_aspect = True
        self._source = source(name, "image", "x", "y", "dw", "dh")
        self._shown: Floats = np.empty(0)
        left, bottom, right, top = _around_gauges(case) if narrow and is_thin(case) else focus_of(mesh)
        frame = plot.quad(left, right, top, bottom, color=None, tags=["frame"])
        self._group: list[Picture] = linked._group if linked else []
        self._group.append(self)
        for axis_range in ranges.values():  # the image follows the axes, so they must not follow it
            axis_range.renderers = [*(axis_range.renderers if linked else ()), frame]
        plot.on_event("rangesupdate", self._zoom)
        self.land = Land.under(name, plot, case)
        self._water: Floats = np.empty(0)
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
        self._gauges = GaugeMarks(name, plot, case) if self.land else None
        self._paint_land()

    def update(self, title: str, values: Floats | None, stale: bool = False, water: Floats | None = None) -> None:
        """A flood's land stays bare where there is next to no `water`. By default that is the size of the values."""
        self.figure.title.text = title
        self._image.glyph.global_alpha = 0.35 if stale else 1.0
        shown = np.empty(0) if values is None else values
        water = np.abs(shown) if water is None else water
        if not (np.array_equal(shown, self._shown) and np.array_equal(water, self._water)):
            self._shown, self._water = shown, water
            self._paint()

    def read_gauges(self) -> None:
        """Write what it shows at each gauge of a flood."""
        if self._gauges:
            self._gauges.read(self._shown)

    def show_land(self, mu: Floats) -> None:
        if self.land and self.land.reshape(mu):
            self._paint_land()

    def _paint_land(self) -> None:
        if self.land:
            self.land.paint(self._raster)

    def _paint(self) -> None:
        if not len(self._shown):
            fill(self._source, None)
            return
        image = self._raster(self._shown) if not self.land else self._image_of_the_finite()
        if self.land:
            water = np.nan_to_num(self._water)
            image[self._raster(water) <= TRACE * water.max()] = np.nan
        fill(self._source, {"image": [single(image)], **placement(self._raster)})

    def _image_of_the_finite(self) -> Floats:
        """A node without a value has no part in its neighbours' colour, and is bare half-way to them."""
        has_value = np.isfinite(self._shown)
        if has_value.all():
            return self._raster(self._shown)
        weight = self._raster(has_value.astype(float))
        return self._raster(np.where(has_value, self._shown, 0.0)) / np.where(weight >= 0.5, weight, np.nan)

    def _zoom(self, event: Any) -> None:
        left, bottom, right, top = window = clipped(self._mesh, (event.x0, event.y0, event.x1, event.y1))
        if min(right - left, top - bottom) > 1e-9 * np.ptp(self._mesh.points):
            for picture in self._group:
                picture._raster = raster_of(self._mesh, window)
                picture._paint_land()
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
