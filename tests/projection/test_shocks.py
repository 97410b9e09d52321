"""The accuracy of the methods on the one-dimensional cases, at their full size."""

import numpy as np
import pytest

import rom
from rom.analysis.fronts import Lens
from rom.uq.statistics import relative_difference
from tests.support import trained, unseen, variant

SOD = {"y1": 0.01, "gamma": 1.43}


@pytest.mark.parametrize(
    ("name", "method", "tol"),
    [
        ("euler-smooth", "podeim", 2e-4),
        ("sod", "podeim", 1e-2),
        *((name, "local", 1e-3) for name in ("burgers", "burgers3", "burgers-shock", "euler-smooth", "sod")),
        ("sod", "local", 1e-4),
    ],
)
@pytest.mark.slow
def test_holds_twice_the_tolerance_on_unseen_parameters(name, method, tol):
    model = trained(name, method, tol)
    assert model.converged
    assert max(map(model.error, unseen(model))) <= 2 * tol


@pytest.mark.slow
def test_podeim_is_small_on_smooth_flow_and_discards_steps():
    model = trained("euler-smooth", "podeim", 2e-4)
    assert len(model.spaces) == 3 and model.sizes[0] <= 20
    dropped = [(a, b) for a, b in zip(model.history, model.history[1:], strict=False) if b.discarded]
    assert dropped and all(b.modes == a.modes and b.points > a.points for a, b in dropped)


@pytest.mark.slow
def test_local_keeps_the_shock_in_place_and_the_variance_right():
    model = trained("sod", "local", 1e-3)
    case = model.case
    for mu in unseen(model, 10):
        full, reduced = (solver.solve(mu).values[-1, 0] for solver in (case, model))
        lens = Lens(case.points, full)
        assert abs(lens.measure(reduced).position - lens.measure(full).position) < case.grid.spacing
    assert relative_difference(rom.monte_carlo(model, 100).variance, rom.monte_carlo(case, 100).variance) < 0.02


@pytest.mark.slow
def test_local_has_an_indicator_and_a_modest_file(tmp_path):
    model = trained("sod", "local", 1e-3)
    ratios = np.array([model.indicator(mu) / model.error(mu) for mu in unseen(model)])
    assert np.mean(ratios >= 1) >= 0.9 and np.median(ratios) < 20
    model.save(tmp_path / "sod.h5")
    assert (tmp_path / "sod.h5").stat().st_size < 50e6


@pytest.mark.slow
def test_cells_that_no_wave_reaches_have_no_variance():
    stats = rom.monte_carlo(trained("sod", "local", 1e-3), 2_000)
    assert np.all(stats.variance >= 0)
    assert not stats.variance[0, :400].any() and not stats.variance[1, 850:].any()


@pytest.mark.slow
def test_too_few_points_give_the_named_error():
    starved = trained("sod", "podeim", 1e-2).truncated(40, 5)
    with pytest.raises(
        rom.DivergedError, match=r"diverged at step \d+ of 320.*Use more interpolation points"
    ) as caught:
        starved.solve(SOD)
    before = caught.value.solution
    assert len(before.times) == caught.value.step and starved.case.admissible(before.values).all()
    with pytest.raises(rom.DivergedError):
        starved.solve_many([SOD])
    assert starved.error(SOD) == starved.indicator(SOD) == np.inf


@pytest.mark.parametrize("samples", [20, 1_000])
@pytest.mark.slow
def test_monte_carlo_solves_diverged_samples_in_full(samples):
    starved = trained("sod", "podeim", 1e-2).truncated(40, 5)
    stats = rom.monte_carlo(starved, samples)
    assert stats.fallbacks == samples
    np.testing.assert_allclose(stats.mean, rom.monte_carlo(starved.case, samples).mean, atol=1e-13)


def test_a_training_parameter_that_diverges_counts_as_infinite():
    model = rom.train(variant("sod", cells=120, step=4e-3), "podeim", max_points=5, max_modes=30, training=1)
    errors = [step.error for step in model.history]
    assert np.inf in errors and not model.converged
    assert model.record.error == min(errors) < np.inf


@pytest.mark.parametrize("method", ["pod-greedy", "podeim", "local"])
@pytest.mark.parametrize("name", ["sod", "sod2d", "sod2d-sharp"])
def test_every_method_runs_on_every_kind_of_case(name, method):
    case = variant("sod", cells=120, step=4e-3) if name == "sod" else variant(name, nodes=200, step=5e-3)
    model = rom.train(case, method, 0.02, basis="shared", training=8)
    assert model.converged and model.error(unseen(case)[-1]) < 0.04
