"""Triangle meshes from Gmsh files. What has one sensible repair is mended; the rest is named."""

import tempfile
from pathlib import Path

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases import limits
from rom.cases.text import decode
from rom.errors import CaseError, FileError
from rom.schemes.mesh import Mesh

_REMEDY = "Mesh the domain again."


def parse_mesh(content: bytes, name: str) -> Mesh:
    import meshio  # slow to import

    # Only an ASCII file may be decoded; a binary one says so after its version.
    if content[:64].split()[2:3] != [b"1"]:
        content = "".join(f"{line.strip()}\n" for line in decode(content, name).split("\n") if line.strip()).encode()
    _check_declared_sizes(content, name)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "mesh.msh").write_bytes(content)
        try:
            read = meshio.gmsh.read(path)
        except Exception:  # meshio's parser raises whatever its input leads it to
            raise FileError(f"'{name}' is not a whole Gmsh mesh. Export it in format 2.2 or 4.1.") from None
    if others := {block.type for block in read.cells if block.dim > 1 and not block.type.startswith("triangle")}:
        raise CaseError(f"The mesh '{name}' holds {', '.join(sorted(others))} elements. Mesh it with triangles alone.")
    blocks = [block.data[:, :3] for block in read.cells if block.dim == 2]
    if not blocks:
        raise CaseError(
            f"The mesh '{name}' holds no triangles. Mesh the surface in 2D, and put it in a physical group."
        )
    return mended(read.points, np.vstack(blocks).astype(np.int64), name)


def _check_declared_sizes(content: bytes, name: str) -> None:
    """meshio makes room for what a file declares before it reads it."""
    for section, most in ((b"$Nodes", 4 * limits.CELLS), (b"$Elements", 10 * limits.CELLS)):
        header = content.partition(section)[2][:100].strip().split(b"\n")[0].split()
        if any(word.isdigit() and int(word) > most for word in header):
            raise CaseError(
                f"The mesh '{name}' declares more than {most:,} {section[1:].decode().lower()}. Coarsen it."
            )


def mended(points: Floats, triangles: Ints, name: str) -> Mesh:
    """Without repeated or unused nodes and repeated triangles, and with every triangle counter-clockwise."""
    if triangles.min() < 0 or triangles.max() >= len(points) or not np.isfinite(points).all():
        raise CaseError(f"The mesh '{name}' names nodes that are missing or not finite. {_REMEDY}")
    used = np.unique(triangles)
    if len(used) > limits.CELLS:
        raise CaseError(f"The mesh '{name}' has {len(used):,} nodes; the limit is {limits.CELLS:,}. Coarsen it.")
    if points.shape[1] > 2 and np.ptp(points[used, 2]) > 1e-9 * np.ptp(points[used, :2]):
        raise CaseError(f"The mesh '{name}' is not flat. Put it in a plane of constant z.")
    _, first, same = np.unique(points[used, :2], axis=0, return_index=True, return_inverse=True)
    nodes = points[used[np.sort(first)], :2].astype(np.float64)
    triangles = np.argsort(np.argsort(first))[same.ravel()][np.searchsorted(used, triangles)]
    triangles = triangles[np.sort(np.unique(np.sort(triangles), axis=0, return_index=True)[1])]
    unoriented = Mesh(nodes, triangles)
    if (flat := np.abs(unoriented.areas) <= 1e-9 * unoriented.longest_edges**2).any():
        place = np.round(nodes[triangles[np.argmax(flat)]].mean(axis=0), 4)
        raise CaseError(f"The mesh '{name}' has a triangle without area near {place}. {_REMEDY}")
    triangles = np.where(unoriented.areas[:, None] > 0, triangles, triangles[:, ::-1])
    # Neighbours run along their common edge in opposite directions, unless they overlap.
    edges, counts = np.unique(triangles * len(nodes) + np.roll(triangles, 1, axis=1), return_counts=True)
    if counts.max() > 1:
        place = np.round(nodes[edges[np.argmax(counts)] // len(nodes)], 4)
        raise CaseError(f"The mesh '{name}' has an inverted triangle, which overlaps another, near {place}. {_REMEDY}")
    return Mesh(nodes, triangles)
