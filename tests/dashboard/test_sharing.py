"""Links, scripts, and visitors who share a server."""

import gc
import threading
import weakref
from queue import SimpleQueue
from urllib.parse import parse_qsl

import numpy as np
import pytest

import dashboard
from dashboard.actions import links
from dashboard.actions.sampling import chosen_event
from dashboard.app import Workbench
from dashboard.script import script_of
from dashboard.serving import limits, training_process
from dashboard.serving.jobs import JobQueue, QueueFullError
from dashboard.views.files import download
from rom.casefile.parsing import parse_case
from rom.errors import SettingError
from rom.models.training import make_settings
from rom.runtime.threads import thread_count
from tests.dashboard.results import run_script
from tests.support import run_python, small_burgers, trained, variant, variant_text


def test_a_link_restores_the_view(new_visit):
    first, second = new_visit(), new_visit()
    query = "case=euler-smooth&tab=compare&method=podeim&tol=0.01&y1=0.43&time=0.09&below=lens&modes=2&points=3&field=2"
    links.follow(first, dict(parse_qsl(query + "&fields=primitive")))
    first.wait(lambda: first.state.model)
    links.follow(second, dict(parse_qsl(links.query_of(first))))
    second.wait(lambda: second.state.model)
    state = second.state
    assert (state.case_key, state.tab, state.train.method, state.train.tol, state.values) == (
        "euler-smooth",
        "compare",
        "podeim",
        0.01,
        (0.43,),
    )
    assert (state.step, state.compare.below, state.compare.modes, state.compare.points, state.fields[state.field]) == (
        90,
        "lens",
        2,
        3,
        "pressure",
    )
    assert state.notice is None and state.model is first.state.model


def test_the_side_of_a_threshold_goes_into_the_link_and_the_script(visit):
    links.follow(visit, {"case": "burgers3", "tab": "uncertainty", "study": "outputs", "side": "below"})
    state = visit.state
    visit.wait(lambda: state.model)
    visit.sampler.run()
    visit.wait(lambda: "outputs" in state.uncertainty.findings and not state.uncertainty.activity)
    assert dict(parse_qsl(links.query_of(visit)))["side"] == "below" and state.notice is None
    found = state.uncertainty.findings["outputs"].reduced
    name, level = chosen_event(state.uncertainty, found)
    assert found.exceedance(name, level, below=True)[0] == pytest.approx(0.1, abs=0.02)
    assert f"result.exceedance({name!r}, {level!r}, below=True)" in script_of(state)


def test_a_link_holds_distributions_and_budgets(new_visit):
    first, second = new_visit(), new_visit()
    links.follow(first, {"case": "burgers3", "max_modes": "3", "training": "8", "tab": "uncertainty"})
    first.wait(lambda: first.state.model)
    first.state.knobs["y1"].param.update(distribution="normal", mean=0.44, std=0.012)
    first.state.knobs["y3"].param.update(distribution="fixed", fixed=0.95)
    first.state.uncertainty.param.update(estimator="collocation", nodes=3)
    links.follow(second, dict(parse_qsl(links.query_of(first))))
    second.wait(lambda: second.state.model)
    assert second.state.notice is None and second.state.model.sizes[0] == 3
    assert second.state.question() == first.state.question()


@pytest.mark.parametrize(
    "bad",
    [
        *("y11=0.4", "y2=7", "y2=nan", "method=pods", "time=x", "samples=1e99", "max_modes=0"),
        *(f"y2.distribution={text}" for text in ("gauss", "normal,1", "normal,1,x", "normal,1,0", "fixed,7")),
    ],
)
def test_a_bad_key_is_reported_and_the_rest_apply(visit, bad):
    links.follow(visit, dict(parse_qsl(f"case=burgers3&{bad}&y1=0.41&tab=compare")))
    assert bad in visit.state.notice.text
    assert visit.state.values == (0.41, 1.1, 1.0) and visit.state.tab == "compare"


def test_a_link_never_opens_a_path(visit, tmp_path):
    (path := tmp_path / "case.toml").write_text(variant_text("sod"))
    links.follow(visit, {"case": str(path)})
    assert visit.state.case_key == "sod" and "Unknown case" in visit.state.notice.text


def test_a_case_on_the_page_never_opens_a_path(visit):
    visit.switch(small_burgers())
    visit.state.editor.draft = variant_text("sod2d", radius=None, nodes=None).replace(
        "[mesh]", '[mesh]\nfile = "README.md"'
    )
    visit.importer.apply_text()
    visit.wait(lambda: visit.state.notice)
    assert "Upload the mesh" in visit.state.notice.text


