import numpy as np
import pytest
from hypothesis import given, seed
from hypothesis import strategies as st

from rom.geometry.files.mesh_file import parse_mesh
from rom.geometry.mesh import disc
from tests.support import ROOT

FILES = [path for path in sorted((ROOT / "tests" / "meshes").glob("*.msh")) if path.stem != "one-partition"]


def written(points, triangles, groups):
    nodes = [f"{x:.17g} {y:.17g} 0" for x, y in points]
    elements = [f"1 1 {tag} {a + 1} {b + 1}" for tag, lines in groups.items() for a, b in lines]
    elements += [f"2 0 {a + 1} {b + 1} {c + 1}" for a, b, c in triangles]
    text = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"
    for title, rows in (("Nodes", nodes), ("Elements", elements)):
        text += f"${title}\n{len(rows)}\n" + "".join(f"{i} {row}\n" for i, row in enumerate(rows, 1)) + f"$End{title}\n"
    return parse_mesh(text.encode(), "test.msh")


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_groups_of_lines_are_the_sides(path):
    mesh = parse_mesh(path.read_bytes(), path.name)
    for side, normal in (("left side", [-1, 0]), ("7", [1, -1])):
        np.testing.assert_allclose(mesh.outward(mesh.sides[side]).sum(axis=0), normal, atol=1e-9)


def test_lines_follow_the_mending():
    points = [(9, 9), (0, 0), (1, 0), (1, 1), (0, 0), (1, 1), (0, 1), (1, 0)]
    groups = {1: [(6, 5), (5, 6), (1, 3)], 2: [(4, 5)], 3: [(0, 1)], 4: [(7, 1), (5, 6)]}
    mesh = written(points, [(1, 2, 3), (4, 6, 5)], groups)
    assert {name: sorted(edges.tolist()) for name, edges in mesh.sides.items()} == {
        "1": [[2, 3]],
        "4": [[0, 1], [2, 3]],
    }


@seed(1)
@given(st.integers(0, 1000))
def test_a_side_is_the_part_of_its_group_on_the_boundary(draw):
    whole, random = disc(1.0, 40), np.random.default_rng(draw)
    lines = random.permuted(random.choice(whole.edges[0], 30), axis=1)
    mesh = written(whole.points, random.permuted(whole.triangles, axis=1), {5: lines})
    wanted = [edge for edge in whole.outline.tolist() if sorted(edge) in np.sort(lines).tolist()]
    assert sorted(mesh.sides.get("5", np.empty(0)).tolist()) == sorted(wanted)
