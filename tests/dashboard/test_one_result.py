"""Whatever a visitor does, the screen, the link, the download and the script tell one result."""

from functools import cache
from urllib.parse import parse_qsl

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rom
from dashboard.actions import links
from dashboard.actions.sampling import chosen_event, mapped_event
from dashboard.app import Workbench
from dashboard.state import STUDIES
from rom.casefile.parsing import parse_case
from tests.dashboard.conftest import DrivenVisit
from tests.dashboard.results import downloaded, run_script, settle
from tests.support import trained, variant, variant_text

pytestmark = pytest.mark.filterwarnings("ignore::rom.errors.RomWarning")
FEW = 24  # samples


@cache
def models():
    line = parse_case(variant_text("sod", cells=60, step=8e-3))
    x, (a, b) = np.linspace(0, 1, 50), np.random.default_rng(0).uniform(1, 2, (2, 16))
    fitted = rom.fit({"a": a, "seed": b}, a[:, None] * np.sin(b[:, None] * x), x, method="aligned")
    return {
        "line": trained(line, "aligned", tol=0.05),
        "flood": trained(variant("valley", nodes=400), "aligned", tol=0.5),
        "fitted": fitted,
    }


def knob_of(visit, share):
    knobs = list(visit.state.knobs.values())
    knob = knobs[round(share * 997) % len(knobs)]
    return knob, knob.parameter.low + share * (knob.parameter.high - knob.parameter.low)


def slide(visit, share):
    knob, knob.value = knob_of(visit, share)


def narrow(visit, share):
    knob, value = knob_of(visit, share)
    knob.param.update(distribution="triangular", mode=value)


def fix(visit, share):
    knob, value = knob_of(visit, share)
    knob.param.update(distribution="fixed", fixed=value)


def pick(options, share):
    return options[min(int(share * len(options)), len(options) - 1)]


def setter(path, options):
    return lambda visit, share: visit.state.arrange({path: pick(options, share)})


def change_study(visit, share):
    studies = [study for study in STUDIES.values() if study != "convergence" or visit.state.case.grid.dimension == 1]
    study = pick([study for study in studies if study != "convergence" or visit.state.has_solver], share)
    visit.state.arrange({"uncertainty.study": study, "tab": "uncertainty"})


def open_case(visit, name):
    visit.open_model(models()[name])
    visit.state.arrange({"uncertainty.samples": FEW, "uncertainty.with_full": False})


def run_and_stop(visit, _):
    visit.state.tab = "uncertainty"
    visit.sampler.run()
    visit.sampler.stop()


ACTIONS = {
    "slide": slide,
    "narrow": narrow,
    "fix": fix,
    "time": lambda visit, share: setattr(visit.state, "frame", round(share * (len(visit.state.steps) - 1))),
    "fields": setter("primitive", [False, True]),
    "samples": setter("uncertainty.samples", [16, FEW, 32]),
    "seed": setter("uncertainty.seed", [0, 1, 2]),
    "estimator": setter("uncertainty.estimator", ["random", "lhs", "sobol"]),
    "map": lambda visit, share: visit.state.arrange({"uncertainty.mapped": visit.state.planar and share > 0.5}),
    "arrival": lambda visit, share: visit.state.arrange(
        {"uncertainty.arrival": bool(visit.state.case.water_field) and share > 0.3}
    ),
    "above": setter("uncertainty.above", [0.1, 0.5]),
    "side": setter("uncertainty.side", ["above", "below"]),
    "gauge": lambda visit, share: visit.state.add_gauge(
        visit.state.case.fields[0], *np.atleast_1d(pick(visit.state.case.points, share)).tolist()
    ),
    "run": lambda visit, _: (setattr(visit.state, "tab", "uncertainty"), visit.sampler.run()),
    "stop": run_and_stop,
    "study": change_study,
    "another study": change_study,
    "tab": setter("tab", ["train", "compare", "compare", "uncertainty"]),
    "case": lambda visit, share: open_case(visit, pick(list(models()), share)),
}


