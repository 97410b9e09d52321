"""The land under a flood's picture, and the gauges on it."""

from typing import Any

import numpy as np

from dashboard.plots import palette
from dashboard.plots.figures import fill, output_label, source
from rom.analysis.pictures import Rasteriser
from rom.analysis.relief import gauge_places, hill_shade
from rom.arrays import Floats
from rom.cases.outputs import Outputs
from rom.cases.problem import Problem

_AMBIENT, _SUNLIGHT = 0.5, 0.58  # shares of a tint
GAUGES = "gauges"  # the tag of the sources of their marks
_INK = "#17212b"


def placement(raster: Rasteriser) -> dict[str, list[float]]:
    """The columns that say where an image lies."""
    (x, y), (width, height) = raster.low, raster.extent
    return {"x": [x], "y": [y], "dw": [width], "dh": [height]}


class Land:
    """Tinted by its height, and shaded by its slope. It starts as it is in the middle of the parameters' ranges."""

    def __init__(self, name: str, plot: Any, case: Problem, bed: Floats) -> None:
        self._case, self._source = case, source(f"{name}-land", "image", "x", "y", "dw", "dh")
        plot.image_rgba("image", "x", "y", "dw", "dh", source=self._source, tags=["overlay"])
        self._tint(bed)

    @classmethod
    def under(cls, name: str, plot: Any, case: Problem) -> "Land | None":
        bed = case.land_at(case.parameters.box.centre)
        return None if bed is None else cls(name, plot, case, bed)

    def reshape(self, mu: Floats) -> bool:
        """Returns whether these parameters give another bed."""
        bed = self._case.land_at(mu)
        if bed is None or np.array_equal(bed, self._bed):
            return False
        self._tint(bed)
        return True

    def _tint(self, bed: Floats) -> None:
        self._bed = bed
        heights = (bed - bed.min()) / (np.ptp(bed) or 1.0)
        stops = np.linspace(0, 1, len(palette.LAND))
        light = _AMBIENT + _SUNLIGHT * hill_shade(self._case.mesh, bed)
        self._channels = [light * np.interp(heights, stops, channel) for channel in np.transpose(palette.LAND)]

    def paint(self, raster: Rasteriser) -> None:
        red, green, blue = map(raster, self._channels)
        opacity = np.where(np.isnan(red), 0, 255)
        pixels = np.nan_to_num(np.stack([red, green, blue, opacity], axis=-1)).clip(0, 255).astype(np.uint8)
        fill(self._source, {"image": [pixels.view(np.uint32)[..., 0]], **placement(raster)})


class GaugeMarks:
    """Each has its name on its right, and may have the picture's value there on its left."""

    def __init__(self, name: str, plot: Any, case: Problem) -> None:
        self._mesh = case.mesh
        self._values: Floats = np.empty(0)
        self._marks = source(f"{name}-gauges", "x", "y", "name")
        self._readings = source(f"{name}-at-gauges", "x", "y", "value")
        self._marks.tags = [GAUGES]
        marks = {"source": self._marks, "tags": ["overlay"]}
        plot.scatter("x", "y", size=7, fill_color="white", line_color=_INK, line_width=1.5, **marks)
        text = {"text_color": _INK, "text_font_size": "10px", "text_font_style": "bold"}
        ground = {"background_fill_color": "white", "background_fill_alpha": 0.8, "padding": 1, "border_radius": 2}
        plot.text("x", "y", "name", x_offset=6, anchor="center_left", **text, **ground, **marks)
        readings = marks | {"source": self._readings}
        plot.text("x", "y", "value", x_offset=-6, anchor="center_right", **text, **ground, **readings)
        fill_gauges(self._marks, case.measures)
        self._marks.on_change("data", lambda attr, old, new: self.read(self._values))

    def read(self, values: Floats) -> None:
        self._values, x, y = values, self._marks.data["x"], self._marks.data["y"]
        if len(values):
            there = [values[self._mesh.nearest(place)] for place in np.column_stack([x, y])]
            texts = [f"{value:z.2f}" if np.isfinite(value) else "dry" for value in there]
            fill(self._readings, {"x": x, "y": y, "value": texts})


def fill_gauges(marks: Any, outputs: Outputs) -> None:
    places = gauge_places(outputs)
    names = [output_label(name) for name in places]
    if names != marks.data["name"]:
        x, y = np.reshape(list(places.values()), (-1, 2)).T.copy()
        fill(marks, {"x": x, "y": y, "name": names})
