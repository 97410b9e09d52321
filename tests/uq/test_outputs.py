"""Outputs and their probabilities, against theory."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rom
from rom.casefile.loading import BUILTIN
from rom.cases.norm import Norm
from rom.models.model import Model
from rom.storage.results import encode
from tests.support import case_of, small_sod, still_case, trained, variant

# From a left state a, Burgers' shock stands at 0.2 + a t / 2.
SHOCK = case_of(
    "burgers",
    "parameters.a = { low = 0.5, high = 1.5 }",
    'initial.u = "where(x < 0.2, a, 0)"',
    'outputs.shock = { kind = "front", of = "u" }',
    'outputs.mass = { kind = "integral", of = "u" }',
    'outputs.gauge = { kind = "value", of = "u / a + x", at = 0.1234 }',
    'outputs.least = { kind = "min", of = "u - a" }',
    cells=400,
    end=0.8,
)


@given(st.floats(0.5, 1.5))
def test_each_kind_is_what_theory_says(a):
    shock, mass, gauge, least = SHOCK.evaluate([[a]])[0]
    assert shock == pytest.approx(0.2 + 0.4 * a, abs=1e-4)
    assert (mass, gauge, least) == pytest.approx((a * (0.2 + 0.4 * a), 1.1234, -a))


def test_a_front_crosses_the_seam_of_a_ring():
    lines = (
        "parameters.s = { low = 0.9, high = 1.1 }",
        'initial.u = "tanh(((x - s + 0.5) % 1 - 0.5) / 0.02) - 2 * ((x - s + 0.5) % 1)"',
    )
    case = case_of(
        "advection",
        *lines,
        "physics.speed = 0",
        'outputs.f = { kind = "front", of = "u" }',
        boundary='"periodic"',
        step=1,
    )
    np.testing.assert_allclose(case.evaluate([[0.97], [0.998], [1.013]])[:, 0], [0.97, 0.998, 0.013], atol=1e-4)


@pytest.mark.slow
def test_the_shocks_statistics():
    found = rom.monte_carlo(trained(SHOCK, "aligned"), 2**17, sampler="sobol", outputs=True)
    assert found.mean.shape == (4,) and found.outputs == SHOCK.outputs == ("shock", "mass", "gauge", "least")
    assert (found.mean[0], found.std[0], found.quantile(0.9)[0]) == pytest.approx((0.6, 0.4 / 12**0.5, 0.76), abs=3e-4)
    share, low, high = found.exceedance("shock", 0.7)
    assert share == pytest.approx(0.25, abs=1e-3) and low < 0.25 < high < low + 0.006
    assert found.exceedance("shock", 0.9) == (0, 0, pytest.approx(1 - 0.025 ** (1 / 2**17)))
    assert 0 < found.model_error[0] < 1e-3 and encode(found, ".nc")
    assert encode(found, ".csv").startswith(b"output,mean,mean_band,std,variance,q05,median,q95,model_error\nshock,0.")


def test_the_intervals_cover_95_times_in_100():
    model, covered = trained(SHOCK, "aligned"), []
    for seed in range(200):
        found = rom.monte_carlo(model, 400, seed, outputs=True)
        (_, low, high), (least, most) = found.exceedance("shock", 0.7), found.quantile_interval(0.75)
        covered.append(
            [abs(found.mean[0] - 0.6) <= found.mean_band[0], low <= 0.25 <= high, least[0] <= 0.7 <= most[0]]
        )
    assert np.all((np.mean(covered, axis=0) >= 0.9) & (np.mean(covered, axis=0) <= 0.99))


@pytest.mark.slow
def test_two_levels_remove_a_crude_models_bias():
    model, gauge = trained(SHOCK, "pod-greedy", 0.3), {"gauge": {"kind": "value", "of": "u", "at": 0.7}}
    full, plain = (rom.monte_carlo(solver, 2048, sampler="sobol", outputs=gauge) for solver in (SHOCK, model))
    mended = rom.two_level(model, 20_000, full_samples=2_000, outputs=gauge)
    truth, (_, low, high) = full.exceedance("gauge", 0.1)[0], mended.exceedance("gauge", 0.1)
    assert low < truth < high and not low < plain.exceedance("gauge", 0.1)[0] < high
    assert abs(mended.mean - full.mean) < mended.mean_band and rom.two_level(model, 100, outputs=True).full_samples


class Biased(Model):
    """The case's own states, all too high by 0.25."""

    operations, sizes, size_in_words = 1, (1, 0), "a bias"
    to_archive = from_archive = trajectory = explain_failure = None

    def try_states(self, mus, step):
        return self.case.initial_states(mus) + 0.25, np.ones(len(mus), dtype=bool)


