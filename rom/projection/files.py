"""The arrays of a projection model in its file. The kernels trust their indices, so every one read is checked."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from rom.cases.case import Case
from rom.cases.norm import Norm
from rom.models.archive import Archive, require, within
from rom.models.basis import Basis
from rom.parameters.box import Box
from rom.projection.online.interpolation import Interpolation
from rom.projection.online.pieces import BoxModel, WindowModel
from rom.projection.online.solver import ReducedSolver
from rom.projection.online.spaces import Space

# The arrays of each part, in the order of its constructor: name, kind and dimensions.
# The file calls a box model a region, and a window model a patch.
_LAYOUTS = {
    "basis": (("offset", "f", 2), ("modes", "f", 3), ("groups", "i", 1)),
    "patch": (("entry", "f", 2), ("cells", "i", 1), ("update", "f", 2), ("residual", "f", 2), ("extra", "f", 2)),
    "interpolation": (("points", "i", 1), ("functions", "f", 2)),
}


def write(archive: Archive, solver: ReducedSolver, spaces: tuple[Space, ...]) -> dict[str, Any]:
    windows = [window for model in solver.box_models for window in model.window_models]
    archive.write_many("region.initial_residual", [model.initial_residual for model in solver.box_models])
    if spaces:
        archive.write_many("space.modes", [space.modes for space in spaces])
    parts: dict[str, list[Any]] = {
        "basis": [window.basis for window in windows],
        "patch": windows,
        "interpolation": [solver.initial, *(space.interpolation for space in spaces)],
    }
    for part, items in parts.items():
        for name, _, _ in _LAYOUTS[part]:
            archive.write_many(f"{part}.{name}", [getattr(item, name) for item in items])
    regions = [
        {
            "low": model.box.low.tolist(),
            "high": model.box.high.tolist(),
            "calibration": model.calibration,
            "steps": [window.steps for window in model.window_models],
        }
        for model in solver.box_models
    ]
    return {"growth": solver.growth, "regions": regions, "space_points": [space.points for space in spaces]}


def read(
    archive: Archive, description: Mapping[str, Any], case: Case, norm: Norm
) -> tuple[ReducedSolver, tuple[Space, ...]]:
    def arrays(part: str) -> Any:
        columns = (archive.read_many(f"{part}.{name}", kind, rank) for name, kind, rank in _LAYOUTS[part])
        return zip(*columns, strict=True)

    regions = description["regions"]
    lengths = [int(steps) for region in regions for steps in region["steps"]]
    pieces = zip(lengths, arrays("basis"), arrays("patch"), strict=True)
    windows = iter([WindowModel(steps, Basis(*basis), *rest) for steps, basis, rest in pieces])
    box_models = tuple(
        BoxModel(
            Box(np.array(region["low"], dtype=float), np.array(region["high"], dtype=float)),
            tuple(itertools.islice(windows, len(region["steps"]))),
            residual,
            float(region["calibration"]),
        )
        for region, residual in zip(regions, archive.read_many("region.initial_residual", "f", 2), strict=True)
    )
    initial, *interpolations = (Interpolation(*parts) for parts in arrays("interpolation"))
    modes = archive.read_many("space.modes", "f", 2) if interpolations else []
    spaces = tuple(
        Space(*parts) for parts in zip(modes, interpolations, map(int, description["space_points"]), strict=True)
    )
    solver = ReducedSolver(case, norm, float(description["growth"]), initial, box_models)
    _check(solver, spaces)
    return solver, spaces


def _check(solver: ReducedSolver, spaces: tuple[Space, ...]) -> None:
    fields, cells = solver.case.shape
    require(1 <= solver.growth <= 1 + 3.001 / solver.case.steps, "its indicator is wrong")
    require(solver.box_models and len(spaces) in (0, 1, fields), "its parts are miscounted")
    _check_interpolation(solver.initial, cells)
    for space in spaces:
        _check_interpolation(space.interpolation, cells)
        require(space.modes.shape[1] == cells and 0 <= space.points <= len(space.interpolation), "a space is wrong")
    for box_model in solver.box_models:
        _check_box_model(box_model, solver)


def _check_interpolation(interpolation: Interpolation, cells: int) -> None:
    fits = interpolation.functions.shape == (len(interpolation), cells) and within(interpolation.points, cells)
    require(
        fits and np.allclose(np.tril(interpolation.matrix), np.eye(len(interpolation))), "an interpolation is wrong"
    )


def _check_box_model(box_model: BoxModel, solver: ReducedSolver) -> None:
    (fields, cells), size = solver.case.shape, len(solver.case.fields) * len(solver.initial) + 1
    require(box_model.box.low.shape == box_model.box.high.shape == (len(solver.case.parameters),), "a box is wrong")
    require(
        sum(window.steps for window in box_model.window_models) == solver.case.steps,
        "its windows do not cover the time",
    )
    require(len(box_model.initial_residual) == size and box_model.calibration > 0, "a box is wrong")
    for window in box_model.window_models:
        basis, rows = window.basis, fields * len(window.cells)
        shapes = (
            basis.offset.shape == basis.modes.shape[1:] == (fields, basis.offset.shape[1])
            and basis.groups.shape == (cells,)
            and window.entry.shape == (size, window.size)
            and window.update.shape == (rows, window.size - 1)
            and len(window.residual) == len(window.extra) == rows > 0
        )
        require(shapes and window.steps > 0, "the matrices of a patch do not fit together")
        indices = within(basis.groups, basis.offset.shape[1]) and within(window.cells, cells)
        require(indices and np.all(np.diff(window.cells) > 0), "a patch names cells that do not exist")
        size = window.size
