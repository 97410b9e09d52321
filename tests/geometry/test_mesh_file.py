from contextlib import suppress

import meshio
import numpy as np
import pytest
from hypothesis import given, seed
from hypothesis import strategies as st

import rom
from rom.geometry.files.gmsh import read_gmsh
from rom.geometry.files.mesh_file import parse_mesh
from rom.geometry.mesh import disc
from tests.support import ROOT, fault, variant_text

FILES = {path.stem: path.read_bytes() for path in sorted((ROOT / "tests" / "meshes").glob("*.msh"))}
WHOLE = [name for name in FILES if name != "one-partition"]
MESH = disc(1.0, 100)
TEXT = variant_text("sod2d", radius=None, nodes=None, step=None).replace("[mesh]", '[mesh]\nfile = "disc.msh"')


@pytest.fixture
def load(tmp_path):
    def write_and_load(points=MESH.points, cells=MESH.triangles, kind="triangle", spoil=bytes, **options):
        path, options = tmp_path / "disc.msh", {"fmt_version": "2.2", "binary": False} | options
        meshio.gmsh.write(path, meshio.Mesh(np.pad(points, ((0, 0), (0, 1))), [(kind, cells)]), **options)
        path.write_bytes(spoil(path.read_bytes()))
        (tmp_path / "case.toml").write_text(TEXT)
        return rom.load_case(tmp_path / "case.toml")

    return write_and_load


@pytest.mark.parametrize(
    "changes",
    [
        {"fmt_version": "4.1"},
        {"fmt_version": "4.1", "binary": True},
        {"fmt_version": "4.0", "binary": True},
        {"binary": True},
        {"spoil": lambda content: content.decode().replace("\n", "\r\n").encode("utf-16")},
        {"cells": np.vstack([MESH.triangles[:50, ::-1], MESH.triangles[50:]])},
        {"cells": np.vstack([MESH.triangles, MESH.triangles[:5, ::-1]])},
        {"points": np.vstack([MESH.points, [[5, 5]]])},
    ],
    ids=["4.1", "binary", "4.0 binary", "2.2 binary", "utf-16", "clockwise", "duplicates", "unused node"],
)
def test_is_mended_to_the_same_solution(load, changes):
    np.testing.assert_allclose(load(**changes).solve_many([[0.2, 1.5]]), load().solve_many([[0.2, 1.5]]), atol=1e-12)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"points": np.vstack([[0.4, 0.1], MESH.points[1:]])}, "inverted triangle"),
        ({"cells": np.vstack([MESH.triangles, [0, 0, 1]])}, "without area"),
        ({"cells": np.array([[0, 1, 2, 3]]), "kind": "tetra"}, "volume mesh"),
        ({"cells": MESH.boundary, "kind": "line"}, "only lines"),
        ({"spoil": lambda content: content[:900]}, "cut short"),
        ({"spoil": lambda content: content.replace(b"$Nodes\n", b"$Nodes\n99999999")}, "declares more than"),
    ],
)
def test_what_cannot_be_mended_is_named(load, changes, message):
    with pytest.raises(rom.RomError, match=message):
        load(**changes)


def test_a_model_carries_its_mesh(load, tmp_path):
    model = rom.train(load(), tol=1e-2)
    model.save(tmp_path / "model.h5")
    (tmp_path / "disc.msh").unlink()
    assert rom.load_model(tmp_path / "model.h5").error({"y1": 0.2, "gamma": 1.5}) < 2e-2


def written(*pieces, digits=17):
    """The mesh read from a file of these (points, elements), which share no nodes."""
    nodes, elements = [], []
    for points, cells in pieces:
        elements += [f"{len(cell) - 1} 0 " + " ".join(str(len(nodes) + 1 + node) for node in cell) for cell in cells]
        nodes += [f"{x:.{digits}g} {y:.{digits}g} 0" for x, y in points]
    text = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"
    for title, rows in (("Nodes", nodes), ("Elements", elements)):
        text += f"${title}\n{len(rows)}\n" + "".join(f"{i} {row}\n" for i, row in enumerate(rows, 1)) + f"$End{title}\n"
    return parse_mesh(text.encode(), "test.msh")


