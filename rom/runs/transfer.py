"""Brings runs with grids and times of their own onto common ones, and estimates what that costs them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from rom.arrays import Floats
from rom.cases.norm import Norm
from rom.errors import FileError
from rom.runs.common_grid import CommonGrid, place
from rom.runs.fields import find_fields
from rom.runs.interpolation import GridInterpolation, Simplices
from rom.runs.marks import blank_marks
from rom.runs.refinement import Resolution
from rom.runs.run_file import RunFile
from rom.runs.series import FileSeries
from rom.runs.times import in_time, times_from

_BLOWN_UP = 100  # times the usual size of a field: such a run would set the scale, and hide the errors of the others
_SAME_DOMAIN = (
    "Write every run on the same domain, in the same units. If a column y or z is a field, name it in --fields."
)


class GridSurvey:
    """The grids of the files that it is shown."""

    def __init__(self) -> None:
        self.resolution: Resolution | None = None
        self.counts: list[int] = []  # of the points
        self._last: Floats | None = None

    def add(self, file: RunFile) -> None:
        if file.points is None or (self._last is not None and np.array_equal(file.points, self._last)):
            return
        self._last = file.points
        cells = _cells(CommonGrid(file, None), file.name)
        self.counts.append(len(cells.points))
        if self.resolution is None:
            self.resolution = Resolution(cells, file.name)
        else:
            _check_kind(cells, file.name, self.resolution.finest, self.resolution.name)
            self.resolution.add(cells, file.name)

    def common_grid(self, first: RunFile, most_points: int) -> CommonGrid:
        assert self.resolution is not None
        cells = self.resolution.common_grid(most_points)
        triangles = cells.corners if cells.is_area and not cells.is_cloud else None
        return CommonGrid(replace(first, name=self.resolution.name, points=cells.points, triangles=triangles), None)


class _Transfer:
    """From one file's grid to the common one."""

    def __init__(self, file: RunFile, target: Simplices, target_name: str) -> None:
        self.file, self._own = file, CommonGrid(file, None)
        cells = _cells(self._own, file.name)
        _check_kind(cells, file.name, target, target_name)
        self._back = GridInterpolation(target, cells.points)
        if cells.is_cloud and not target.is_cloud:  # without the triangles that bridge its holes
            kept = target.mesh.holding(cells.points[cells.corners].mean(axis=1)) >= 0
            cells = replace(cells, corners=cells.corners[kept]) if kept.any() else cells
        self.forth = GridInterpolation(cells, target.points)
        lonely = np.vstack([cells.points[self._back.outside], target.points[self.forth.outside]])
        if len(lonely):
            raise FileError(
                f"'{file.name}' is on another domain than '{target_name}': only one of them reaches "
                f"{place(lonely[-1])}. They span {_extent(cells)}, and {_extent(target)}. {_SAME_DOMAIN}"
            )
        self._shares = np.maximum(self._back.matrix.sum(axis=0), 1)[:, None]

    def __call__(self, file: RunFile) -> tuple[Floats, Floats]:
        """Its values, and the sums of their squared errors for each time and field."""
        own = self._own.arrange(file)
        assert own is not None
        states, squares = [], []
        for state in own.swapaxes(1, 2):
            moved = self.forth(state)
            # Where the common grid is the coarser, the way back shows what fell between its points.
            lost = np.nan_to_num((self._back(moved) - state) ** 2, posinf=0)
            errors = np.maximum(self.forth.squared_errors(state), self._back.matrix.T @ lost / self._shares)
            states.append(moved.T)
            squares.append(errors.sum(axis=0))
        return np.array(states), np.array(squares)


def bring_together(
    runs: Iterable[FileSeries],
    count: int,
    *,
    first: RunFile,
    fields: Sequence[str],
    grid: CommonGrid,
    times: Floats | None,
) -> tuple[Floats, Floats]:
    """(runs, times, fields, n) values, and their squared errors summed over the points. No `times` keeps theirs."""
    frames = max(len(times_from(first, first)), 1) if times is None else len(times)
    values = np.empty((count, frames, len(fields), len(grid.points)))
    squares = np.zeros(values.shape[:3])
    target, transfer = _cells(grid, grid.name), None
    coarsest = np.zeros(len(grid.points))
    for index, run in enumerate(runs):
        states, errors = [], []
        for part in run.parts:
            part = replace(part, values=part.values[:, find_fields(part, first, fields)])
            blank_marks(part.values)  # before they are mixed with their neighbours
            state = grid.arrange(part)
            error: Floats = np.zeros((len(part.values), len(fields)))
            if state is None:
                if transfer is None or not np.array_equal(np.asarray(part.points), np.asarray(transfer.file.points)):
                    transfer = _Transfer(part, target, grid.name)
                    np.maximum(coarsest, transfer.forth.sizes, out=coarsest)
                with np.errstate(all="ignore"):  # what is not finite is named later
                    state, error = transfer(part)
            states.append(state)
            errors.append(error)
        moved = np.concatenate(states), np.concatenate(errors)
        values[index], squares[index] = moved if times is None else in_time(*moved, times_from(first, run.head), times)
    _widen_holes(values, grid.points, 2 * coarsest)
    return values, squares


def relative_errors(values: Floats, squares: Floats) -> Floats:
    """Of each run, at its worst time."""
    peaks = np.maximum(values.max(axis=(1, 3)), -values.min(axis=(1, 3)))  # (runs, fields)
    usual = np.quantile(peaks, 0.75, axis=0, method="lower")
    blown_up = ((peaks / _BLOWN_UP > usual) & (usual > 0)).any(axis=1)
    norm = Norm.of(values[~blown_up] if 0 < blown_up.sum() < len(values) else values)
    with np.errstate(all="ignore"):
        sizes = np.array([norm.size(states) for states in values])
        errors = np.sqrt(squares @ norm.scales**-2.0) / sizes
    return np.nan_to_num(errors.max(axis=1), nan=1, posinf=1)


def _widen_holes(values: Floats, points: Floats, reach: Floats) -> None:
    """Each grid draws the rim of a mask differently. What any run lacks there, all go without."""
    from scipy.spatial import KDTree  # slow to import

    for field in np.moveaxis(values, 2, 0):
        lacking = np.array([np.isnan(states).all(axis=0) for states in field])
        hole = lacking.all(axis=0)
        if hole.any():
            is_near = KDTree(points[hole]).query(points)[0] <= reach
            usable = ~lacking.all(axis=1)
            field[..., is_near & lacking[usable].any(axis=0)] = np.nan


def _cells(grid: CommonGrid, name: str) -> Simplices:
    cells = Simplices.of(grid.points, grid.triangles)
    if not len(cells.corners):
        raise FileError(f"'{name}' has no cell with an area. Export it again.")
    return cells


def _check_kind(cells: Simplices, name: str, other: Simplices, other_name: str) -> None:
    if cells.kind != other.kind:
        raise FileError(
            f"'{name}' is on another domain than '{other_name}': {cells.kind}, not {other.kind}. {_SAME_DOMAIN}"
        )


def _extent(cells: Simplices) -> str:
    return " × ".join(f"[{axis.min():g}, {axis.max():g}]" for axis in cells.points.T)
