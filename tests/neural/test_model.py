"""Neural models of small wide cases, against theory and the full solver."""

import io
import threading
from functools import cache

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rom
from rom.storage import cache as model_cache
from tests.support import case_of, small_sod, trained, unseen, variant, wide_shock


def network():
    return trained(wide_shock(), "neural", 8e-2)


def test_it_meets_its_tolerance_and_states_its_errors_truly():
    model = network()
    errors = [model.error(mu) for mu in unseen(model.case, 128)]
    assert model.converged and model.record.error / 2 < max(errors) < 2 * model.record.error
    assert model.typical_error < model.record.error <= 8e-2 and "typical error" in model.stop_reason
    ratios = np.array([model.indicator(mu) for mu in unseen(model.case, 128)]) / errors
    assert np.mean(ratios > 1) > 0.95 and np.median(ratios) < 10


@given(st.floats(0.5, 2), st.floats(0.1, 0.5), st.floats(0.02, 0.4))
def test_the_shock_is_where_theory_puts_it_at_any_time(a, s, time):
    solution = network().solve({"a": a, "s": s}, times=[time])
    assert solution.times == pytest.approx([time]) and solution.values[0, 0].mean() / a == pytest.approx(
        s + a * time / 2, abs=0.01
    )


def test_it_starts_from_the_initial_data_and_its_nodes_gather_on_the_shock():
    model, mu = network(), {"a": 1.5, "s": 0.3}
    np.testing.assert_array_equal(model.solve(mu).values[0], model.case.solve(mu).values[0])
    nodes = model.nodes(np.array([1.5, 0.3]), np.array([model.case.steps]))[0]
    assert np.mean(np.abs(nodes - 0.6) < 0.03) > 3 * 0.06


@pytest.mark.parametrize("solver", [wide_shock, network, lambda: trained(wide_shock(), "aligned", 0.3, max_solves=8)])
def test_times_come_in_the_order_asked_and_as_they_really_are(solver):
    solver, mu = solver(), {"a": 1.0, "s": 0.3}
    solution = solver.solve(mu, times=[0.4, 0.1013, 0.4])
    assert solution.times == pytest.approx([0.4, 0.1013, 0.4], abs=0.006)
    np.testing.assert_allclose(solution.values[[0, 2]], solver.solve(mu).values[[-1, -1]], atol=1e-5)
    for times in ([], [0.5], [-0.1], [np.nan], "soon", [[0.1]]):
        with pytest.raises(rom.SettingError, match=r"from 0 to 0\.4"):
            solver.solve(mu, times=times)


def test_the_estimators_give_the_statistics_of_theory():
    """The shock stands at s + a t / 2."""
    model, shock = network(), {"shock": {"kind": "front", "of": "u"}}
    mean, variance = 0.3 + 0.1 * 1.25, (0.4**2 + 0.15**2) / 12
    for found in (
        rom.monte_carlo(model, 2048, sampler="sobol", outputs=shock, time=0.2),
        rom.collocation(model, 6, outputs=shock, time=0.2),
        rom.two_level(model, 2048, sampler="sobol", outputs=shock, time=0.2),
    ):
        assert (*found.mean, *found.variance) == pytest.approx((mean, variance), rel=0.02)
    first = rom.sobol_indices(model, outputs=shock, time=0.2).first[:, 0]
    np.testing.assert_allclose(first, np.array([0.15**2, 0.4**2]) / 12 / variance, atol=0.03)


def test_a_seed_fixes_the_model_on_any_number_of_threads_and_solves_are_bounded():
    def final(**options):
        model = rom.train(wide_shock(), "neural", 1.0, max_solves=10, **options)
        assert model.full_solves == 10
        return model.solve_many([[1.0, 0.3]])

    one = final(seed=3, threads=1)
    assert np.array_equal(one, final(seed=3, threads=2)) and not np.array_equal(one, final(seed=4))


