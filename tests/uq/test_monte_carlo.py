import threading
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rom
from tests.support import small_burgers, still_case, trained


@given(st.sampled_from([2, 3, 17, 1200]), st.integers(20, 400))
def test_agrees_with_numpy_for_any_batch_size(count, batch_size):
    model = trained(small_burgers())
    rows = model.parameters.box.cover(count)
    for solver in (model, model.case):
        values, stats = solver.solve_many(rows), rom.monte_carlo(solver, rows, batch_size=batch_size)
        np.testing.assert_allclose(stats.mean, values.mean(axis=0), rtol=1e-12)
        np.testing.assert_allclose(stats.variance, values.var(axis=0, ddof=1), rtol=1e-8)
        np.testing.assert_allclose(stats.std, values.std(axis=0, ddof=1), rtol=1e-8)


def test_the_update_is_stable_far_from_zero():
    stats = rom.monte_carlo(still_case("1e9 + a", "a = { low = 0, high = 1 }"), 20_000, batch_size=777)
    np.testing.assert_allclose(stats.variance, 1 / 12, rtol=0.02)


def test_the_seed_decides_the_result():
    first, again, other = (rom.monte_carlo(trained(small_burgers()), 50, seed).mean for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize("quantiles", [False, True])
def test_memory_does_not_grow_with_the_samples(quantiles):
    model, peaks = trained(small_burgers(), tol=1e-2), []
    for count in (100, 100_000, 1_000_000):
        tracemalloc.start()
        rom.monte_carlo(model, count, quantiles=quantiles, threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_stop_keeps_the_estimate_so_far():
    stop, model = threading.Event(), trained(small_burgers())
    stats = rom.monte_carlo(model, 10**8, on_update=lambda _: stop.set(), stop=stop)
    assert not stats.complete and 2 <= stats.samples < 10**6
    np.testing.assert_allclose(stats.mean, rom.monte_carlo(model, stats.samples).mean, rtol=1e-12)


@pytest.mark.parametrize("samples", [1, 0, -5, 2.5, True, 10**12, np.array([[0.45, 1.1, 1.0]])])
def test_a_bad_number_of_samples_is_refused(samples):
    with pytest.raises(rom.SettingError, match="whole number from 2"):
        rom.monte_carlo(trained(small_burgers()), samples)
