import threading

import numpy as np
import pytest

from dashboard.actions import comparing
from dashboard.app import Workbench
from dashboard.narration import Narrator
from rom.runtime.control import Progress
from tests.support import small_burgers, trained, variant


def test_changing_the_case_during_training_shows_nothing_stale(visit):
    state, seen = visit.state, []
    visit.switch(variant("burgers3", cells=900))
    visit.trainer.train()
    visit.wait(lambda: state.train.curve.steps)
    visit.switch(variant("burgers", cells=100))
    state.train.param.watch(lambda _: seen.extend(step.parameter for step in state.train.curve.steps), "curve")
    assert state.model is None and state.train.curve is None
    visit.train()
    assert state.model.case is state.case
    assert seen and all(list(parameter) == ["y1"] for parameter in seen)


@pytest.mark.parametrize(("setting", "message"), [({"tol": -1}, "tolerance"), ({"max_modes": 0}, "max_modes")])
def test_bad_settings_keep_the_last_model(visit, setting, message):
    visit.switch(small_burgers())
    visit.train()
    model = visit.state.model
    visit.state.train.param.update(setting)
    visit.train()
    assert message in visit.state.notice.text and visit.state.model is model


def test_a_change_of_case_is_heard_once_and_whole(visit):
    state, seen = visit.state, []
    visit.open_model(trained(small_burgers()))
    state.arrange({"uncertainty.probe": 7, "compare.run": 3, "train.max_modes": 2})

    def look(*_):
        seen.append((state.case, state.model, state.train.curve, state.uncertainty.probe, state.compare.run))

    state.watch(look, "case", "model", "train.curve", "uncertainty.probe", "compare.run")
    state.train.param.watch(look, "max_modes")  # as a control does
    state.param.watch(look, "case")
    other = variant("burgers", cells=100)
    state.open_case(other, "")
    assert seen == [(other, None, None, 0, -1)] * 3


def test_views_hear_after_the_controls_of_every_tab_and_by_precedence(visit):
    state, order = visit.state, []
    state.watch(lambda: order.append("link"), "tab", precedence=3)
    state.watch(lambda: order.append("view"), "tab", "inside.mode", precedence=1)
    state.inside.param.watch(lambda _: order.append("control"), "mode")
    with state.together():
        state.arrange({"tab": "inside"})
        state.inside.mode = 2
        assert not order
    assert order == ["control", "view", "link"] and not state.arranging


def test_too_few_samples_keep_the_last_estimate(visit):
    state = visit.state
    visit.switch(small_burgers())
    visit.train()
    for state.uncertainty.samples in (30, 1):
        visit.sampler.run()
        visit.wait(lambda: state.uncertainty.activity is None)
    assert "whole number from 2" in state.notice.text
    assert (
        state.uncertainty.findings["moments"].reduced.samples
        == state.uncertainty.findings["moments"].full.samples
        == 30
    )


def test_a_burst_of_slider_moves_leaves_no_backlog(visit, monkeypatch):
    state, solved = visit.state, []
    visit.switch(small_burgers())
    visit.train()
    state.tab = "compare"
    Workbench(visit)
    visit.wait(lambda: state.compare.comparison.reduced)
    solve = comparing.reduced_run
    monkeypatch.setattr(comparing, "reduced_run", lambda *given: solved.append(given) or solve(*given))
    for value in np.linspace(0.4, 0.5, 100):
        state.knobs["y1"].value = value
    visit.wait(lambda: state.compare.comparison.reduced.mu[0] == 0.5)
    assert len(solved) == 2


def test_a_slow_full_solve_is_stale_until_it_catches_up(visit, monkeypatch):
    state, go, solve = visit.state, threading.Event(), comparing.full_run
    monkeypatch.setattr(comparing, "_SLOW_OPERATIONS", 0)
    visit.switch(small_burgers())
    visit.train()
    state.tab = "compare"
    Workbench(visit)
    visit.wait(lambda: state.compare.comparison.reduced and not state.compare.comparison.stale)
    monkeypatch.setattr(comparing, "full_run", lambda *given: go.wait() and solve(*given))
    state.knobs["y1"].value = 0.41
    visit.wait(lambda: state.compare.comparison.reduced.mu[0] == 0.41)
    assert state.compare.comparison.stale and state.compare.comparison.errors[0] is None
    go.set()
    visit.wait(lambda: not state.compare.comparison.stale)
    assert state.compare.comparison.errors[0] < 1e-3


def test_a_resting_greedy_error_promises_no_time():
    narrator = Narrator()
    texts = [narrator(Progress("greedy", decades, 2.0)).text for decades in (0.0, 0.01, 1.5)]
    assert ["left" in text for text in texts] == [False, False, True]


def test_an_unused_parameter_is_named_on_the_page(visit):
    visit.switch(variant("burgers3", cells=100, step=0.01, speed=1))
    assert "Nothing uses the parameter 'y3'" in visit.state.notice.text
