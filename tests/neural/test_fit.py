"""Networks fitted to given runs. The runs are exact solutions, so the truth between them is known."""

from functools import cache

import numpy as np
import pytest
from scipy.stats import qmc

import rom
from rom.equations.euler import Euler
from rom.models.capabilities import Network

X = (np.arange(100) + 0.5) / 100
TIMES = np.linspace(0.05, 0.4, 8)


def design(count, dimension=2):
    """From 0 to 1 on each axis."""
    unit = qmc.LatinHypercube(dimension, rng=1).random(count)
    return (unit - unit.min(axis=0)) / np.ptp(unit, axis=0)


def between(dimension=2, margin=0.05):
    return np.random.default_rng(5).uniform(margin, 1 - margin, (40, dimension))


def named(mus):
    return dict(zip("abc", mus.T, strict=False))


def behind(front):
    """The share of each cell that lies left of a front."""
    return np.clip((front - X) * len(X) + 0.5, 0, 1)


def shock(mu, time=0.4):
    """Burgers' equation: a jump from u to 0 moves at u / 2."""
    height, start = 0.5 + 1.5 * mu[0], 0.1 + 0.4 * mu[1]
    return height * behind(start + height * time / 2)[None]


def crossing(mu):
    """Two linear waves, either of which may be ahead."""
    return (behind(0.1 + 0.8 * mu[0]) - 0.7 * behind(0.1 + 0.8 * mu[1]) + 1)[None]


def tube(mu):
    """A shock tube in SI units, at 0.6 ms. Each cell is the mean of eight points."""
    left = [1 + mu[0], 0.0, (0.6 + 1.4 * mu[1]) * 1e5 / 0.4]
    fan = Euler().riemann(left, [0.125, 0.0, 1e4 / 0.4], {"gamma": 1.4})
    x = (np.arange(8 * len(X)) + 0.5) / (8 * len(X))
    return fan.sample((x - 0.3 - 0.2 * mu[2]) / 6e-4).reshape(3, len(X), 8).mean(axis=2)


def states(truth, mus):
    return np.array([truth(mu) for mu in mus])


def fit(truth, mus, points=X, method="neural", **options):
    return rom.fit(named(mus), states(truth, mus), points, method=method, **options)


def true_errors(model, truth, margin=0.05):
    mus = between(len(model.parameters), margin)
    found, valid = model.try_states(mus, model.case.steps)
    assert valid.all()
    return model.norm.error(found, states(truth, mus))


def assert_honest(model, truth, at_most, margin=0.0):
    """It is that accurate inside the box, and its stated error holds up to that margin from the edges."""
    assert isinstance(model, Network) and true_errors(model, truth).max() < at_most
    assert true_errors(model, truth, margin).max() < 3 * model.record.error


@cache
def shocks():
    return fit(shock, design(30))


def test_it_finds_the_shock_between_its_runs():
    model = shocks()
    assert_honest(model, shock, at_most=0.05)
    assert model.converged and model.record.settings.method == "neural"
    assert model.history[-1].fit.error_without_map is None and "30 runs" in model.size_in_words


def test_the_stated_error_is_that_of_the_runs_left_out():
    model = shocks()
    runs, left_out = np.array([model.run(number) for number in range(30)]).swapaxes(0, 1)
    np.testing.assert_allclose(runs[:, 0], states(shock, design(30)), atol=1e-6)
    errors = np.linalg.norm(left_out - runs, axis=-1) / np.linalg.norm(runs, axis=-1)
    assert (errors.max(), np.median(errors)) == pytest.approx((model.record.error, model.typical_error), rel=1e-3)


def test_its_file_holds_it_whole(tmp_path):
    shocks().save(tmp_path / "m.h5")
    opened = rom.load_model(tmp_path / "m.h5")
    np.testing.assert_array_equal(opened.solve_many(between()), shocks().solve_many(between()))
    np.testing.assert_array_equal(opened.run(3), shocks().run(3))
    assert opened.stop_reason == shocks().stop_reason


