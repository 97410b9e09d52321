import numpy as np
import pytest

from rom.geometry.grid import Grid
from rom.geometry.mesh import Mesh, disc

LINE = Grid(1.0, 3.0, 10, ("inflow", "wall"))
RECTANGLE = Mesh(
    np.array([[0.0, 0.0], [2.0, 0.0], [2.0, 1.0], [0.0, 1.0]]),
    np.array([[0, 1, 2], [0, 2, 3]]),
    {"bottom": np.array([[0, 1]])},
)


def test_a_point_has_its_triangle_and_the_weights_that_give_it_back():
    places = np.array([[1.5, 0.25], [0.5, 0.75], [2.5, 0.5]])
    assert RECTANGLE.holding(places).tolist() == [0, 1, -1]
    weights = RECTANGLE.weights(np.array([0, 1]), places[:2])
    assert weights == pytest.approx(np.array([[0.25, 0.5, 0.25], [0.25, 0.25, 0.5]]))


def test_normals_point_out_of_a_side():
    assert LINE.unit_normals("left", LINE.side_cells("left"))[0].tolist() == [-1]
    assert LINE.unit_normals("right", LINE.side_cells("right"))[0].tolist() == [1]
    assert np.array(RECTANGLE.unit_normals("bottom", np.array([0, 1]))).tolist() == [[0, 0], [-1, -1]]
    assert RECTANGLE.side_length("bottom") == 2


@pytest.mark.parametrize(("domain", "mean_square"), [(LINE, 13 / 3), (disc(2.0, 2_000), 1.0)])
def test_a_quadrature_gives_the_mean_of_x_squared(domain, mean_square):
    _, points, weights = domain.quadrature(32)
    assert weights @ points[:, 0] ** 2 == pytest.approx(mean_square, rel=0.01)