def test_a_stop_keeps_the_network_so_far_and_claims_nothing():
    stop, views = threading.Event(), []

    def watch(progress):
        if progress.view:
            views.append(progress.view)
        if len(views) == 3:
            stop.set()

    model = rom.train(wide_shock(), "neural", 1e-4, stop=stop, on_progress=watch)
    assert not model.converged and model.stop_reason.startswith("Stopped") and len(views[-1].curve) == 3
    full = model.case.solve_many(views[-1].mu[None])[0]
    np.testing.assert_allclose(views[-1].full, full, atol=1e-5)
    with pytest.warns(rom.RomWarning, match="misses its tolerance"):
        rom.monte_carlo(model, 10)


@cache
def field():
    return trained(variant("sod2d", nodes=150), "neural", 0.1, max_solves=12)


@pytest.mark.parametrize("model", [network, field])
def test_its_file_gives_the_same_numbers_and_a_damaged_one_is_refused(model):
    model, file = model(), io.BytesIO()
    model.save(file)
    loaded, mus = rom.load_model(file), model.parameters.box.cover(5)
    assert loaded.history == model.history and loaded.stop_reason == model.stop_reason
    np.testing.assert_array_equal(loaded.solve_many(mus), model.solve_many(mus))
    with h5py.File(file, "r+") as content:
        name = next(name for name in content if name.endswith(("layers.shapes", "head.shapes")))
        shapes = content[name][...][:, ::-1].copy()
        del content[name]
        rom.models.archive.Archive(content).write(name, shapes)
    with pytest.raises(rom.FileError, match="damaged"):
        rom.load_model(file)


def test_a_field_meets_its_tolerance_and_its_gauges_are_those_of_its_states():
    model = field()
    mus, steps = model.parameters.box.cover(5), model.case.steps
    assert model.converged and max(map(model.error, unseen(model.case, 3))) < 0.2
    gauge = model.case.chosen_outputs({"p": {"kind": "value", "of": "pressure", "at": [0.2, 0.3]}})
    expected = model.case.measure(gauge, model.solve_many(mus), mus, steps)
    np.testing.assert_allclose(model.try_outputs(gauge, mus, steps)[0], expected, rtol=1e-5)


def test_water_on_a_dry_bed_has_no_negative_depth_even_far_outside():
    lines = "parameters.h = { low = 1, high = 3 }", 'initial = { depth = "where(x < 0.4, h, 0)", velocity = 0 }'
    model = rom.train(case_of("shallow-water", *lines, end=0.04), "neural", 0.2)
    for step in model.stored_steps[::9]:
        states, valid = model.try_states(np.linspace(1, 3, 30)[:, None], step)
        assert valid.all() and states[:, 0].min() >= 0
    states, valid = model.try_states(np.array([[-50.0], [1e30], [1e300]]), model.case.steps)
    assert model.case.admissible(states[valid]).all()


def test_on_narrow_ranges_auto_is_aligned():
    automatic, aligned = (rom.train(small_sod(), method) for method in ("auto", "aligned"))
    mus = small_sod().parameters.box.cover(4)
    assert automatic.record.settings.method == "aligned" and automatic.full_solves == aligned.full_solves
    np.testing.assert_array_equal(automatic.solve_many(mus), aligned.solve_many(mus))


def test_on_wide_ranges_auto_hands_its_solves_over_and_says_so():
    case = case_of(
        "advection",
        "parameters = { w = { low = 0.1, high = 0.4 }, c = { low = 0.25, high = 0.6 } }",
        'initial.u = "exp(-((x - c) / w * 2)^16)"',
        "physics.speed = 0.1",
    )
    model = trained(case, "auto")
    handed = [step for step in model.history if not step.learning][-1].full_solves
    assert model.converged and model.record.settings.method == "neural" and model.record.settings.tol == 5e-2
    assert f"after {handed} solves, and handed those to 'neural'" in model.stop_reason
    assert len(model.solved) == model.full_solves > handed
    assert model_cache.find(case, model.record.asked).history == model.history


def test_a_budget_of_solves_bounds_aligned_and_is_refused_where_it_cannot():
    assert rom.train(small_sod(), "aligned", 1e-6, max_solves=13).full_solves == 13
    with pytest.raises(rom.SettingError, match="takes no max_solves"):
        rom.train(small_sod(), "local", max_solves=50)
    with pytest.raises(rom.SettingError, match="max_solves must be a whole number"):
        rom.train(small_sod(), "neural", max_solves=2)