@pytest.mark.parametrize("tab", ["compare", "uncertainty"])
def test_the_script_reproduces_the_screen(visit, tab, tmp_path):
    state = visit.state
    visit.switch(parse_case(variant_text("burgers3", cells=100, step=0.01, name='"""quotes"""')))
    visit.train()
    state.knobs["y2"].param.update(value=1.02, distribution="normal")
    state.param.update(tab=tab, frame=7)
    state.compare.modes = 4
    state.uncertainty.param.update(samples=40, estimator="lhs")
    Workbench(visit)
    if tab == "compare":
        visit.wait(lambda: state.compare.comparison.reduced)
        name, shown = "curves['model']", state.compare.comparison.reduced.values[7]
    else:
        visit.wait(lambda: state.uncertainty.findings and not state.uncertainty.activity)
        name, shown = "result.variance", state.uncertainty.findings["moments"].reduced.variance
    script = script_of(state) + f"import numpy, sys; numpy.save(sys.argv[1], {name})"
    run_python("-c", script, tmp_path / "out.npy", check=True)
    np.testing.assert_allclose(np.load(tmp_path / "out.npy"), shown, atol=1e-12)


def test_equal_requests_train_once_and_one_visitors_stop_spares_the_others(new_visit, monkeypatch):
    go, calls, train = threading.Event(), [], training_process.train
    monkeypatch.setattr(
        training_process, "train", lambda *given, **more: calls.append(go.wait()) or train(*given, **more)
    )
    visits = [new_visit() for _ in range(3)]
    for visit in visits:
        visit.switch(small_burgers())
        visit.trainer.train()
    visits[0].trainer.stop()
    visits[1].state.knobs["y1"].value = 0.4
    go.set()
    for visit in visits[1:]:
        visit.wait(lambda visit=visit: visit.state.model)
    assert len(calls) == 1 and visits[1].state.model is visits[2].state.model and visits[2].state.model.converged
    assert visits[0].state.model is None and visits[2].state.values[0] == 0.45


def test_the_queue_is_bounded_and_tells_each_place():
    queue, done = JobQueue(slots=1, capacity=2), threading.Event()
    jobs = [queue.submit(lambda _: done.wait(), print) for _ in range(3)]
    with pytest.raises(QueueFullError, match="2 jobs wait"):
        queue.submit(print, print)
    assert "place 2" in jobs[2].activity.text
    queue.leave(jobs[1], print)
    assert "place 1" in jobs[2].activity.text
    done.set()


def test_a_queue_that_gives_way_leaves_a_core_free():
    queue, seen = JobQueue(slots=1, capacity=2), SimpleQueue()
    queue.give_way()
    queue.submit(lambda _: seen.put(thread_count()), print)
    assert seen.get(timeout=10) == max(thread_count() - 1, 1)


def test_closing_ends_the_work_and_frees_the_model(visit):
    visit.switch(variant("burgers3", cells=300, step=2e-3))
    visit.train()
    model, visit.state.train.tol = weakref.ref(visit.state.model), 0
    visit.trainer.train()
    visit.close()
    visit.wait(lambda: not any(thread.name.startswith(("job", "rom")) for thread in threading.enumerate()))
    gc.collect()
    assert model() is None


def test_a_refused_download_says_why_and_sends_nothing(visit):
    def refuse():
        raise SettingError("Not there yet.")

    button = download(visit.state, "Full", "", refuse)
    button._clicks += 1
    assert "Not there yet." in str(visit.state.notice) and button.data is None


def test_closing_redraws_nothing(visit):
    visit.open_model(trained(small_burgers()))
    visit.sampler.run()
    visit.wait(lambda: visit.state.uncertainty.findings)
    heard = []
    visit.state.watch(lambda: heard.append(True), "uncertainty.findings", "model", "uncertainty.activity")
    visit.close()
    assert not heard and visit.state.model is None and not visit.state.uncertainty.findings


def test_a_class_server_limits_the_size_of_jobs(visit, monkeypatch):
    monkeypatch.setattr(limits, "current", limits.CLASSROOM)
    state = visit.state
    visit.open_model(trained(small_burgers()))
    state.uncertainty.samples = 10**6
    state.editor.draft = variant_text("burgers", cells=20_000, step=1e-4)
    for action, message in ((visit.sampler.run, "100,000 samples"), (visit.importer.apply_text, "10,000 cells")):
        state.notice = None
        action()
        visit.wait(lambda: state.notice)
        assert message in state.notice.text and state.model


def test_the_views_render_inline():
    root = dashboard.view(trained(small_burgers()), "train").get_root()
    assert len(root.select_one({"name": "greedy"}).data["error"]) == len(trained(small_burgers()).history)


def test_a_second_model_with_few_frames_takes_the_time_slider_along(visit, tmp_path):
    state = visit.state
    visit.open_model(trained(variant("burgers3", cells=100, step=1e-3)))
    state.param.update(tab="compare", frame=41)
    Workbench(visit)
    state.compare.second_choice = "aligned"
    visit.wait(lambda: state.compare.comparison.second and not state.compare.comparison.stale)
    assert np.array_equal(state.steps, state.second_model.stored_steps) and abs(state.step - 82) <= 2
    assert state.compare.comparison.errors[1] < 2e-3
    curves = run_script(state, tmp_path)["curves"]
    np.testing.assert_allclose(curves["second"], state.compare.comparison.second.values[state.frame], atol=1e-6)


def test_the_page_opens_with_aligned_where_python_keeps_local(visit):
    links.follow(visit, {"case": "dam-break"})
    assert (visit.state.train.method, visit.state.train.tol) == ("aligned", 2e-3) and make_settings(
        visit.state.case
    ).method == "local"
