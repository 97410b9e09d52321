"""A model that knows no time steps, no magic points and no full solver still serves every estimator."""

import numpy as np
import pytest

import rom
from rom.cases.norm import Norm
from rom.cases.problem import Problem
from rom.cases.time import Steps
from rom.equations import EQUATIONS
from rom.geometry.grid import Grid
from rom.models.model import Model, Trajectory
from rom.parameters.parameters import Parameter, Parameters


class Ramp(Model):
    """u = a x, where a is below 2."""

    operations, sizes, size_in_words = 4, (1, 0), "one ramp"
    to_archive = from_archive = None

    def try_states(self, mus, step):
        return mus[:, :, None] * self.points, mus[:, 0] < 2

    def trajectory(self, mu, steps, with_indicator=False):
        return Trajectory(np.tile(mu * self.points, (len(steps), 1, 1)), indicator=0.0)

    def explain_failure(self, mu, step):
        return "Too steep."


def ramp(high):
    parameters, grid = Parameters({"a": Parameter(0, high)}), Grid(0, 1, 4, ("outflow", "outflow"))
    return Ramp(
        Problem("Ramp", "", "", EQUATIONS["advection"], parameters, grid, Steps(1.0, 1), {}),
        Norm.plain(np.ones(1)),
        None,
    )


def test_the_estimators_need_only_the_interface():
    model = ramp(1)
    np.testing.assert_allclose(rom.collocation(model, 2).variance[0], model.points**2 / 12)
    np.testing.assert_allclose(rom.monte_carlo(model, 4096, sampler="sobol").mean[0], model.points / 2, rtol=1e-3)
    np.testing.assert_allclose(rom.sobol_indices(model).total, 1, atol=0.02)
    assert model.solve({"a": 1}).to_xarray().u.shape == (2, 4)


def test_what_needs_a_full_solver_says_so():
    for call in (rom.two_level, lambda model: model.error({"a": 0.5})):
        with pytest.raises(rom.SettingError, match="needs a full solver"):
            call(ramp(1))
    with pytest.raises(rom.DivergedError, match="Too steep"):
        rom.monte_carlo(ramp(3), 100)
