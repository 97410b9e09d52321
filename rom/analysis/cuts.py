"""The profile that suits a case in 2D: along a body's wall, against the radius of a disc, along a valley or a line."""

from dataclasses import dataclass

import numpy as np

from rom.analysis.pictures import Rasteriser, focus_of
from rom.arrays import Floats, Ints
from rom.cases.case import Case
from rom.cases.problem import Problem
from rom.geometry.mesh import Mesh

_POINTS, _HEIGHT = 400, 0.35  # of a line, and where it lies in the picture
_MOST_DOTS = 7_000


@dataclass(frozen=True, eq=False)
class Cut:
    kind: str  # "wall", "radius" or "line"
    where: str  # in words
    abscissa: Floats
    nodes: Ints | None = None
    line: Rasteriser | None = None
    rows: Ints | int = 0  # of that raster, for each of its columns

    def __call__(self, values: Floats) -> Floats:
        if self.line is None:
            return values[self.nodes]
        return self.line(values)[self.rows, np.arange(len(self.abscissa))]


def _loop(mesh: Mesh, edges: Ints) -> Ints | None:
    """The nodes in order, from the rearmost round to it again, if the edges close."""
    following = dict(edges.tolist())
    nodes = [int(edges[mesh.points[edges[:, 0], 0].argmax(), 0])]
    while nodes[-1] in following:
        nodes.append(following.pop(nodes[-1]))
    return np.array(nodes) if nodes[0] == nodes[-1] and not following else None


def _along_lowest_ground(mesh: Mesh, bed: Floats) -> Cut:
    """At each x, where water would gather. On a flat bed, that is taken to be the middle."""
    left, bottom, right, top = window = focus_of(mesh)
    raster = Rasteriser(mesh, window, _POINTS)
    off_centre = np.abs(mesh.points[:, 1] - (bottom + top) / 2) / (top - bottom)
    heights = raster((bed - bed.min()) / (np.ptp(bed) or 1.0) + 1e-6 * off_centre)
    rows = np.nan_to_num(heights, nan=np.inf).argmin(axis=0)
    x = left + (np.arange(len(rows)) + 0.5) * (right - left) / len(rows)
    return Cut("line", "along the lowest ground", x, line=raster, rows=rows)


def cut_of(case: Problem) -> Cut:
    mesh, bed = case.mesh, case.land_at(case.parameters.box.centre)
    if bed is not None:
        return _along_lowest_ground(mesh, bed)
    for name, kind in case.sides.items() if isinstance(case, Case) and case.inflow else ():
        if kind == "wall" and (nodes := _loop(mesh, mesh.sides[name])) is not None:
            return Cut("wall", f"along the wall “{name}”", mesh.points[nodes, 0], nodes)
    radius = mesh.coordinates["r"]
    if np.ptp(radius[mesh.boundary]) < 1e-3 * radius.max():
        nodes = np.arange(mesh.cells)[:: -(-mesh.cells // _MOST_DOTS)]
        return Cut("radius", "against the radius", radius[nodes], nodes)
    left, bottom, right, top = focus_of(mesh)
    y, half = bottom + _HEIGHT * (top - bottom), 0.5 * (right - left) / _POINTS
    line = Rasteriser(mesh, (left, y - half, right, y + half), _POINTS)
    return Cut(
        "line",
        f"along y = {y:.3g}" if abs(y) < 1_000 else f"along y = {y:.0f}",
        np.linspace(left + half, right - half, _POINTS),
        line=line,
    )