def test_the_mean_place_of_the_shock_is_that_of_theory():
    found = rom.monte_carlo(shocks(), 4096, sampler="sobol", outputs={"place": {"kind": "front", "of": "u"}})
    assert found.mean[0] == pytest.approx(0.3 + 1.25 * 0.4 / 2, abs=0.003)


@pytest.mark.slow
def test_the_order_of_the_rows_does_not_matter():
    order = np.random.default_rng(0).permutation(30)
    shuffled = fit(shock, design(30)[order])
    np.testing.assert_array_equal(shuffled.solve_many(between()), shocks().solve_many(between()))
    np.testing.assert_array_equal(shuffled.solve_errors, shocks().solve_errors[order])


@pytest.mark.slow
def test_auto_changes_over_where_fronts_pass_each_other():
    model = fit(crossing, design(40), method="auto")
    with pytest.warns(rom.RomWarning, match="of no use"):
        aligned = fit(crossing, design(40), method="aligned")
    assert_honest(model, crossing, at_most=true_errors(aligned, crossing).max() / 2)
    assert "It is a neural model, since an aligned one was off" in model.stop_reason


def test_auto_stays_aligned_on_narrow_runs():
    model = fit(lambda mu: np.tanh((X - 0.5 - 0.05 * mu[0]) / 0.05)[None], design(15, 1), method="auto")
    assert model.record.settings.method == "aligned"


@pytest.mark.slow
def test_a_shock_tube_in_si_units():
    model = fit(tube, design(45, 3))
    assert_honest(model, tube, at_most=0.05)
    assert model.record.error < 3 * true_errors(model, tube).max()


@pytest.mark.slow
def test_runs_with_times():
    model = fit(lambda mu: [shock(mu, time) for time in TIMES], design(24), times=TIMES)
    assert_honest(model, shock, at_most=0.05)
    for mu in between()[:5]:
        errors = model.norm.error(model.solve(mu).values, np.array([shock(mu, time) for time in TIMES]))
        assert errors.max() < 3 * model.record.error


AWKWARD = {
    "a ripple on a large pressure": lambda mu: 101_325 + 0.01 * shock(mu),
    "tiny values": lambda mu: 1e-20 * shock(mu),
    "huge values": lambda mu: 1e20 * shock(mu),
    "constant fields": lambda mu: np.vstack([shock(mu), 0 * X, 300 + 0 * X]),
    "many fields": lambda mu: np.vstack([10.0**k * (shock(mu) + np.sin(k * X)) for k in range(-6, 6)]),
}


@cache
def awkward(kind):
    return fit(AWKWARD[kind], design(30))


@pytest.mark.slow
@pytest.mark.parametrize("kind", AWKWARD)
def test_awkward_fields(kind):
    assert_honest(awkward(kind), AWKWARD[kind], at_most=0.05, margin=0.05)


@pytest.mark.slow
def test_the_stated_error_of_awkward_fields_holds_up_to_the_edges():
    for kind, truth in AWKWARD.items():
        assert_honest(awkward(kind), truth, at_most=0.05)


@pytest.mark.slow
def test_five_runs():
    def truth(mu):
        return shock([mu[0], 0.5])

    assert_honest(fit(truth, np.linspace(0, 1, 5)[:, None]), truth, at_most=0.15)


@pytest.mark.slow
def test_a_cloud_of_points():
    points = qmc.Halton(2, rng=0).random(300)

    def truth(mu):
        return 2 + np.tanh((points[:, 0] + 0.4 * mu[1] * points[:, 1] - 0.3 - 0.4 * mu[0]) / 0.05)[None]

    model, aligned = (fit(truth, design(24), points, method) for method in ("neural", "aligned"))
    assert_honest(model, truth, at_most=3 * model.record.error)
    assert np.median(true_errors(model, truth)) < np.median(true_errors(aligned, truth)) / 5


def test_a_method_that_needs_equations_is_refused():
    with pytest.raises(rom.SettingError, match="neural"):
        fit(shock, design(30), method="local")
