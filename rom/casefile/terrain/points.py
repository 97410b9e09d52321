"""Terrain from x, y, z points: the centres of even cells, or the scattered points of a survey."""

import numpy as np

from rom.arrays import Floats
from rom.casefile.terrain.frame import Frame, degrees_error, mark_no_data, outside_error
from rom.casefile.terrain.reference import Georeference
from rom.errors import FileError
from rom.geometry.mesh import Mesh
from rom.geometry.raster import Raster

_EAST = ("x", "easting", "east", "e")
_NORTH = ("y", "northing", "north", "n")
_HEIGHT = ("z", "elevation", "height", "level", "bed")
_LONGITUDE = ("lon", "long", "longitude")
HEADINGS = (*_EAST, *_NORTH, *_HEIGHT, *_LONGITUDE)
_ROUNDING = 1e-3  # of a cell, by which printed coordinates may be off
_NUDGE = 1e-7  # of the way to the middle: it brings a node on the survey's rim inside, whatever the round-off


def point_columns(headings: list[str], file: str) -> list[int] | None:
    """Those of x, y and z, or None if this is another kind of table."""
    if len(headings) < 3:
        return None
    if headings == ["1", "2", "3"]:  # there is no header
        return [0, 1, 2]
    east, north, height = ([i for i, own in enumerate(headings) if own in names] for names in (_EAST, _NORTH, _HEIGHT))
    if len(east) != 1 or len(north) != 1:
        if any(heading in _LONGITUDE for heading in headings):
            raise degrees_error(file)
        return None
    height = height or [i for i in range(len(headings)) if i not in east + north]
    if len(height) != 1:
        raise FileError(f"'{file}' has the columns {', '.join(headings)}. Name just one of them z, for the heights.")
    return east + north + height


class Survey:
    """Linear in Delaunay's triangles between scattered points, and NaN outside them."""

    def __init__(self, places: Floats, values: Floats, file: str) -> None:
        from scipy.interpolate import LinearNDInterpolator  # slow to import
        from scipy.spatial import QhullError

        self.extent = np.array([places.min(axis=0), places.max(axis=0)])
        self._middle = places.mean(axis=0)  # Qhull loses digits far from the origin
        try:
            self._linear = LinearNDInterpolator(places - self._middle, values)
        except QhullError:
            raise FileError(f"The points of '{file}' lie on one line. Give points that cover the mesh.") from None

    def __call__(self, x: Floats, y: Floats) -> Floats:
        offsets = np.stack(np.broadcast_arrays(x, y), axis=-1) - self._middle
        values = self._linear(offsets)
        missed = np.isnan(values)
        values[missed] = self._linear((1 - _NUDGE) * offsets[missed])
        return values


def read_points(points: Floats, reference: Georeference, file: str, mesh: Mesh) -> Raster | Survey:
    """`points` is (count, 3)."""
    if not np.isfinite(points[:, :2]).all():
        row = np.isfinite(points[:, :2]).all(axis=1).argmin() + 1
        raise FileError(f"'{file}' has no finite x and y in row {row} of its numbers. Correct it, or remove it.")
    places, values = _without_repeats(points, file)
    mark_no_data(values)
    reference.rescale(values)
    frame = _even_frame(places, file)
    if frame is None:
        survey = Survey(places, values, file)
        nearest = np.clip(mesh.points, *survey.extent)
        beyond = np.abs(mesh.points - nearest).max(axis=1)
        if beyond.max() > _NUDGE * np.ptp(survey.extent, axis=0).max():
            raise outside_error(file, mesh.points[beyond.argmax()], survey.extent)
        return survey
    cells = np.full((frame.rows, frame.columns), np.nan)
    column, row = np.rint((places - frame.first) / frame.steps).astype(np.int64).T
    cells[row, column] = values
    window = frame.window(mesh)
    return frame.raster(window, cells[window])


def _without_repeats(points: Floats, file: str) -> tuple[Floats, Floats]:
    points = points[np.lexsort(points.T[::-1])]
    repeated = (np.diff(points[:, :2], axis=0) == 0).all(axis=1)
    differing = repeated & (points[1:, 2] > points[:-1, 2])
    if differing.any():
        x, y, _ = points[differing.argmax()]
        raise FileError(f"'{file}' gives two heights at ({x:.10g}, {y:.10g}). Remove one.")
    points = points[np.append(True, ~repeated)]
    return points[:, :2], points[:, 2]


def _even_frame(places: Floats, file: str) -> Frame | None:
    """If the points fill most of an even grid. A GIS leaves out the cells that have no data."""
    axes = [np.unique(coordinates) for coordinates in places.T]
    columns, rows = map(len, axes)
    if min(columns, rows) < 2 or columns * rows > 1.5 * len(places):
        return None
    steps = np.array([np.ptp(axis) / (len(axis) - 1) for axis in axes])
    for axis, step in zip(axes, steps, strict=True):
        if np.abs(axis - np.linspace(axis[0], axis[-1], len(axis))).max() > _ROUNDING * step:
            return None
    return Frame(file, places.min(axis=0), steps, columns=columns, rows=rows)
