"""Ordinary problems on which a wrong answer would look like a right one."""

import numpy as np
import pytest

import rom
from rom.casefile.loading import BUILTIN
from rom.casefile.parsing import parse_case
from rom.cases.norm import Norm
from rom.methods import METHODS
from rom.parameters.box import Box
from rom.parameters.designs import balanced_corners
from rom.uq.statistics import relative_difference
from tests.support import case_of, fault, small_burgers, small_sod, still_case, trained, unseen

PULSE = "A * exp(-((x - 0.5) / 0.1)^2)"
SMALL_WAVES = {
    "pulse": lambda: fault("pulse-on-background"),
    "sound": lambda: case_of(
        "euler",
        "parameters.A = { low = 0.5, high = 1.5 }",
        f'initial = {{ rho = "1.2 + {PULSE} / 343^2", velocity = 0, pressure = "101325 + {PULSE}" }}',
        end=1e-3,
    ),
    "swell": lambda: case_of(
        "shallow-water",
        "parameters.A = { low = 0.5, high = 1.5 }",
        f'initial = {{ depth = "4000 + {PULSE}", velocity = 0 }}',
        end=2e-3,
    ),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", SMALL_WAVES)
def test_a_small_wave_on_a_large_background_has_its_variance(name, method):
    model = rom.train(SMALL_WAVES[name](), method, training=12)
    reduced, full = (rom.monte_carlo(solver, 100) for solver in (model, model.case))
    assert model.converged and relative_difference(reduced.std, full.std) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILTIN)
def test_no_built_in_case_has_a_background(name):
    case = rom.load_case(name)
    assert not Norm.of(case.states(case.parameters.box.corners(), case.spaced_steps(8))).background.any()


@pytest.mark.parametrize("name", ["γ", "Gamma", "GAMMA", "Γ"])
def test_the_obvious_spellings_of_a_coefficient_act(name):
    case, expected = (parse_case(fault("unused-parameter").text.replace("γ", spelling)) for spelling in (name, "gamma"))
    assert not case.cautions
    np.testing.assert_array_equal(case.solve_many([[1.6]]), expected.solve_many([[1.6]]))


def test_g_is_gravity_in_water_and_unused_in_a_gas(tmp_path):
    water = case_of("shallow-water", "parameters.g = { low = 1, high = 2 }", "initial = { depth = 1, velocity = 0 }")
    assert water.physics_at(np.array([[1.5]]))["gravity"] == 1.5
    (path := tmp_path / "gas.toml").write_text(fault("unused-parameter").text.replace("γ", "g"), encoding="utf-8")
    with pytest.warns(rom.RomWarning, match="Nothing uses the parameter 'g'.*gamma"):
        rom.load_case(path)


def test_names_and_formulas_as_people_type_them():
    x = fault("lambda").points
    np.testing.assert_allclose(fault("lambda").solve({"lambda": 1.05}).values[0, 0], np.sin(2 * np.pi * x / 1.05))
    assert fault("typed-formulas").solve({"a": 1}).values[0, 0, [24, 50]] == pytest.approx(
        [0.2191355 + 0.2710193, 0], abs=1e-5
    )


def test_a_quantiles_interval_counts_the_width_of_a_bin():
    case = still_case("10^a", "a = { low = -9, high = -3 }")
    low, high = rom.monte_carlo(case, 10_000, quantiles=True).quantile_interval(0.05)
    assert low.max() <= 10**-8.7 <= high.min()


@pytest.mark.parametrize("formula", ["(a + b) - b - a", "where(x < 0.5, sin(a)^2 + cos(a)^2 - 1, 0)"])
def test_indices_of_round_off_are_masked(formula):
    parameters = "a = { low = 0.1, high = 1 }\nb = { low = 0.1, high = 1 }"
    assert rom.sobol_indices(still_case(formula, parameters), 128).total.mask.all()
    assert not rom.sobol_indices(still_case("1e-30 * a", parameters), 128).total.mask.any()


@pytest.mark.parametrize("count", [5, 8, 15, 32])
def test_the_corners_that_validate_are_balanced(count):
    signs = balanced_corners(Box(-np.ones(count), np.ones(count)))
    assert not signs.sum(axis=0).any()
    np.testing.assert_array_equal(signs[:, :15].T @ signs[:, :15], 16 * np.eye(min(count, 15)))


def test_local_obeys_its_budget():
    model = rom.train(small_sod(), "local", max_modes=2, max_points=2, max_boxes=2)
    assert max(model.sizes) <= 2 and not model.converged


def test_local_ends_with_a_single_box():
    model = rom.train(fault("endless-training"), "local", max_boxes=1)
    assert len(model.history) < 30 and "size budget" in model.stop_reason


@pytest.mark.parametrize("method", ["pod-greedy", "podeim"])
def test_the_indicator_saves_full_solves(method):
    watched, measured = (trained(small_burgers(), method, 1e-3, criterion=kind) for kind in ("indicator", "error"))
    assert watched.converged and watched.full_solves < 0.65 * measured.full_solves
    assert max(map(watched.error, unseen(watched))) <= 1e-3