def test_a_known_bias_is_the_model_error_and_two_levels_take_it_off_a_quantile():
    model = Biased(still_case("a", "a = { low = 0, high = 1 }"), Norm.plain(np.ones(1)), None)
    top = {"top": {"kind": "max", "of": "u"}}
    plain = rom.monte_carlo(model, 4096, sampler="sobol", outputs=top)
    assert (*plain.model_error, *plain.quantile(0.3)) == pytest.approx((0.25, 0.55), abs=2e-3)
    mended = rom.two_level(model, 4096, sampler="sobol", outputs=top)
    low, high = mended.quantile_interval(0.3)
    assert mended.quantile(0.3) == pytest.approx(0.3, abs=2e-3) and 0.25 < low < 0.3 < high < 0.35


def test_collocation_and_sobol_indices():
    case = still_case("a + 2 * b", "a = { low = 0, high = 1 }\nb = { low = 0, high = 1 }")
    outputs = {"top": {"kind": "max", "of": "u"}}
    found = rom.collocation(case, 2, outputs=outputs)
    assert (*found.mean, *found.variance) == pytest.approx((1.5, 5 / 12))
    np.testing.assert_allclose(rom.sobol_indices(case, outputs=outputs).first, [[0.2], [0.8]], atol=0.02)
    with pytest.raises(rom.SettingError, match="Use monte_carlo"):
        found.exceedance("top", 1)


@pytest.mark.parametrize("method", ["aligned", "local"])
def test_a_models_gauges_are_those_of_its_fields(method):
    model, mus = trained(small_sod(), method), small_sod().parameters.box.cover(20)
    gauges = model.case.chosen_outputs(
        {f"p{i}": {"kind": "value", "of": "pressure", "at": x} for i, x in enumerate([-1, 0.1, 0.28, 1])}
    )
    for step in (0, model.case.steps):
        expected = model.case.measure(gauges, model.try_states(mus, step)[0], mus, step)
        np.testing.assert_allclose(model.try_outputs(gauges, mus, step)[0], expected, atol=1e-5)


def test_a_value_on_a_mesh_is_linear_in_its_triangle():
    case = variant("sod2d", nodes=200)
    outputs = case.chosen_outputs({"v": {"kind": "value", "of": "x + 2 * y", "at": [0.3, -0.1]}})
    assert case.measure(outputs, case.initial_states(mus := case.parameters.box.centre[None]), mus, 0) == pytest.approx(
        0.1
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILTIN)
def test_each_built_in_output_varies(name):
    case = rom.load_case(name)
    values = case.evaluate(case.parameters.box.cover(4))
    assert 2 <= len(case.outputs) <= 8 and np.all(np.ptp(values, axis=0) > 1e-5)


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ({"kind": "maximum", "of": "u"}, "Did you mean|Choose from"),
        ({"kind": "max", "of": "v"}, "'v'"),
        ({"kind": "max", "of": "u", "at": 0.5}, "does not go with"),
        ({"kind": "value", "of": "u", "at": 2}, "outside"),
        ({"kind": "min", "of": "log(u - 9)"}, "is not finite"),
        ({"kind": "front", "of": "a"}, "finds no front"),
    ],
)
def test_a_bad_output_is_named(output, message):
    with pytest.raises(rom.CaseError, match=message):
        rom.monte_carlo(SHOCK, 4, outputs={"mine": output})
