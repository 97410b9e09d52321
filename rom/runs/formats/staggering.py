"""Fields of a staggered NetCDF grid, such as u(y, x_u) beside h(y, x), brought to the points of the main grid."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from rom.arrays import Floats
from rom.runs.formats.netcdf_variables import Variable
from rom.runs.marks import without_marks
from rom.runtime import limits


@dataclass(frozen=True, eq=False)
class _Interpolation:
    """Stands for an array, and is computed only when it is read."""

    source: Variable
    axis: int
    faces: Floats
    centres: Floats

    def __getitem__(self, _: Any) -> Floats:
        order = np.argsort(self.faces)
        places = np.interp(self.centres, self.faces[order], np.arange(len(order)))
        before, after = order[np.floor(places).astype(int)], order[np.ceil(places).astype(int)]
        shares = places % 1
        values = without_marks(np.moveaxis(self.source.read(), self.axis, -1))
        return np.moveaxis((1 - shares) * values[..., before] + shares * values[..., after], -1, self.axis)


def unstaggered(variable: Variable, axes: list[Variable], variables: dict[str, Variable]) -> Variable:
    """Linear between the faces. It stays as it is unless they have a coordinate that encloses the grid's."""
    for axis in axes:
        if len(axis.dimensions) != 1 or axis.dimensions[0] in variable.dimensions or axis.size > limits.CELLS:
            continue
        for place, dimension in enumerate(variable.dimensions):
            coordinate = variables.get(dimension)
            if coordinate is None or not _is_staggered(dimension, coordinate, axis):
                continue
            faces, centres = coordinate.read(), axis.read()
            if faces.min() <= centres.min() and centres.max() <= faces.max():
                dimensions, shape = list(variable.dimensions), list(variable.shape)
                dimensions[place], shape[place] = axis.dimensions[0], axis.size
                values = _Interpolation(variable, axis=place, faces=faces, centres=centres)
                variable = Variable(tuple(dimensions), tuple(shape), {"units": variable.text("units")}, values)
                break
    return variable


def _is_staggered(dimension: str, coordinate: Variable, axis: Variable) -> bool:
    """Whether it runs along that axis, by its name or its attribute, with one point more."""
    main = re.escape(axis.dimensions[0])
    by_name = re.fullmatch(rf"{main}(_\w+|\w)|\w+_{main}", dimension)
    by_attribute = axis.text("axis") and axis.text("axis") == coordinate.text("axis")
    return bool(by_name or by_attribute) and coordinate.shape == (axis.size + 1,)
