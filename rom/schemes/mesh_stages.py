"""Stages that run over the nodes, the edges or the triangles of a mesh.

The function of such a stage gets the values of each buffer that it reads, at each of the item's nodes in turn.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rom.arrays import Floats, Ints
from rom.geometry.mesh import Mesh
from rom.schemes.pipeline import Stage

Function = Callable[..., Any]


def groups(values: Sequence[Any], count: int) -> list[Sequence[Any]]:
    """Cut into `count` parts of equal length."""
    size = len(values) // count
    return [values[at : at + size] for at in range(0, len(values), size)]


def columns(values: np.ndarray) -> list[np.ndarray]:
    return list(np.ascontiguousarray(values.reshape(len(values), -1).T))


def over_nodes(
    mesh: Mesh, function: Function, reads: Sequence[str], target: str, geometry: Sequence[Floats] = ()
) -> Stage:
    return _over([np.arange(mesh.cells)], function, reads, target, geometry)


def over_edges(mesh: Mesh, function: Function, reads: Sequence[str], target: str, geometry: Sequence[Floats]) -> Stage:
    return _over(list(mesh.edges[0].T), function, reads, target, geometry)


def over_triangles(mesh: Mesh, function: Function, reads: Sequence[str], target: str, geometry: Floats) -> Stage:
    """`geometry` has a row for each triangle."""
    return _over(columns(mesh.triangles), function, reads, target, columns(geometry))


def _over(
    corners: Sequence[Ints], function: Function, reads: Sequence[str], target: str, geometry: Sequence[Floats]
) -> Stage:
    return Stage(
        function,
        reads=[(buffer, corner) for buffer in reads for corner in corners],
        writes=[(target, corner) for corner in corners],
        geometry=geometry,
    )