def on_screen(state):
    """Columns that the download must hold, and a function that finds the first of them among a script's variables."""
    if state.tab == "compare":
        run = state.compare.comparison.reduced
        values = run.values[state.frame]
        values = state.case.derived(values[None], run.mu[None])[0] if state.primitive else values
        return dict(zip(state.fields, values, strict=True)), lambda made: made["curves"]["model"][0]
    found, tab = state.uncertainty.findings[state.subject], state.uncertainty
    if state.subject == "convergence":
        return {"error": [p.error for p in found.points]}, lambda made: [p.error for p in made["result"]]
    if state.subject == "sensitivity":
        result = found.sensitivities
        name = f"{result.fields[0]}_total_{result.parameters[0]}"
        return {name: result.total[0, 0].filled(np.nan)}, lambda made: made["result"].total[0, 0].filled(np.nan)
    result, first = found.reduced, found.reduced.fields[0]
    if state.subject == "outputs":
        name, level = chosen_event(tab, result)

        def column(statistics, part=0):
            return np.where(
                statistics.row_names == name, statistics.exceedance(name, level, below=tab.below)[part], np.nan
            )

        columns = {"probability": column(result), "probability_high": column(result, 2), "mean": result.mean}
        return columns, lambda made: column(made["result"])
    if tab.shows_map:
        _, level, below = mapped_event(tab, result, 0)

        def share(statistics):
            return statistics.exceedance(first, level, below=below)[0]

        return {f"{first}_{'below' if below else 'above'}_{level:g}": share(result)}, lambda made: share(made["result"])
    if state.subject == "quantiles":
        return {f"{first}_q95": result.quantile(0.95)[0]}, lambda made: made["result"].quantile(0.95)[0]
    return {f"{first}_variance": result.variance[0]}, lambda made: made["result"].variance[0]


def has_numbers(state):
    if state.tab == "compare":
        return state.compare.comparison.reduced is not None
    found = state.uncertainty.findings.get(state.subject)
    return bool(found and (found.reduced or found.sensitivities or found.points))


def check(visit, script_folder):
    state, shown = visit.state, visit.state.shown
    if shown is None:
        return
    assert state.is_old == (shown != state.question())

    other = DrivenVisit()
    links.follow(other, dict(parse_qsl(links.query_of(visit))))
    assert other.state.notice is None
    assert other.state.question() == shown
    assert other.state.question().arguments.keys() == shown.arguments.keys()
    assert (other.state.uncertainty.side, other.state.field) == (state.uncertainty.side, state.field)
    other.close()

    if not has_numbers(state):
        return
    columns, from_script = on_screen(state)
    saved = downloaded(state)
    for name, values in columns.items():
        np.testing.assert_array_equal(saved[name], values, name)
    if script_folder:
        expected = np.asarray(next(iter(columns.values())), dtype=float)
        atol = 1e-5 * np.abs(expected[np.isfinite(expected)]).max(initial=0.0)
        np.testing.assert_allclose(from_script(run_script(state, script_folder)), expected, rtol=1e-4, atol=atol)


def walk(start, steps, folder):
    visit = DrivenVisit()
    try:
        open_case(visit, start)
        Workbench(visit)
        visit.state.tab = "uncertainty"
        settle(visit)
        has_stopped = False
        for number, (action, share) in enumerate(steps, 1):
            ACTIONS[action](visit, share)
            state = visit.state
            if state.tab == "uncertainty" and state.shown:  # also before any job has answered
                assert state.is_old == (state.shown != state.question())
            settle(visit)
            has_stopped |= action == "stop"  # where a job stops is not seeded. The script of one has its own test
            check(visit, folder if number == len(steps) and not has_stopped else None)
    finally:
        visit.close()


@pytest.mark.parametrize("study", ["outputs", "moments", "quantiles", "sensitivity"])
def test_the_time_of_arrival_is_one_result(tmp_path, study):
    share = (list(STUDIES.values()).index(study) - (study == "sensitivity") + 0.5) / 4  # a mesh has four studies here
    walk("flood", [("arrival", 0.9), ("study", share), ("above", 0.9)], tmp_path)


STEPS = st.lists(st.tuples(st.sampled_from(list(ACTIONS)), st.floats(0.05, 0.95)), min_size=4, max_size=9)


@pytest.mark.parametrize("start", ["line", "flood", "fitted"])
@settings(max_examples=3)
@given(steps=STEPS)
def test_a_few_visits(start, tmp_path_factory, steps):
    walk(start, steps, tmp_path_factory.mktemp("visit"))


@pytest.mark.slow
@pytest.mark.parametrize("start", ["line", "flood", "fitted"])
@settings(max_examples=25)
@given(steps=STEPS)
def test_many_visits(start, tmp_path_factory, steps):
    walk(start, steps, tmp_path_factory.mktemp("visit"))
