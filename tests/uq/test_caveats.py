"""What an estimator tells of its own accord: clipped states, cut distributions, and times far from a frame."""

import warnings

import numpy as np
import pytest
from scipy.stats import norm

import rom
from rom.casefile.loading import BUILTIN
from rom.models.positivity import Positivity, counting_clipped
from rom.uq.sampling import Inputs
from tests.support import fault, small_sod, still_case, trained

ESTIMATORS = [rom.monte_carlo, rom.collocation, rom.two_level, rom.sobol_indices]
pytestmark = pytest.mark.filterwarnings("error::rom.errors.RomWarning")


def test_each_clipped_sample_counts_once():
    case = fault("nearly-dry")
    positivity = Positivity(low=np.array([1e-6, -1]), high=np.array([2.0, 1]), margin=np.array([0.01, 0]))
    states = np.ones((4, 2, 5))
    states[1, 0, :3] = -1e-3  # below the bed
    states[2, :, 0] = 1e-3  # thin, but within the ranges
    states[3, 0, 4] = 1e-3  # too fast
    with counting_clipped() as counts:
        valid = positivity.mend(case, states, np.ones((4, 1)), np.ones(5, dtype=bool))
    assert valid.all() and sum(counts) == 2 and states[3, :, 4] == pytest.approx([1e-3, 1e-3])


def test_clipping_is_counted_in_any_batches():
    model = trained(fault("nearly-dry"), "aligned")
    counts = {
        rom.monte_carlo(model, 300, batch_size=size, threads=n).clipped for size, n in ((300, 2), (7, 2), (50, 1))
    }
    assert len(counts) == 1 and 0 < counts.pop() <= 300
    assert rom.monte_carlo(model.case, 4).clipped == rom.monte_carlo(trained(small_sod(), "aligned"), 50).clipped == 0


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_clipping_is_told_where_it_can_set_the_result(estimator):
    model = trained(fault("nearly-dry"), "aligned")
    with pytest.warns(rom.RomWarning, match="solves the model was clipped"):
        estimator(model, 20, outputs={"fastest": {"kind": "max", "of": "velocity"}})
    estimator(model, 20, outputs={"upstream": {"kind": "value", "of": "depth", "at": -8}})


def test_clipping_is_not_told_of_an_answer_that_is_right():
    model = trained(fault("dry-front"), "aligned", max_solves=24)
    reduced, full = (rom.monte_carlo(solver, 40, outputs=True) for solver in (model, model.case))
    assert reduced.clipped > 30 and reduced.mean == pytest.approx(full.mean, rel=0.01)
    rom.monte_carlo(model, 40, quantiles=True)
    with pytest.warns(rom.RomWarning, match=r"it misses 'velocity' by \d+%\."):
        rom.monte_carlo(model, [[36], [40], [44]], primitive=True)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_cut_distribution_is_told_with_its_share(estimator):
    model = trained(still_case("a", "a = { low = 0, high = 1 }"))
    with pytest.warns(rom.RomWarning, match=r"\[0, 1\] of 'a' cuts off 31.7% of norm"):
        estimator(model, 8, distributions={"a": norm(0.5, 0.5)})
    estimator(model, 8, distributions={"a": norm(0.5, 0.15)})


def test_a_cases_own_distribution_is_told_too_but_not_for_given_rows():
    case = still_case("a", 'a = { low = 0, high = 1, distribution = "normal", mean = 0, std = 0.1 }')
    with pytest.warns(rom.RomWarning, match="cuts off 50%") as told:
        rom.monte_carlo(case, 8)
    assert told[0].filename == __file__
    rom.monte_carlo(case, [[0.1], [0.2]])


@pytest.mark.parametrize("name", BUILTIN)
def test_no_built_in_distribution_is_cut_noticeably(name):
    assert not Inputs.of(rom.load_case(name).parameters, None).truncation_caveat()


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_time_far_from_any_frame_is_told_once(estimator):
    model = trained(small_sod(), "aligned")
    with pytest.warns(rom.RomWarning, match="no state at t = 0.0019, .* at t = 0\\.") as told:
        estimator(model, 4, time=0.0019)
    assert [warning.filename for warning in told] == [__file__]
    for time in (0, 0.08, 0.155):
        estimator(model, 4, time=time)


@pytest.mark.parametrize(("time", "far"), [(1000.5, True), (1001.001, False), (1005, True), (0, True), (1010, False)])
def test_a_time_between_those_of_the_runs(time, far):
    x, a, times = np.linspace(0, 1, 20), np.linspace(1, 2, 8), np.array([1000, 1001, 1010])
    with warnings.catch_warnings(action="ignore"):
        model = rom.fit({"a": a}, a[:, None, None, None] * (times[:, None, None] - 999 + x), x, times=times)
    with warnings.catch_warnings(record=True, action="always") as told:
        rom.monte_carlo(model, 4, time=time)
    assert any("There is no state" in str(warning.message) for warning in told) == far
