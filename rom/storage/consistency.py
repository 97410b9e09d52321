"""Checks on a model that comes from a file. The kernels trust their indices, so every one is checked here."""

import numpy as np

from rom.arrays import Ints
from rom.online.interpolation import Interpolation
from rom.online.patch import Region
from rom.online.reduced import ReducedModel
from rom.schemes.mesh import Mesh
from rom.storage.archive import require


def check_model(model: ReducedModel) -> None:
    fields, cells = model.case.shape
    require(model.scales.shape == (fields,) and model.scales.min() > 0, "its scales are wrong")
    require(1 <= model.growth <= 1 + 3.001 / model.case.steps, "its indicator is wrong")
    require(model.regions and len(model.spaces) in (0, 1, fields), "its parts are miscounted")
    _check_interpolation(model.initial, cells)
    for space in model.spaces:
        _check_interpolation(space.interpolation, cells)
        require(space.modes.shape[1] == cells and 0 <= space.points <= len(space.interpolation), "a space is wrong")
    for region in model.regions:
        _check_region(region, model)


def check_mesh(mesh: Mesh) -> None:
    shapes = mesh.points.shape[1:] == (2,) and mesh.triangles.shape[1:] == (3,)
    require(shapes and _within(mesh.triangles, mesh.cells), "its mesh is wrong")
    require(mesh.areas.min() > 0 and mesh.volumes.min() > 0, "its mesh has inverted triangles or loose nodes")


def _within(indices: Ints, count: int) -> bool:
    return bool(np.all((indices >= 0) & (indices < count)))


def _check_interpolation(interpolation: Interpolation, cells: int) -> None:
    fits = interpolation.functions.shape == (len(interpolation), cells) and _within(interpolation.points, cells)
    require(
        fits and np.allclose(np.tril(interpolation.matrix), np.eye(len(interpolation))), "an interpolation is wrong"
    )


def _check_region(region: Region, model: ReducedModel) -> None:
    (fields, cells), size = model.case.shape, len(model.fields) * len(model.initial) + 1
    require(region.box.low.shape == region.box.high.shape == (len(model.parameters),), "a box is wrong")
    require(sum(patch.steps for patch in region.patches) == model.case.steps, "its windows do not cover the time")
    require(len(region.initial_residual) == size and region.calibration > 0, "a region is wrong")
    for patch in region.patches:
        basis, rows = patch.basis, fields * len(patch.cells)
        shapes = (
            basis.offset.shape == basis.modes.shape[1:] == (fields, basis.offset.shape[1])
            and basis.groups.shape == (cells,)
            and patch.entry.shape == (size, patch.size)
            and patch.update.shape == (rows, patch.size - 1)
            and len(patch.residual) == len(patch.extra) == rows > 0
        )
        require(shapes and patch.steps > 0, "the matrices of a patch do not fit together")
        indices = _within(basis.groups, basis.offset.shape[1]) and _within(patch.cells, cells)
        require(indices and np.all(np.diff(patch.cells) > 0), "a patch names cells that do not exist")
        size = patch.size
