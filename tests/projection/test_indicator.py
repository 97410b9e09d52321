"""The indicator's formula, on an example small enough to work by hand."""

import numpy as np
import pytest

from rom.casefile.parsing import parse_case
from rom.cases.norm import Norm
from rom.projection.online.indicator import growth_factor
from rom.projection.online.interpolation import Interpolation
from rom.projection.online.solver import ReducedSolver
from rom.projection.online.spaces import Space, global_box_model

# Upwind advection at the Courant number 1/2 on four periodic cells, from u = (2, 0, 1, 0).
CASE = parse_case("""
equation = "advection"
grid = { domain = [0, 4], cells = 4, boundary = "periodic", order = 1 }
time = { end = 1, step = 0.5 }
initial = { u = "where(x < 1, 2, 2 < x < 3)" }
""")


def test_each_term_of_the_indicator():
    """One mode, e0. One magic point, cell 0, with q = (1, −0.75, 0, 0). One extra, cell 1, with q' = (0, 1, 0.75, 0).

    Π u0 = 2 e0 loses 1. From α e0 the increment is (−α/2, α/2, 0, 0), so σ = −α/2, and α halves: 2, 1, 1/2.
    The basis cannot hold |σ| · 0.75 = 3α/8. At cell 1 the interpolant misses α/8, and |q'| = 1.25: that is 5α/32.
    A step adds 17α/32. With C = 3/2:  η = 1,  3/2 + 17/16 = 41/16,  123/32 + 17/32 = 35/8.
    """
    scales, everywhere = Norm.plain(np.ones(1)), Interpolation(np.arange(4), np.eye(4))
    eim = Interpolation(np.array([0, 1]), np.array([[1, -0.75, 0, 0], [0, 1, 0.75, 0]]))
    model = global_box_model(CASE, scales, everywhere, (Space(np.eye(4)[:1], eim, 1),))
    solves = ReducedSolver(CASE, scales, 1.5, everywhere, (model,)).solve_with_indicator(model, np.empty((1, 0)))
    np.testing.assert_allclose(solves.coordinates[0, :, 0], [2, 1, 0.5], rtol=1e-14)
    np.testing.assert_allclose(solves.indicators[0] * [2, 1, 0.5], [1, 41 / 16, 35 / 8], rtol=1e-13)


def test_the_growth_factor_is_the_papers_up_to_its_cap():
    assert growth_factor(speed=2, step=0.01, steps=100) == pytest.approx(1.02)
    assert growth_factor(speed=2, step=0.01, steps=1000) == pytest.approx(1.003)
