"""Each button of each lesson is pressed, and what its text claims is checked."""

import re
from dataclasses import replace

import numpy as np
import pytest

import rom
from dashboard.actions import links
from dashboard.app import Workbench
from dashboard.lessons import read_lessons
from rom.analysis import anatomy
from rom.analysis.cuts import cut_of
from rom.analysis.fronts import Lens
from tests.dashboard.test_figures import words
from tests.dashboard.test_neural import data
from tests.support import trained


def front(state, run):
    lens = Lens(state.case.points, state.compare.comparison.full.values[-1, 0])
    return lens.measure(run.values[-1, 0])


def decay(state, box, first):
    return anatomy.singular_values(state.case, box, first, state.case.steps)[0]


def work(state):
    return state.model.operations / state.case.operations


def discarded(state):
    return sum(step.discarded for step in state.model.history)


def dips_below_zero(state):
    found = state.uncertainty.findings["moments"].full
    shock = np.argmax(found.variance[1])
    return state.case.points[shock] > 0.25 and (found.mean - found.std)[1, shock:].min() < -0.01


def two_peaks(state):
    counts = state.uncertainty.findings["quantiles"].reduced.histogram("momentum", state.uncertainty.probe)[1]
    low, middle, high = (part.sum() for part in np.array_split(counts, 3))
    return min(low, high) > 3 * middle


def ringing(state):
    full, reduced = (front(state, run) for run in (state.compare.comparison.full, state.compare.comparison.reduced))
    return 60 <= state.model.sizes[0] <= 100 and reduced.width > full.width and reduced.overshoot > 0.02


def sharp(state):
    full, local = (front(state, run) for run in (state.compare.comparison.full, state.compare.comparison.reduced))
    small = state.model.sizes[0] < state.second_model.sizes[0] / 2
    return small and abs(local.position - full.position) < state.case.grid.spacing and local.overshoot < 0.01


def patch_decays_faster(state):
    patch = state.model.patch_at(state.mu, state.case.steps)
    return decay(state, patch.box, patch.first)[15] < 0.1 * decay(state, state.case.parameters.box, 0)[15]


def map_pays(state):
    last = state.model.history[-1]
    return last.fit.error_without_map > 5 * last.error and state.model.sizes[0] <= 12


def sampled(count):
    return lambda state: state.uncertainty.findings["moments"].full.samples == count and state.model.converged


def finals(state):
    return [run.values[-1, 0] for run in state.laboratory.outcome[1].values()]


def errors(state):
    (experiment, runs), true = state.laboratory.outcome, state.laboratory.reference[1]
    return [true.errors(experiment, run.values[-1], run.times[-1])[0] for run in runs.values()]


def smear_or_ring(state):
    first, second = finals(state)
    return first.max() <= 1 and second.max() > 1.1 and np.abs(np.diff(second)).sum() > 2.2


