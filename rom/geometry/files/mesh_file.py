"""Triangle meshes from Gmsh and SU2 files. What has one sensible repair is mended; the rest is named."""

import numpy as np

from rom.arrays import Ints
from rom.errors import CaseError
from rom.geometry.files.gmsh import GmshFile, read_gmsh
from rom.geometry.files.su2 import is_su2, read_su2
from rom.geometry.mesh import Mesh
from rom.geometry.repair import check_points, mended, split_quadrilaterals


def read_elements(content: bytes, name: str) -> GmshFile:
    """As the file has them, before any mending. The content tells the format."""
    return read_su2(content, name) if is_su2(content) else read_gmsh(content, name)


def parse_mesh(content: bytes, name: str) -> Mesh:
    file = read_elements(content, name)
    surfaces = [block for block in file.blocks if block.shape != "line"]
    if not surfaces:
        raise CaseError(
            f"The mesh '{name}' holds {'only lines, and ' if file.blocks else ''}no triangles or quadrilaterals. "
            "Mesh the surface in 2D. In Gmsh, also put it in a physical group."
        )
    check_points(file.points[np.unique(np.concatenate([block.corners.ravel() for block in surfaces]))], name)
    points, triangles, ranks = file.points[:, :2], [], []
    for block in surfaces:
        if block.shape == "quadrilateral":
            halves, parents = split_quadrilaterals(points, block.corners)
            triangles.append(halves)
            ranks.append(block.ranks[parents])
        else:
            triangles.append(block.corners)
            ranks.append(block.ranks)
    order = np.argsort(np.concatenate(ranks), kind="stable")
    return mended(points, np.vstack(triangles)[order], _lines(file), name)


def _lines(file: GmshFile) -> dict[str, Ints]:
    groups: dict[str, list[Ints]] = {}
    for block in file.blocks:
        for group in block.groups if block.shape == "line" else ():
            groups.setdefault(group, []).append(block.corners)
    return {group: np.vstack(parts) for group, parts in groups.items()}
