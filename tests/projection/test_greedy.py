import threading

import numpy as np
import pytest

import rom
from rom.models.greedy import Search, StopReason, greedy
from tests.support import small_burgers, trained, unseen


@pytest.mark.parametrize("name", ["burgers", "burgers3"])
@pytest.mark.slow
def test_defaults_hold_on_unseen_parameters(name):
    model = trained(name)
    errors, indicators = (np.array([f(mu) for mu in unseen(model)]) for f in (model.error, model.indicator))
    assert model.converged
    assert errors.max() <= 2e-4
    assert np.mean(indicators >= errors) >= 0.95
    assert np.median(indicators / errors) <= 20


def test_history_is_what_on_step_saw():
    seen = []
    model = rom.train(small_burgers(), "pod-greedy", 1e-3, seen.append)
    assert model.history == seen
    assert seen[0].error > 1e-3 >= seen[-1].error
    assert "Reached the tolerance" in model.stop_reason


def test_can_run_on_the_indicator():
    last = trained(small_burgers(), "pod-greedy", 1e-3, criterion="indicator").history[-1]
    assert last.error < last.indicator <= 1e-3


def test_stop_keeps_the_model_so_far():
    stop = threading.Event()
    model = rom.train(small_burgers(), tol=1e-9, on_step=lambda step: step.modes > 4 and stop.set(), stop=stop)
    assert "Stopped" in model.stop_reason
    assert model.history[-1].modes == 5
    assert model.error(unseen(model)[-1]) < 0.1


def test_tolerance_zero_stops_at_the_rank():
    model = rom.train(small_burgers(), tol=0, training=8)
    points = model.spaces[0].interpolation.points
    assert not model.converged and "not met" in model.stop_reason
    assert len(set(points)) == len(points)
    assert model.record.error < 1e-7


def test_a_small_budget_is_reported():
    model = rom.train(small_burgers(), tol=1e-9, max_modes=4)
    assert "size budget" in model.stop_reason and model.sizes[0] == 4


def test_a_diverged_solve_is_the_worst():
    class OneDiverges(Search):
        def estimate_errors(self):
            return np.array([1e-9, np.nan, 1e-8])

        def update_basis(self, worst):
            return False

        def is_full(self):
            return False

    seen = []
    assert greedy(OneDiverges(), 1e-3, lambda *step: seen.append(step)) == StopReason.EXHAUSTED
    assert seen == [(1, np.inf)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "podgreedy"}, "Did you mean 'pod-greedy'"),
        ({"tol": -1}, "at least 0"),
        ({"tol": float("nan")}, "finite"),
        ({"max_mode": 3}, "Did you mean 'max_modes'"),
        ({"training": 0}, "whole number from 1"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(rom.SettingError, match=message):
        rom.train(small_burgers(), **options)
