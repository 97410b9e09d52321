"""Records, peaks and arrivals, against theory."""

import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

import rom
from rom.storage.results import encode
from tests.support import ROOT, case_of, trained

# Burgers' shock leaves x = 0.2 at the speed a / 2. So it reaches 0.5 at t = 0.6 / a, which for a < 0.75 is too late.
GAUGE = 'kind = "value", of = "u", at = 0.5'
SHOCK = case_of(
    "burgers",
    "parameters.a = { low = 0.5, high = 1.5 }",
    'initial.u = "where(x < 0.2, a, 0)"',
    f"outputs.gauge = {{ {GAUGE} }}",
    'outputs.arrival = { kind = "value", of = "u / a", at = 0.5, over = "arrival", above = 0.5 }',
    f'outputs.passed = {{ {GAUGE}, over = "integral" }}',
    'outputs.most = { kind = "integral", of = "u", over = "max" }',
    'outputs.least = { kind = "integral", of = "u", over = "min" }',
    cells=400,
    end=0.8,
)
PULSE = case_of(
    "advection",
    "parameters.h = { low = 1, high = 2 }",
    'initial.u = "h * exp(-((x - 0.2) / 0.08)^2)"',
    'outputs.gauge = { kind = "value", of = "u", at = 0.405 }',
    'outputs.arrival = { kind = "value", of = "u", at = 0.405, over = "arrival", above = 0.5 }',
    "scheme.order = 5",
    end=0.4,
)


def solver_of(method):
    return SHOCK if method == "full" else trained(SHOCK, method, 5e-2)


@given(st.floats(0.8, 1.5))
def test_each_way_over_time_is_what_theory_says(a):
    _, arrival, passed, most, least = SHOCK.evaluate([[a]])[0]
    assert (arrival, passed) == pytest.approx((0.6 / a, a * 0.8 - 0.6), abs=2e-3)
    assert (most, least) == pytest.approx((a * (0.2 + 0.4 * a), 0.2 * a))


def test_stokers_bore_arrives_on_time():
    """The middle depth makes the velocity behind the rarefaction equal to that behind the bore."""
    g, left, right = 9.81, 2.0, 0.5
    middle = brentq(
        lambda h: 2 * (np.sqrt(g * left) - np.sqrt(g * h)) - (h - right) * np.sqrt(g * (h + right) / (2 * h * right)),
        right,
        left,
    )
    speed = np.sqrt(g * middle * (middle + right) / (2 * right))
    case = case_of(
        "shallow-water",
        f'initial = {{ depth = "where(x < 0, {left}, {right})", velocity = 0 }}',
        f'outputs.at = {{ kind = "value", of = "depth", at = 30, over = "arrival", above = {(middle + right) / 2} }}',
        'outputs.peak = { kind = "value", of = "depth", at = 30, over = "max" }',
        'outputs.never = { kind = "value", of = "depth", at = 30, over = "arrival", above = 1.9 }',
        domain="[-50, 50]",
        cells=1000,
        end=9,
    )
    assert case.evaluate(np.empty((1, 0)))[0] == pytest.approx([30 / speed, middle, np.inf], rel=2e-3)


def test_records_are_those_of_the_stored_states_however_they_are_cut(monkeypatch):
    mus, steps = np.array([[0.9], [1.2], [1.4]]), np.arange(SHOCK.steps + 1)
    monkeypatch.setattr("rom.cases.case.STRETCH_VALUES", 9_000)
    states, records = SHOCK.states_and_records(SHOCK.measures, mus, steps[::7])
    np.testing.assert_array_equal(states, SHOCK.states(mus, steps[::7]))
    np.testing.assert_allclose(records.values[:, 3], SHOCK.states(mus, steps)[:, :, 0].mean(axis=2))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["full", "aligned", "neural"])
def test_a_wave_that_never_arrives_is_counted_and_not_averaged_in(method):
    found = rom.monte_carlo(solver_of(method), 512, sampler="sobol", outputs=True)
    mean, square = 0.8 * np.log(2), 0.48 * (1 / 0.75 - 1 / 1.5)  # of 0.6 / a, for a from 0.75 to 1.5
    assert (found.never[1], found.mean[1]) == pytest.approx((0.25, mean), abs=0.012)
    assert found.variance[1] == pytest.approx(square - mean**2, rel=0.08) and not found.never[[0, 2]].any()
    assert found.quantile(0.5)[1] == pytest.approx(0.6, abs=0.01) and found.quantile(0.9)[1] == np.inf
    assert found.exceedance("arrival", 100)[0] == found.never[1] == 1 - found.exceedance("arrival", 100, below=True)[0]
    edges, counts = found.histogram("arrival")
    assert edges[-1] <= 0.8 and counts.sum() == 512 * (1 - found.never[1]) and b",never" in encode(found, ".csv")


def test_the_other_estimators_count_or_refuse_what_never_arrives():
    model = solver_of("aligned")
    found = rom.two_level(model, 2_000, outputs=True)
    assert (found.never[1], found.mean[1]) == pytest.approx((0.25, 0.8 * np.log(2)), abs=0.04)
    with pytest.raises(rom.SettingError, match="never arrives"):
        rom.collocation(model, outputs=True)
    with pytest.warns(rom.RomWarning, match="'arrival' never arrives"):
        indices = rom.sobol_indices(model, 64, outputs=True)
    assert indices.total.mask[0].tolist() == [False, True, False, False, False]
    none = rom.monte_carlo(SHOCK, 8, outputs=True, distributions={"a": 0.6})
    assert (none.never[1], none.mean[1], none.quantile(0)[1]) == (1, np.inf, np.inf)


