"""A grid that serves all runs: the finest run's, with its cells halved wherever another run is finer."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rom.arrays import Ints
from rom.geometry.tracing import trace_curve
from rom.runs.interpolation import Simplices

_TOO_COARSE = 1.8  # times another run's spacing: just under the 2 of one level of refinement
_MOST_GROWTH = {"a line": 16, "a curve": 16, "an area": 4}  # times the points of the finest run


class Resolution:
    """How fine the grids are, place by place. It holds far less than the grids, and ignores their order."""

    def __init__(self, grid: Simplices, name: str) -> None:
        self.finest, self.name = grid, name
        self._places, self._spacings = grid.points[:0], np.zeros(0)
        self.add(grid, name)

    def add(self, grid: Simplices, name: str) -> None:
        if _rank(grid) > _rank(self.finest):
            self.finest, self.name = grid, name
        used = grid.spacings > 0
        places = np.vstack([self._places, grid.points[used]])
        spacings = np.append(self._spacings, grid.spacings[used])
        # One place is kept in each box of a quadtree that is about as large as its spacing.
        levels = np.floor(np.log2(spacings))[:, None]
        boxes = np.hstack([levels, np.floor(places / 2**levels)])
        order = np.lexsort([*places.T, spacings, *boxes.T])
        is_first = np.append(True, np.diff(boxes[order], axis=0).any(axis=1))
        self._places, self._spacings = places[order[is_first]], spacings[order[is_first]]

    def common_grid(self, most_points: int) -> Simplices:
        grid = self.finest
        most_points = min(most_points, _MOST_GROWTH[grid.kind] * len(grid.points))
        while finer := self._refined(grid, most_points):
            grid = finer
        if len(grid.points) == len(self.finest.points):
            return grid
        if grid.is_cloud:  # a new point may lie in a hole, so it gives way to the nearest point of a run
            from scipy.spatial import KDTree  # slow to import

            nearest = KDTree(self._places).query(grid.points[len(self.finest.points) :])[1]
            return Simplices.of(np.unique(np.vstack([self.finest.points, self._places[nearest]]), axis=0))
        if grid.kind == "a curve":  # it must still be known for the same curve
            trace = trace_curve(grid.points)
            if trace is None or trace.closed != (len(grid.corners) == len(grid.points)):
                return self.finest
            return Simplices.of(grid.points[trace.order])
        return grid if grid.is_area else Simplices.of(np.sort(grid.points, axis=0))

    def _refined(self, grid: Simplices, most_points: int) -> Simplices | None:
        """None if it is fine enough, or has no room to grow. The cells that are most too coarse come first."""
        cells = grid.locate(self._places)[0]
        inside = cells >= 0
        ratios = np.zeros(len(grid.corners))
        np.maximum.at(ratios, cells[inside], grid.widths[cells[inside]] / self._spacings[inside])
        if ratios.max() <= _TOO_COARSE:
            return None
        finer = _bisected(grid, ratios > max(_TOO_COARSE, ratios.max() / 2))
        return finer if len(finer.points) <= most_points else None


def _rank(grid: Simplices) -> tuple[bool, int, bytes]:
    """A run's own triangles know its holes. The bytes settle a tie."""
    return not grid.is_cloud, len(grid.points), grid.points.tobytes()


def _bisected(grid: Simplices, marked: NDArray[np.bool_]) -> Simplices:
    """Halves the longest edge of the marked cells, and as many other edges as keep the triangles joined and shapely."""
    ends, numbers = np.unique(np.sort(grid.edges) @ [len(grid.points), 1], return_inverse=True)
    numbers = numbers.reshape(grid.corners.shape)
    first = grid.lengths.argmax(axis=1)
    longest = numbers[np.arange(len(first)), first]
    split = np.zeros(len(ends), bool)
    while not split[longest[marked]].all():
        split[longest[marked]] = True
        marked = np.asarray(split[numbers].any(axis=1))
    halved = np.column_stack(np.divmod(ends[split], len(grid.points)))
    points = np.vstack([grid.points, grid.points[halved].mean(axis=1)])
    middles = np.where(split, len(grid.points) + np.cumsum(split) - 1, -1)[numbers]
    if grid.is_area:
        pieces = _pieces(_turned(grid.corners, first)[marked], _turned(middles, first)[marked])
    else:
        (a, b), middle = grid.corners[marked].T, middles[marked, 0]
        pieces = [np.column_stack([a, middle]), np.column_stack([middle, b])]
    return replace(grid, points=points, corners=np.vstack([grid.corners[~marked], *pieces]))


def _turned(rows: Ints, first: Ints) -> Ints:
    return np.take_along_axis(rows, (first[:, None] + np.arange(3)) % 3, axis=1)


def _pieces(corners: Ints, middles: Ints) -> list[Ints]:
    """Of triangles a, b, c: each fans out from the middle of ab. An edge that stays whole has the middle −1."""
    (a, b, c), (ab, bc, ca) = corners.T, middles.T
    pieces = []
    for start, middle, end in ((b, bc, c), (c, ca, a)):
        pieces.append(np.column_stack([ab, start, end])[middle < 0])
        pieces.append(np.column_stack([ab, start, middle])[middle >= 0])
        pieces.append(np.column_stack([ab, middle, end])[middle >= 0])
    return pieces