def square(x=0.0, y=0.0, size=1.0, cells=4):
    side = np.linspace(0, size, cells + 1)
    firsts = np.add.outer(np.arange(cells) * (cells + 1), np.arange(cells)).reshape(-1, 1)
    return np.stack(np.meshgrid(x + side, y + side), -1).reshape(-1, 2), firsts + np.array([0, 1, cells + 2, cells + 1])


def ring(inner, outer, cells):
    """Open where its ends meet, up to round-off."""
    circle = np.exp(2j * np.pi * np.arange(cells + 1) / cells)
    points = np.concatenate([inner * circle, outer * circle])
    return np.c_[points.real, points.imag], np.arange(cells)[:, None] + np.array([0, 1, cells + 2, cells + 1])


@pytest.mark.parametrize("name", WHOLE)
def test_every_kind_of_file_gives_the_square_and_its_groups(name):
    mesh, file = parse_mesh(FILES[name], name), read_gmsh(FILES[name], name)
    assert mesh.areas.sum() == pytest.approx(1)
    assert len(mesh.boundary) == 8
    assert {block.groups for block in file.blocks if block.shape != "line"} == {("gas",)}
    for group, middle in (("left side", [0, 0.5, 0]), ("7", [0.75, 0.25, 0])):
        lines = np.vstack([block.corners for block in file.blocks if group in block.groups])
        np.testing.assert_allclose(file.points[lines].mean(axis=(0, 1)), middle, atol=1e-9)


def test_all_elements_may_be_saved():
    assert fault("save-all").grid.triangles.tolist() == [[1, 4, 0], [0, 4, 3], [2, 4, 1], [3, 4, 2]]


def test_interleaved_groups_keep_the_order_of_the_file():
    content = (ROOT / "tests" / "faults" / "seam.msh").read_bytes()
    mixed = parse_mesh(content.replace(b"2 2 2 1 1", b"2 2 2 9 1"), "mixed")
    np.testing.assert_array_equal(mixed.triangles, fault("seam").grid.triangles)


@pytest.mark.parametrize("turn", range(4))
@pytest.mark.parametrize(
    ("points", "diagonal"),
    [([(0, 0), (5, -1), (4, 0), (5, 1)], [0, 2]), ([(0, 0), (2, -1), (4, 0), (2, 1)], [1, 3])],
    ids=["not convex", "convex"],
)
def test_a_quadrilateral_is_cut_along_the_right_diagonal(points, diagonal, turn):
    pairs, counts = written((points, [np.roll(range(4), turn)])).edges
    assert pairs[counts == 2].tolist() == [diagonal]


def test_shapes_may_be_mixed():
    points = [(0, 0), (1, 0), (1, 1), (0, 1), (2, 0), (2, 1)]
    assert written((points, [[0, 1, 2, 3], [1, 4, 2], [4, 5, 2, 2]])).areas.tolist() == [0.5] * 4


def test_gas_crosses_a_seam_of_round_off():
    case = fault("seam")
    assert (case.grid.cells, len(case.grid.boundary)) == (6, 6)
    density = case.solve_many([[1.0]])[0, 0]
    assert density[case.grid.points[:, 0] == 1].min() > 0.3


@seed(1)
@given(st.integers(0, 1000), st.sampled_from([7, 8, 17]), st.sampled_from([0, 10, 1000]))
def test_round_off_leaves_the_same_mesh(draw, digits, origin):
    pieces = [square(origin + x, origin + y) for x in (0, 1) for y in (0, 1)]
    random, noise = np.random.default_rng(draw), (origin + 1) * 10.0 ** -min(digits - 0.5, 13)
    shaken = [(points + random.uniform(-noise, noise, points.shape), cells) for points, cells in pieces]
    mesh, exact = written(*shaken, digits=digits), written(*pieces)
    np.testing.assert_allclose(mesh.points, exact.points, atol=10 * noise)
    assert (mesh.cells, len(mesh.boundary)) == (81, 32)
    if origin < 1000:  # there, seven digits make one diagonal truly shorter
        np.testing.assert_array_equal(mesh.triangles, exact.triangles)


def test_a_surface_closes_on_itself():
    assert written(ring(1, 2, 12)).cells == 24


@pytest.mark.parametrize("origin", [0, 1000])
def test_a_sharp_trailing_edge_stays_open(origin):
    points = np.array([(0, 0), (-1, 1e-5), (-1, -1e-5), (0, 1), (0, -1), (1, 0)]) + origin + np.pi
    assert written((points, [[0, 3, 1], [0, 2, 4], [0, 5, 3], [0, 4, 5]])).cells == 6


