"""Tells whether result files share a grid, whatever the order and the round-off of their points."""

import numpy as np

from rom.arrays import Floats, Ints
from rom.errors import CaseError, FileError
from rom.geometry.files.mesh_file import parse_mesh, read_elements
from rom.geometry.tracing import trace_curve
from rom.runs.run_file import RunFile


def place(point: Floats) -> str:
    return ", ".join(f"{axis} = {value:g}" for axis, value in zip("xy", point, strict=False))


class CommonGrid:
    """That of the first run, or of the mesh file."""

    def __init__(self, first: RunFile, mesh: tuple[bytes, str] | None) -> None:
        self.name, self._nodes, self.triangles = first.name, None, first.triangles
        self.sides: dict[str, Ints] = {}
        if mesh:
            try:
                parsed, self._nodes = parse_mesh(*mesh), read_elements(*mesh).points[:, :2]
            except CaseError as error:
                raise FileError(str(error)) from None
            self.name, self.points, self.triangles = mesh[1], parsed.points, parsed.triangles
            self.sides = dict(parsed.sides)
            return
        self.points = self._points_of(first)
        distinct, counts = np.unique(self.points, axis=0, return_counts=True)
        if counts.max() > 1 and self.triangles is None and self.points.shape[1] == 2:
            trace = trace_curve(self.points)
            if trace:  # a closed curve may end on its first point
                self._nodes, self.points = self.points, self.points[trace.order]
                return
        if counts.max() > 1:
            raise FileError(
                f"'{first.name}' has the point {place(distinct[counts.argmax()])} more than once. "
                "Write each point once, for one time and with enough digits."
            )
        if self.points.shape[1] == 1:
            self.points, self.triangles = distinct, None

    def arrange(self, run: RunFile) -> Floats | None:
        """Its values in the order of these points. None if it is on another grid."""
        points = self._points_of(run)
        if np.array_equal(points, self.points):
            return run.values
        counts = {len(self.points), len(self.points if self._nodes is None else self._nodes)}  # with unused nodes
        if len(points) not in counts or points.shape[1] != self.points.shape[1]:
            return None
        order = self._order(points)
        return None if order is None else run.values[..., order]

    def _points_of(self, run: RunFile) -> Floats:
        if run.points is not None:
            return run.points
        if self._nodes is None:
            raise FileError(
                f"'{run.name}' has no coordinates among {', '.join(run.fields[:8])}. "
                "Head a column 'x', and one 'y' in 2D, or give the mesh."
            )
        if run.values.shape[-1] != len(self._nodes):
            raise FileError(
                f"'{run.name}' has no coordinates and {run.values.shape[-1]:,} rows, but '{self.name}' has "
                f"{len(self._nodes):,} nodes. Write a row for each node, or add columns x and y."
            )
        return self._nodes

    def _order(self, points: Floats) -> Ints | None:
        from scipy.spatial import KDTree  # slow to import

        spacing = KDTree(self.points).query(self.points, 2)[0][:, 1]
        distances, nearest = KDTree(points).query(self.points)
        # Four printed digits pass, unless the error is a noticeable part of a cell.
        apart = distances > np.minimum(0.1 * spacing, 5e-4 * np.abs(self.points).max())
        return None if apart.any() else np.asarray(nearest)
