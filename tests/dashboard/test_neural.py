"""A neural model on the page, without a browser."""

from html import unescape
from urllib.parse import parse_qsl

import numpy as np
import pytest

import rom
from dashboard.actions import links
from dashboard.app import Workbench
from dashboard.plots.figures import WideningLimits
from dashboard.script import script_of
from dashboard.serving import limits
from dashboard.views import widgets
from tests.support import trained, variant, wide_shock


def data(page, name):
    return next(model.data for model in page.select({"name": name}) if hasattr(model, "data"))


def texts(page):
    said = (getattr(model, "text", None) for model in page.references())
    return unescape(" ".join(text for text in said if isinstance(text, str)))


@pytest.mark.slow
def test_a_users_wide_case_changes_over_and_is_watched(visit):
    state, lengths = visit.state, set()
    visit.switch(wide_shock())
    page = Workbench(visit).main.get_root()
    state.watch(lambda: lengths.add(len(data(page, "learning")["worst"])), "train.learning", precedence=5)
    visit.train()
    record = state.model.record
    assert (record.asked.method, record.settings.method) == ("auto", "neural")
    assert record.settings.tol == state.case.defaults.tol["neural"] and state.notice is None
    assert len(lengths) > len(record.history) + 1, "it is drawn between the steps too"
    fits = [step for step in record.history if step.fit]
    np.testing.assert_allclose(data(page, "fits-before")["error"], [step.error for step in fits])
    assert data(page, "validated")["worst"][-1] == record.history[-1].error
    assert data(page, "added-solves")["label"][-1] == f"{record.full_solves} solves"
    assert "It began as" in texts(page) and "typically" in texts(page)
    assert "rom.train(case, method='auto', tol=0.001, neural_tol=0.05)" in script_of(state)


def test_a_changed_tolerance_holds_for_both_methods(visit):
    visit.switch(wide_shock())
    visit.state.train.tol = 0.02
    assert visit.trainer.settings().neural_tol == 0.02


def test_a_stored_model_shows_the_finished_plots(visit):
    state, model = visit.state, trained(wide_shock(), "neural")
    visit.open_model(model)
    page = Workbench(visit).main.get_root()
    visit.wait(lambda: state.train.learning)
    mu, shown = state.train.learning.mu, data(page, "settling")
    assert (model.solved[model.held_out] == mu).all(axis=1).any()
    np.testing.assert_allclose(shown["full_0"], model.case.solve_many([mu])[0, 0], atol=1e-6)
    np.testing.assert_allclose(shown["reduced_0"], model.solve_many([mu])[0, 0], atol=1e-5)
    points = sum(len(step.learning.curve) for step in model.history)
    assert len(data(page, "learning")["worst"]) + len(data(page, "validated")["worst"]) == points
    state.train.against = "time"
    assert "Training time (s)" in [getattr(model, "axis_label", "") for model in page.references()]


@pytest.mark.parametrize("allowed", [limits.PRIVATE, limits.CLASSROOM], ids=["thread", "child"])
def test_a_stop_within_the_first_step_keeps_the_network(visit, monkeypatch, allowed):
    monkeypatch.setattr(limits, "current", allowed)
    state = visit.state
    visit.switch(wide_shock())
    state.train.param.update(method="neural", tol=1e-6)
    visit.trainer.train()
    visit.wait(lambda: state.train.learning)
    visit.trainer.stop()
    visit.wait(lambda: state.train.activity is None)
    assert state.train.outcome.startswith("Stopped on request") and state.model.record.error < 2


def test_the_nodes_follow_the_shock(visit):
    state = visit.state
    visit.open_model(trained(wide_shock(), "neural"))
    page = Workbench(visit).main.get_root()
    state.tab = "inside"
    visit.wait(lambda: state.inside.inspection)
    for a, s, frame in ((1.8, 0.4, len(state.steps) - 1), (0.8, 0.2, len(state.steps) // 2)):
        former = state.inside.inspection
        with state.together():
            state.knobs["a"].value, state.knobs["s"].value, state.frame = a, s, frame
        visit.wait(lambda former=former: state.inside.inspection is not former)
        dots = data(page, "node-dots")
        on_the_front = (dots["value"] > 0.2 * a) & (dots["value"] < 0.8 * a)
        assert on_the_front.any()
        np.testing.assert_allclose(dots["x"][on_the_front], s + a * state.time / 2, atol=0.015)
        paths = np.array(data(page, "paths")["xs"])[:, frame]
        np.testing.assert_allclose(paths[np.isfinite(paths)], dots["x"], atol=1e-6)


@pytest.mark.slow
def test_on_a_mesh_the_errors_are_mapped(visit):
    state, model = visit.state, trained(variant("sod2d", nodes=150), "neural", tol=0.5, max_solves=8)
    visit.open_model(model)
    page = Workbench(visit).main.get_root()
    visit.wait(lambda: state.train.learning)
    assert len(data(page, "unseen")["image"]) == 1
    state.tab = "inside"
    visit.wait(lambda: state.inside.inspection)
    np.testing.assert_allclose(data(page, "solve-errors")["unseen"][model.held_out], model.solve_errors[model.held_out])
    assert len(data(page, "cell-errors")["image"]) == 1


def test_a_link_keeps_the_two_seeds_apart(visit, monkeypatch):
    monkeypatch.setattr(visit.trainer, "obtain", lambda: None)
    query = {"case": "slosh", "method": "neural", "max_solves": "32", "training_seed": "3", "seed": "5"}
    links.follow(visit, query)
    settings = visit.trainer.settings()
    assert (settings.max_solves, settings.seed, visit.state.uncertainty.seed) == (32, 3, 5)
    assert query.items() <= dict(parse_qsl(links.query_of(visit))).items()
    links.follow(visit, {"case": "slosh"})
    settings = visit.trainer.settings()
    assert (settings.max_solves, settings.seed) == (None, 0)


def test_the_budget_may_be_empty_and_a_class_has_a_limit(visit, monkeypatch):
    monkeypatch.setattr(limits, "current", limits.CLASSROOM)
    visit.switch(wide_shock())
    field = widgets.whole_number(visit.state.train.param.max_solves)
    for text, message in (("513", "allows 512 full solves"), ("3", "max_solves")):
        field.value = text
        assert visit.trainer.settings() is None and message in visit.state.notice.text
    field.value = ""
    assert visit.trainer.settings().max_solves is None


def test_a_second_method_that_cannot_reduce_a_steady_case_is_refused(visit):
    visit.switch(rom.load_case("wing"))
    visit.state.compare.second_choice = "podeim"
    assert "this case is steady" in visit.state.notice.text and visit.state.compare.second_activity is None


def test_an_axis_widens_once():
    axes = WideningLimits(widest=np.array([[0.0, 10.0], [0.0, 10.0]]), reached=np.array([[1.0, 2.0], [1.0, 9.0]]))
    assert axes.holding(np.array([[1.0, 2.4], [1.0, 2.0]])).tolist() == [[0.5, 2.5], [0, 10]]
    for top in (3.0, 2.0):
        assert axes.holding(np.array([[1.0, top], [1.0, 2.0]])).tolist() == [[0, 10], [0, 10]]