def glitch(state):
    """The step at the sonic point, on 100 cells and on 800."""
    experiment, runs = state.laboratory.outcome

    def step(cells, slot):
        density = replace(experiment, cells=cells).run(runs[slot].scheme).values[-1, 0]
        return np.abs(np.diff(density[cells // 4 : cells * 7 // 20])).max()

    return step(100, 0) > 3 * step(100, 1) and step(800, 1) < 0.3 * step(100, 1) and step(800, 0) > 0.5 * step(100, 0)


def one_sharp_shock(state):
    nodes = cut_of(state.case).nodes
    full, reduced = (
        np.sort(np.abs(np.diff(run.values[0, 0, nodes[5:80]])))
        for run in (state.compare.comparison.full, state.compare.comparison.reduced)
    )
    return reduced[-3:].sum() > 0.75 * full[-3:].sum()


def spread_at_the_shock(state):
    nodes, found = cut_of(state.case).nodes, state.uncertainty.findings["moments"].reduced
    x, std = state.case.points[nodes, 0], found.std[-1, nodes]
    return 0.5 < x[std.argmax()] < 0.8 and std[x < 0.05].max() < 0.2 * std.max()


def drag_follows_mach(state):
    found = state.uncertainty.findings["outputs"]
    return found.reduced.quantile(1)[1] > 3 * found.reduced.quantile(0)[1] and found.sensitivities.first[0, 1] > 0.75


def error_now(state):
    """Of the model of 48 solves, at the time on the slider."""
    assert len(state.model.solved) == 48
    reduced, full = (solver.solve(state.mu, times=[state.time]).values for solver in (state.model, state.case))
    return state.model.norm.error(reduced, full)[0]


def has_reached_the_wall(state, mu):
    before, now = state.case.solve(mu, times=[0, state.time]).values[:, 0, -1]
    return now > 1.1 * before


def before_the_walls(state):
    return error_now(state) < 0.03 and not any(
        has_reached_the_wall(state, mu) for mu in state.case.parameters.box.corners()
    )


def at_the_wall(state):
    others = any(has_reached_the_wall(state, mu) for mu in state.model.solved)
    return error_now(state) > 0.1 and others and not has_reached_the_wall(state, state.mu)


def nodes_follow_the_bore(state):
    def crowding(time):
        depth = state.case.solve(state.mu, times=[time]).values[0, 0]
        bore = state.case.points[np.abs(np.diff(depth)).argmax()]
        nodes = state.model.nodes(state.mu, np.array([state.case.step_at(time)]))[0]
        near = np.abs(nodes[np.isfinite(nodes)] - bore) < 0.25  # a twentieth of the tank
        return 20 * near.mean()

    return min(crowding(state.time), crowding(2.0)) > 3


def peak_of_the_mean(state):
    series = state.uncertainty.findings["outputs"].series
    return 1.45 < series.mean[series.fields.index(state.uncertainty.output)].max() < 1.6


def mean_of_the_peaks(state):
    found, middle = state.uncertainty.findings["moments"], state.case.grid.nearest(np.array([5.0]))
    at_the_left_wall = found.full.mean[0, 0] == pytest.approx((1.5 + 3) / 2, abs=0.01)  # the mean depth at the start
    return at_the_left_wall and np.allclose([found.reduced.mean[0, middle], found.full.mean[0, middle]], 1.8, atol=0.06)


def gauges_disagree(posterior):
    return any("disagree on" in finding for finding in posterior.findings)


def too_sure(state):
    posterior = state.calibrate.posterior
    alone = {name: np.median(samples[:, 0]) for name, samples in posterior.alone.items()}
    is_narrow = posterior.interval("n") == pytest.approx((0.009, 0.009), abs=0.0005)
    return is_narrow and alone["G20"] == pytest.approx(0.012, abs=0.0005) and alone["G13"] > 0.015


def wider_and_likelier(state):
    result = state.calibrate.result
    correlated = result.posterior
    options = result.question.arguments | {"discrepancy": False}
    independent = rom.calibrate(state.model, correlated.observations, **options)
    wide, narrow = correlated.interval("n"), independent.interval("n")
    assert wide == pytest.approx((0.010, 0.013), abs=0.0007)
    assert np.ptp(wide) > 4 * np.ptp(narrow) and wide[0] > narrow[1]
    return correlated.log_evidence > independent.log_evidence + 50 and gauges_disagree(correlated)


def truth_is_found(state):
    posterior, truth = state.calibrate.posterior, state.calibrate.result.readings.truth
    is_near = np.abs(posterior.samples.mean(axis=0) - truth) < 3 * posterior.samples.std(axis=0)
    return is_near.all() and not gauges_disagree(posterior)


def farm(state):
    return np.linalg.norm(state.case.points - state.gauges[0][1], axis=1).argmin()


def largest_depths(state):
    """Of one full solve, at the sliders."""
    return state.case.states(state.mu[None], np.arange(state.case.steps + 1))[0, :, 0].max(axis=0)


def farm_stays_dry(state):
    at_the_means = np.allclose(state.mu, state.case.parameters.box.centre)
    return at_the_means and largest_depths(state)[farm(state)] < 0.1


def mean_flood_is_wider(state):
    mean, areas = state.uncertainty.findings["moments"].reduced.mean[0], state.case.mesh.volumes
    return mean[farm(state)] > 0.1 and areas @ (mean > 0.1) > 1.05 * areas @ (largest_depths(state) > 0.1)


def farm_is_at_risk(state):
    chances, _, _ = state.uncertainty.findings["quantiles"].reduced.exceedance("depth", 0.1)
    return state.uncertainty.shows_map and 0.27 < chances[farm(state)] < 0.4


CLAIMS = {
    "The flood of the mean inputs": farm_stays_dry,
    "The mean flood": mean_flood_is_wider,
    "How likely is it to be wet?": farm_is_at_risk,
    "Independent noise": too_sure,
    "A correlated discrepancy": wider_and_likelier,
    "When the equations are right": truth_is_found,
    "The peak of the mean": peak_of_the_mean,
    "The mean of the peaks": mean_of_the_peaks,
    "Before the walls": before_the_walls,
    "At the wall": at_the_wall,
    "Moving nodes": lambda state: error_now(state) < 0.03,
    "The nodes find the bore": nodes_follow_the_bore,
    "On narrow ranges": lambda state: max(state.compare.comparison.errors) < 0.005,
    "The shock moves": one_sharp_shock,
    "The mean has no shock": spread_at_the_shock,
    "The drag": drag_follows_mach,
    "Smear or ring": smear_or_ring,
    "One cell in a step": lambda state: max(errors(state)) < 1e-10,
    "Limiters at a jump": lambda state: np.argsort(errors(state)).tolist() == [2, 1, 0] and np.max(finals(state)) <= 1,
    "Limiters on a hump": lambda state: errors(state)[1] < errors(state)[2] and np.max(finals(state), 1).argmax() == 3,
    "The glitch": glitch,
    "A smeared front": lambda state: state.model.converged and state.model.sizes[0] < 40,
    "A sharp front": lambda state: state.model.sizes[0] > 80,
    "A sharp front, aligned": lambda state: state.model.converged and state.model.sizes[0] <= 12,
    "Three modes": lambda state: state.compare.comparison.errors[0] > 0.005,
    "All the modes": lambda state: 25 <= state.model.sizes[0] <= 35 and state.model.record.error < 1e-4,
    "See the modes": lambda state: decay(state, state.case.parameters.box, 0)[19] < 1e-3,
    "Too few points": lambda state: state.compare.comparison.errors[0] > 100 * state.model.record.error,
    "Enough points": lambda state: state.model.sizes[1] < 60,
    "A smooth flow": lambda state: 0 < discarded(state) < 10,
    "A shock": lambda state: discarded(state) > 10 and state.model.sizes[1] > 200,
    "The global model": ringing,
    "Local beside global": sharp,
    "The reason": patch_decays_faster,
    "Mean and variance": dips_below_zero,
    "The samples themselves": two_peaks,
    "POD-Greedy on Burgers": lambda state: work(state) > 0.1,
    "PODEIM-Greedy on Sod": lambda state: work(state) > 0.5,
    "Local bases on Sod": lambda state: work(state) < 0.05 and state.model.full_solves > 500,
    "Aligned on Sod": lambda state: work(state) < 0.001 and state.model.full_solves < 100,
    "Fixed modes": lambda state: 60 <= state.model.sizes[0] <= 100 and 0.005 < state.model.record.error < 0.011,
    "The fronts meet": lambda state: state.inside.inspection.after[3] < state.inside.inspection.before[3] / 3,
    "With and without the map": map_pays,
    "Burgers, one parameter": sampled(100),
    "Burgers, three": sampled(125),
    "Euler, smooth": sampled(100),
    "Sod in 1D": sampled(100),
    "Sod in 2D": sampled(50),
}

NUMBER = r"([\d.,]*\d(?:e-?\d+)?)"
NOW, WORST = f"Error at this time {NUMBER}", f"worst over time {NUMBER}"
SHAPES, ARITHMETIC = f"at most {NUMBER} shapes? in a frame", f"{NUMBER}% of a full solve's arithmetic"
# Where a lesson names a figure, the page must write it, and between these bounds.
ON_SCREEN = {
    "Three modes": [(WORST, 5e-3, 1)],
    "All the modes": [(f"{NUMBER} modes, ", 25, 35), (f"worst seen {NUMBER}", 0, 1e-4)],
    "Enough points": [(f"modes, {NUMBER} points", 0, 60)],
    "A shock": [(f"modes, {NUMBER} points", 200, 1200)],
    "Fixed modes": [(f"{NUMBER} modes, ", 60, 100), (f"worst seen {NUMBER}", 5e-3, 1.1e-2)],
    "With and without the map": [(SHAPES, 1, 12)],
    "A sharp front, aligned": [(SHAPES, 1, 12)],
    "Before the walls": [(NOW, 0, 3e-2), (WORST, 1e-1, 1)],
    "At the wall": [(NOW, 1e-1, 1)],
    "Moving nodes": [(NOW, 0, 3e-2)],
    "On narrow ranges": [(WORST, 0, 5e-3), (f"Second model: .*? worst {NUMBER}", 0, 5e-3)],
    "POD-Greedy on Burgers": [(ARITHMETIC, 10, 100)],
    "PODEIM-Greedy on Sod": [(ARITHMETIC, 50, 200)],
    "Local bases on Sod": [(ARITHMETIC, 0, 5), (f"Trained on {NUMBER} solves", 500, 5000)],
    "Aligned on Sod": [(ARITHMETIC, 0, 0.1), (f"{NUMBER} solves, ", 0, 100)],
    "The peak of the mean": [(f"Mean, at most {NUMBER}", 1.45, 1.6)],
    "The mean flood": [("mean-reduced-at-gauges", 0.1, 1)],
    "How likely is it to be wet?": [("probability-at-gauges", 0.27, 0.4)],
    "When the equations are right": [(f"Hidden truth: n = {NUMBER}", 0, 1)],
}


def settled(state):
    if state.tab == "schemes":
        return state.laboratory.reference
    if state.tab == "calibrate":
        return state.calibrate.posterior
    busy = state.train.activity or state.compare.second_activity or state.uncertainty.activity
    solved = (
        state.compare.comparison.full
        and state.compare.comparison.reduced
        and (state.compare.comparison.second or not state.second_model)
    )
    return (
        state.model
        and not busy
        and {"compare": solved, "uncertainty": state.uncertainty.findings, "inside": state.inside.inspection}.get(
            state.tab, True
        )
    )


EXPERIMENTS = [experiment for lesson in read_lessons().values() for experiment in lesson.experiments]


def test_every_button_has_a_claim_and_every_claim_a_button():
    assert sorted(experiment.label for experiment in EXPERIMENTS) == sorted(CLAIMS)
    assert set(ON_SCREEN) <= set(CLAIMS)


@pytest.mark.slow
@pytest.mark.parametrize("experiment", EXPERIMENTS, ids=lambda experiment: experiment.label)
def test_the_claim_holds(visit, experiment):
    if not {"scheme", "max_solves"} & set(experiment.query):
        for key in {"method", "second"} & set(experiment.query):
            trained(experiment.query["case"], experiment.query[key])  # once, for all tests
    links.follow(visit, {"tab": "lessons"})
    page = Workbench(visit).main.get_root()
    links.follow(visit, experiment.query)
    visit.wait(lambda: settled(visit.state), 300)
    assert visit.state.notice is None
    assert CLAIMS[experiment.label](visit.state)
    for pattern, low, high in ON_SCREEN.get(experiment.label, []):
        written = data(page, pattern)["value"][-1] if "-at-gauges" in pattern else re.search(pattern, words(page))[1]
        assert low <= float(written.replace(",", "")) <= high
