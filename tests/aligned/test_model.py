"""The aligned method on coarse cases."""

import io
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rom
from rom.analysis.exact import exact_solution
from rom.casefile.parsing import parse_case
from rom.methods import METHODS
from tests.support import fault, small_burgers, small_sod, still_case, trained, unseen, variant

TRAVELLING = """
equation = "burgers"
parameters = { a = { low = 0.2, high = 0.5 } }
grid = { domain = [0, 1], cells = 100, sampling = "average" }
time = { end = 0.5 }
initial = { u = "where(x < a, 1, 0)" }
"""
AT_A_WALL = """
equation = "shallow-water"
parameters = { h = { low = 1.8, high = 2.2 } }
grid = { domain = [-5, 5], cells = 200, boundary = "wall" }
time = { end = 2 }
initial = { depth = "where(x < 0, h, 1)", velocity = 0 }
"""


def worst_error(model, count=20):
    return max(map(model.error, unseen(model, count)))


def test_a_pulse_that_crosses_the_seam_is_one_template_and_a_shift():
    model = rom.train(
        variant("burgers", equation="advection", cells=300, step=None, end=3.0, u="exp(-80*sin(x - 8*y1)^2)"),
        "aligned",
        1e-3,
    )
    last = model.history[-1]
    assert model.converged and worst_error(model) < 2e-3 and last.fit.error_without_map > 5 * last.error


def test_it_holds_its_tolerance_with_few_solves_and_about_forty_frames():
    model = trained(small_sod(), "aligned")
    solution = model.solve({"y1": 0.01, "gamma": 1.43})
    assert model.converged and worst_error(model) < 2e-3 and model.full_solves == len(model.solved) <= 100
    assert 30 <= len(solution.times) <= 41 and solution.times[-1] == 0.16
    ratios = np.array([model.indicator(mu) / model.error(mu) for mu in unseen(model)])
    assert np.mean(ratios >= 1) >= 0.9 and np.median(ratios) < 10


def test_a_time_takes_the_nearest_frame():
    model = trained(variant("sod", cells=120, step=1e-3), "aligned")
    found = rom.monte_carlo(model, 50, time=0.0415)
    assert found.time == pytest.approx(0.04)
    np.testing.assert_allclose(found.mean, rom.monte_carlo(model.case, 50, time=0.04).mean, atol=3e-3)


@pytest.mark.parametrize("case", [small_sod, lambda: variant("sod2d", nodes=200, step=5e-3)], ids=["line", "mesh"])
def test_every_estimator_agrees_with_the_full_solver(case):
    model = trained(case(), "aligned")
    truth = rom.collocation(model.case, 9)
    for found in (
        rom.collocation(model, 9),
        *(f(model, 2048, sampler="sobol") for f in (rom.monte_carlo, rom.two_level)),
    ):
        np.testing.assert_allclose(found.mean, truth.mean, atol=3e-3)
        np.testing.assert_allclose(found.std, truth.std, atol=5e-3)
    assert rom.sobol_indices(model, 128).total[1, -1].max() > 0.9  # somewhere, the energy is γ's alone


@pytest.mark.parametrize("name", ["leblanc", "nearly-dry"])
def test_thin_states_stay_admissible(name):
    model = trained(fault(name), "aligned")
    assert model.converged and worst_error(model) < 2e-3
    assert all(model.case.admissible(model.solve(mu).values).all() for mu in unseen(model))
    found, truth = (rom.monte_carlo(solver, 256, primitive=True) for solver in (model, model.case))
    assert found.fallbacks == 0 and np.abs(found.mean[1]).max() < 1.3 * np.abs(truth.mean[1]).max()


def test_a_method_that_only_diverges_advises_this_one():
    assert "'aligned'" in rom.train(fault("nearly-dry"), "local", max_boxes=2).stop_reason


@given(st.floats(-1e6, 1e6))
def test_extrapolation_gives_admissible_states_or_none(y1):
    model = trained(small_sod(), "aligned")
    try:
        assert model.case.admissible(model.solve_many([[y1, 1.45]], extrapolate=True)).all()
    except rom.DivergedError as error:
        assert "no admissible state" in str(error)


def test_smaller_boxes_serve_the_frames_at_a_wall():
    model = trained(parse_case(AT_A_WALL), "aligned", 6e-4)
    assert model.converged and len(model.boxes) > 1 and min(map(len, model.frames)) == 1 and worst_error(model) < 1.2e-3


def test_frames_that_miss_are_named_wherever_they_are_used():
    model = rom.train(parse_case(TRAVELLING.replace(', sampling = "average"', "")), "aligned", max_boxes=1)
    assert not model.converged and 'sampling = "average"' in model.stop_reason
    assert "was not met at" in model.stop_reason and "to 0.5 (up to" in model.stop_reason
    with pytest.warns(rom.RomWarning, match="At t = 0.5 the model misses its tolerance"):
        rom.monte_carlo(model, 10)


def test_cell_averages_let_a_moving_jump_be_fitted():
    model = trained(parse_case(TRAVELLING), "aligned", 5e-3)
    assert model.converged and worst_error(model) < 1e-2


@given(st.floats(0.2, 0.5))
def test_cell_averages_hold_the_exact_mass_and_place_the_exact_solution(a):
    case = parse_case(TRAVELLING)
    np.testing.assert_allclose(
        case.initial_states(np.array([[a]]))[0, 0], np.clip(100 * a - np.arange(100), 0, 1), atol=2e-8
    )
    assert exact_solution(case, np.array([a])).origin == pytest.approx(a, abs=1e-9)


def test_cell_averages_of_a_smooth_wave():
    case = parse_case(TRAVELLING.replace("where(x < a, 1, 0)", "cos(40*x)"))
    np.testing.assert_allclose(
        case.solve({"a": 0.3}).values[0, 0], 2.5 * np.diff(np.sin(0.4 * np.arange(101))), atol=1e-8
    )


@pytest.mark.parametrize(
    "parameters", ["", "a = { low = 1, high = 1 }", "\n".join(f"{p} = {{ low = 0, high = 1 }}" for p in "abcdfghi")]
)
def test_any_number_of_parameters(parameters):
    model = rom.train(still_case("1 + x * a" if parameters else "1 + x", parameters), "aligned")
    assert model.converged and worst_error(model, 3) < 1e-5


def test_stop_keeps_the_model_so_far():
    stop = threading.Event()
    model = rom.train(small_sod(), "aligned", 1e-9, lambda step: step.full_solves > 20 and stop.set(), stop=stop)
    assert model.stop_reason.startswith("Stopped") and model.full_solves == 24 and worst_error(model, 3) < 1e-2


@pytest.mark.parametrize("method", METHODS)
def test_every_method_counts_its_full_solves(method, monkeypatch):
    case, begun = small_burgers(), []
    march = case.solver.march
    monkeypatch.setattr(
        case.solver,
        "march",
        lambda u, k, start, *rest: begun.append(len(u) * (start == 0)) or march(u, k, start, *rest),
    )
    model = rom.train(case, method, 1e-2)
    model.save(file := io.BytesIO())
    assert model.full_solves == rom.load_model(file).full_solves == sum(begun)
