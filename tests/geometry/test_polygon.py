import numpy as np
import pytest
from hypothesis import given, seed
from hypothesis import strategies as st

import rom
from rom.geometry.outline import cross
from rom.geometry.polygon import polygon_mesh

SHAPES = {
    "square": [[0, 0], [1, 0], [1, 1], [0, 1]],
    "step": [[0, 0], [0.6, 0], [0.6, 0.2], [3, 0.2], [3, 1], [0, 1]],
    "wedge": [[0, 0], [0.5, 0], [1.5, 0.18], [1.5, 1], [0, 1]],
    "notch": [[0, 0], [0.5, 0], [0.7, 0.8], [0.501, 0.003], [0.6, 0], [1, 0], [1, 1], [0, 1]],
    "slit": [[0, 0], [0.5, 0], [0.5, 0.7], [0.5001, 0.63], [0.5001, 0], [1, 0], [1, 1], [0, 1]],
    "acute": [[0, 0], [1, 0], [0.8, 0.07]],
}


def checked(corners, nodes):
    corners = np.array(corners, float)
    mesh = polygon_mesh(corners, nodes, [str(side) for side in range(len(corners))])
    ways = np.roll(corners, -1, axis=0) - corners
    area = cross(corners - corners[0], ways).sum() / 2
    assert abs(mesh.cells - nodes) <= 0.1 * nodes
    assert mesh.areas.min() > 0 and mesh.volumes.min() > 0
    assert mesh.areas.sum() == pytest.approx(abs(area), rel=1e-9)
    assert sorted(np.vstack(list(mesh.sides.values())).tolist()) == sorted(mesh.outline.tolist())
    for corner, way, edges in zip(corners, ways, mesh.sides.values(), strict=True):
        assert (mesh.points[edges] == corner).all(axis=2).any()
        np.testing.assert_allclose(mesh.outward(edges).sum(axis=0), np.sign(area) * way[::-1] * [1, -1], atol=1e-9)
    return mesh


@pytest.mark.parametrize("nodes", [60, 500, 6000])
@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_mesh_fills_the_polygon(shape, way, nodes):
    checked(SHAPES[shape][::way], nodes)


@pytest.mark.parametrize("shape", ["square", "step", "wedge"])
def test_no_triangle_is_small_or_flat(shape):
    mesh = checked(SHAPES[shape], 3000)
    assert (mesh.areas / mesh.longest_edges**2).min() > 0.15  # 0.43 if equilateral
    assert mesh.spacing > 0.6 * np.median(mesh.areas / mesh.longest_edges)


@seed(1)
@given(st.integers(0, 10_000), st.integers(4, 40), st.integers(300, 1500))
def test_any_star_is_meshed(draw, count, nodes):
    random = np.random.default_rng(draw)
    star = random.uniform(0.1, 1, count) * np.exp(2j * np.pi * (np.arange(count) + 0.9 * random.random(count)) / count)
    checked(np.c_[star.real, star.imag] * 10 ** random.uniform(-1, 1, 2) + 100, nodes)


def test_names_may_repeat_or_be_absent():
    named, plain = (polygon_mesh(SHAPES["square"], 200, names) for names in (["wall", "out", "wall", "in"], None))
    assert list(named.sides) == ["wall", "out", "in"] and not plain.sides
    assert set(named.points[named.sides["wall"], 1].ravel()) == {0, 1}
    np.testing.assert_array_equal(named.points, plain.points)
    np.testing.assert_array_equal(named.triangles, plain.triangles)


@pytest.mark.parametrize(
    ("corners", "nodes", "names", "message"),
    [
        ([[0, 0], [1, 0]], 100, None, "at least 3"),
        ([[0, 0], [1, 0], [np.nan, 1]], 100, None, "finite"),
        ([[0, 0], [1, 0], [1, 1], [0, 0]], 100, None, "twice"),
        ([[0, 0], [1, 1], [2, 2]], 100, None, "no area"),
        ([[0, 0], [1, 1], [1, 0], [0, 1]], 100, None, "crosses"),
        ([[0, 0], [2, 0], [2, 1], [1, 0], [0, 1]], 100, None, "touches"),
        (SHAPES["square"], 100, ["wall"], "4 sides, but 1"),
        (SHAPES["step"], 5, None, "too few"),
        ([[0, 0], [1000, 0], [1000, 1], [0, 1]], 100, None, "too few"),
        (SHAPES["step"], 10**9, None, "limit"),
    ],
)
def test_what_is_no_polygon_is_named(corners, nodes, names, message):
    with pytest.raises(rom.CaseError, match=message):
        polygon_mesh(corners, nodes, names)