@pytest.mark.parametrize("method", ["full", "aligned", "neural"])
def test_a_series_and_its_statistics(method):
    solver, times = solver_of(method), [0.1, 0.45, 0.55, 0.75]
    np.testing.assert_allclose(solver.series([[1.2]], times), [[[0, 0, 1.2, 1.2]]], atol=0.02)
    found = rom.monte_carlo(solver, 256, sampler="sobol", outputs=True, time=times)
    slowest = np.minimum(0.6 / np.array(times), 1.5)  # that has passed the gauge
    np.testing.assert_allclose(found.mean, [(1.5**2 - slowest**2) / 2], atol=0.02)
    np.testing.assert_allclose(found.exceedance("gauge", 0.4)[0], 1.5 - slowest, atol=0.02)
    assert found.to_xarray()["q95"].dims == ("output", "time") and encode(found, ".csv").count(b"\ngauge,") == 4


def test_every_estimator_takes_times():
    model, options = solver_of("aligned"), {"outputs": True, "time": [0.1, 0.75]}
    for found in (rom.collocation(model, 64, **options), rom.two_level(model, 4_000, **options)):
        np.testing.assert_allclose(found.mean, [[0, (1.5**2 - 0.8**2) / 2]], atol=0.04)
    indices = rom.sobol_indices(SHOCK, 256, **options)
    assert indices.total.mask.tolist() == [[[True, False]]] and indices.total[0, 0, 1] == pytest.approx(1, abs=0.05)


def test_a_model_that_steps_in_time_records_as_it_goes():
    model, times = trained(PULSE, "local", 1e-2), np.array([0.1, 0.17, 0.205])
    np.testing.assert_allclose(
        model.series([[2]], times)[0, 0], 2 * np.exp(-(((0.205 - times) / 0.08) ** 2)), atol=0.03
    )
    assert model.evaluate([[2]])[0, 1] == pytest.approx(0.205 - 0.08 * np.log(4) ** 0.5, abs=2e-3)
    assert not model.side_fits.records


def test_the_largest_value_of_each_point_and_its_probability():
    """A pulse of height h passes all of the first half of the line."""
    case = PULSE
    for solver in (case, trained(case, "local", 1e-2)):
        found = rom.monte_carlo(solver, 256, sampler="sobol", time="max", quantiles=True)
        share, low, high = found.exceedance("u", 1.75)
        np.testing.assert_allclose(found.mean[0, 22:58], 1.5, rtol=0.015)
        np.testing.assert_allclose(share[22:58], 0.25, atol=0.025)
        assert found.mean[0, 90:].max() < 0.01 and not share[90:].any() and np.all((low <= share) & (share <= high))
    with pytest.warns(rom.RomWarning, match="knows only"):
        rom.monte_carlo(trained(case, "aligned"), 8, time="max")


def test_the_fits_of_records_are_stored_and_count_no_further_solves():
    model, file = solver_of("aligned"), io.BytesIO()
    model.save(file)
    loaded = rom.load_model(file)
    assert len(loaded.side_fits.records) == 3 and model.full_solves == len(model.solved)
    np.testing.assert_array_equal(loaded.evaluate([[1.1]]), model.evaluate([[1.1]]))


def test_an_old_file_makes_the_fit_that_it_lacks():
    model = rom.load_model(ROOT / "tests" / "storage" / "format2-aligned.h5")
    middle = float(np.mean(model.points[[0, -1]]))
    total = {"total": {"kind": "value", "of": model.fields[0], "at": middle, "over": "integral"}}
    reduced, full = (rom.monte_carlo(solver, 16, outputs=total).mean for solver in (model, model.case))
    assert reduced == pytest.approx(full, rel=5e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outputs": {"a": {"kind": "max", "of": "u", "over": "arrival"}}}, "goes with a level"),
        ({"outputs": {"a": {"kind": "max", "of": "u", "above": 1}}}, "goes with a level"),
        ({"outputs": {"a": {"kind": "max", "of": "u", "over": "mean"}}}, "Choose from"),
        ({"outputs": {"a": {"kind": "max", "of": "u", "over": "max"}}, "time": [0.1]}, "Add one without over"),
        ({"outputs": True, "time": "max"}, "is for fields"),
        ({"time": [0.1, 0.2]}, "outputs a list of times"),
        ({"outputs": True, "time": [0.1, 2]}, "from 0 to 0.8"),
    ],
)
def test_a_bad_question_is_refused(options, message):
    with pytest.raises(rom.RomError, match=message):
        rom.monte_carlo(SHOCK, 4, **options)


def test_a_series_is_read_from_the_whole_record():
    model, times = solver_of("aligned"), np.array([0.8, 0, 0.4123, 0.4123])
    mus, outputs = np.linspace(0.5, 1.5, 300)[:, None], SHOCK.series_outputs()
    found, valid = model.try_series(outputs, mus, times)
    assert valid.all()
    np.testing.assert_allclose(found, model.try_records(outputs, mus)[0].at(times), atol=1e-4)
