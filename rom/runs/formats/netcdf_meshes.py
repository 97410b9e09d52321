"""A mesh that a NetCDF file describes by the UGRID convention, as the variables `x`, `y` and `triangles`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rom.arrays import Floats
from rom.errors import FileError
from rom.runs.formats.cells import POLYGON, Cells
from rom.runs.formats.netcdf_variables import Variable
from rom.runs.run_file import check_points

_FACES_PER_NODE = 4  # a plane mesh has fewer than 2


@dataclass(frozen=True, eq=False)
class _AtNodes:
    """Stands for an array, and is computed only when it is read."""

    source: Variable
    axis: int  # that of the faces
    cells: Cells
    nodes: int

    def __getitem__(self, _: Any) -> Floats:
        values = np.moveaxis(self.source.read(), self.axis, 0)
        means = self.cells.at_nodes(values.reshape(len(values), -1), self.nodes)
        return np.moveaxis(means.reshape(self.nodes, *values.shape[1:]), 0, self.axis)


def with_plain_mesh(found: dict[str, Variable], name: str) -> tuple[dict[str, Variable], list[str]]:
    """The variables, and which of them were averaged from the faces to the nodes. Other files stay as they are."""
    topologies = [key for key, variable in found.items() if variable.text("cf_role") == "mesh_topology"]
    if not topologies:
        return found, []
    topology = max((found[key] for key in topologies), key=lambda mesh: bool(mesh.text("face_node_connectivity")))
    axes, connectivity = topology.text("node_coordinates").split()[:2], topology.text("face_node_connectivity")
    if not axes or not {*axes, *connectivity.split()} <= set(found):
        return found, []  # a part of a file may keep the topology alone
    describing = {*topologies, *axes, connectivity, *topology.text("face_coordinates").split()}
    variables = {key: variable for key, variable in found.items() if key not in describing}
    if found[axes[0]].text("standard_name") in ("latitude", "projection_y_coordinate"):
        axes.reverse()
    variables |= {axis: found[key] for axis, key in zip("xy", axes, strict=False)}
    if not connectivity or len(axes) < 2:
        return variables, []

    x, faces = variables["x"], found[connectivity]
    check_points(x.size, name)
    face_dimension = topology.text("face_dimension") or faces.dimensions[0]
    cells = _cells(faces, face_dimension, x.size, name)
    triangles = cells.triangles(np.column_stack([x.read(), variables["y"].read()]))
    assert triangles is not None

    on_faces = [key for key, variable in variables.items() if _is_field_on(face_dimension, variable)]
    for key in on_faces:
        variables[key] = _at_nodes(variables[key], face_dimension, cells, x)
    variables["triangles"] = Variable(("triangle", "corner"), triangles.shape, {}, triangles)
    return variables, on_faces


def _cells(faces: Variable, face_dimension: str, nodes: int, name: str) -> Cells:
    """A face with fewer corners than others ends in fill values."""
    problem = FileError(f"'{name}' has faces that do not fit its nodes. Check their start_index and their _FillValue.")
    axis = faces.dimensions.index(face_dimension)
    if not 0 < faces.shape[axis] <= _FACES_PER_NODE * nodes:
        raise problem
    corners = np.moveaxis(faces.read(), axis, 0)
    is_corner = ~np.isnan(corners)
    counts = is_corner.sum(axis=1)
    if counts.min() < 3 or not np.isin(corners[is_corner], np.arange(nodes)).all():
        raise problem
    return Cells(corners[is_corner].astype(np.int64), counts, np.full(len(counts), POLYGON))


def _is_field_on(face_dimension: str, variable: Variable) -> bool:
    return face_dimension in variable.dimensions and variable.text("standard_name") != "cell_area"


def _at_nodes(variable: Variable, face_dimension: str, cells: Cells, x: Variable) -> Variable:
    axis = variable.dimensions.index(face_dimension)
    dimensions, shape = list(variable.dimensions), list(variable.shape)
    dimensions[axis], shape[axis] = x.dimensions[0], x.size
    attributes = {key: variable.text(key) for key in ("units", "flag_meanings") if key in variable.attributes}
    return Variable(tuple(dimensions), tuple(shape), attributes, _AtNodes(variable, axis, cells, x.size))