def test_a_thin_layer_stays_whole_across_a_seam():
    pieces = [square(x) for x in (0, 1 + 1e-13)]
    for points, _ in pieces:
        points[5:10, 1] = 1e-8
    assert written(*pieces).cells == 45


@pytest.mark.parametrize(
    "pieces",
    [
        [square(), square(1, 1)],
        [square(), square(1.001, 0.1)],
        [square(), ([(1, 0.4), (2, 0), (2, 1)], [[0, 1, 2]])],
        [ring(2, 3, 12), square()],
    ],
    ids=["corner to corner", "thin wall", "corner on edge", "island in a hole"],
)
def test_surfaces_that_are_apart_load(pieces):
    assert written(*pieces).areas.sum() == pytest.approx(sum(written(piece).areas.sum() for piece in pieces))


@pytest.mark.parametrize(
    ("pieces", "message"),
    [
        ([square(), square(1, cells=3)], r"seam .* near \(1, .*BooleanFragments"),
        ([square(), square(1, cells=8)], r"seam .* near \(1, "),
        ([square(), square(1 + 1e-9, 0.1)], r"seam .* near \(1, "),
        ([ring(1, 2, 12), ring(2, 3, 24)], "seam"),
        ([ring(1, 2, 12), ring(2, 3, 17)], "BooleanFragments"),
        ([square(), square(0.6, 0.3)], "overlap"),
        ([square(), square(0.5, 0.5, cells=2)], "overlap"),
        ([square(cells=1), square(0.5, 0.5, cells=2)], "overlap"),
        ([square(), square(cells=3)], "overlap"),
        ([square(), square(0.3, 0.3, 0.1)], r"overlap near \(0.3.*BooleanDifference"),
        ([([(0, 0), (1, 1), (1, 0), (0, 1)], [[0, 1, 2, 3]])], "overlap"),
    ],
)
def test_seams_and_overlaps_are_named(pieces, message):
    with pytest.raises(rom.RomError, match=message):
        written(*pieces)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"Point(1) = {0, 0, 0};", ".geo script"),
        (b"$NOD\n3\n", "old format 1"),
        (b"\x89HDF\0\0", "not a Gmsh mesh"),
        (FILES["plain-4.1"].replace(b"4.1 0", b"3 0"), "format 3"),
        (FILES["all-4.1-binary"][:-40], "cut short"),
        (FILES["all-4.1-binary"].replace(b"\n", b"\r\n"), "copied as text"),
        (FILES["plain-2.2"].replace(b"\n3 1 1 0", b"\n3 1 1 1"), "not flat"),
        (FILES["plain-2.2"].replace(b"\n3 1 1 0", b"\n3 nan 1 0"), "not finite"),
        (FILES["plain-2.2"].replace(b"\n3 1 1 0", b"\n3 1,0 1 0"), "'1,0', which is no number"),
        (FILES["plain-2.2"].replace(b"\n3 1 1 0", b"\n99 1 1 0"), "node 3, which is missing"),
        (FILES["plain-2.2"].replace(b"\n3 1 1 0", b"\n2 1 1 0"), "node 2 is given twice"),
        (FILES["plain-2.2"].replace(b"$Elements\n20", b"$Elements\n19"), "what it declares"),
        (FILES["plain-4.1"].replace(b"\n0 1 0 1\n", b"\n0 1 0 99999999999\n"), "more than it holds"),
        (FILES["plain-2.2"] + FILES["plain-4.1"], "several meshes"),
        (FILES["one-partition"], "one of a mesh's 2 partitions"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unusable_file_gets_its_true_cause(content, message):
    with pytest.raises(rom.RomError, match=message):
        parse_mesh(content, "test.msh")


@seed(1)
@given(st.sampled_from(WHOLE), st.floats(0, 0.999), st.integers(1, 255))
def test_a_spoilt_file_gives_a_mesh_or_an_error_of_ours(name, share, flip):
    content = bytearray(FILES[name])
    position = int(share * len(content))
    with suppress(rom.RomError):
        assert parse_mesh(bytes(content[:position]), name).areas.sum() == pytest.approx(1)
    content[position] ^= flip
    with suppress(rom.RomError):
        assert parse_mesh(bytes(content), name).areas.min() > 0
