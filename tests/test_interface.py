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
from tests.support import case_of, trained

WAVE = case_of(
    "advection",
    "parameters.a = { low = 1, high = 2 }",
    'initial.u = "a * (1 + sin(2 * pi * x) / 2)"',
    'outputs.gauge = { kind = "value", of = "u", at = 0.5 }',
    'outputs.peak = { kind = "value", of = "u", at = 0.4, over = "max" }',
    end=0.25,
    boundary='"periodic"',
)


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


@pytest.mark.parametrize("method", [None, "aligned", "neural", "local"])
def test_a_case_and_its_models_give_the_same_answers_to_the_protocol(method):
    """The wave a (1 + sin(2π (x − t)) / 2) is known at all times."""
    solver = WAVE if method is None else trained(WAVE, method, 0.02)
    mus, outputs, times = np.array([[1.2], [1.7]]), WAVE.measures, np.array([0.1, 0.25])
    last, gauge = solver.nearest_step(WAVE.steps), {"gauge": outputs["gauge"]}

    def exact(x, t):
        return mus * (1 + np.sin(2 * np.pi * (x - t)) / 2)

    answers = [
        (solver.try_states(mus, last), exact(WAVE.points, 0.25)[:, None]),
        (solver.try_profiles(mus, [last], [np.array([3, 9])])[0], exact(WAVE.points[[3, 9]], 0.25)[:, None]),
        (solver.try_outputs(outputs, mus, last), np.hstack([exact(0.5, 0.25), 1.5 * mus])),
        (solver.try_series(gauge, mus, times), exact(0.5, times)[:, None]),
        (solver.try_largest(mus, False), np.max([exact(WAVE.points, t) for t in WAVE.times], axis=0)[:, None]),
    ]
    for (found, valid), expected in answers:
        assert valid.all()
        np.testing.assert_allclose(found, expected, rtol=0.04)
    assert (solver.behind is WAVE) == solver.reduced == (method is not None)
