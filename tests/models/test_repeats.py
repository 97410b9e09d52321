"""Repeated runs are fitted through their noise, which the model states. What is more than noise is named."""

import io
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rom
from rom.models.fitting import prepared
from rom.models.repeats import merge_repeats
from rom.runs.reading import read_runs
from tests.models.test_designs import X, fit, front, grid

MUS = np.repeat(grid(10), 3, axis=0)


def merged(values, mus=MUS, seeded=False):
    return merge_repeats(mus, values[:, None], [f"run {run}" for run in range(len(mus))], ["u"], seeded=seeded)


def stated(note):
    return tuple(map(float, re.search(r"noise of one run is (\S+) of its size, .* of (\S+) in u", note).groups()))


def with_random_heights(spread):
    return front(MUS) * np.random.default_rng(0).normal(1, spread, (len(MUS), 1, 1))


@pytest.mark.parametrize("method", ["aligned", pytest.param("neural", marks=pytest.mark.slow)])
def test_the_fit_is_closer_to_the_truth_than_any_run_and_keeps_its_statement(method):
    values = front(MUS) + np.random.default_rng(0).normal(0, 0.015, (len(MUS), 1, len(X)))
    model = rom.fit({"a": MUS[:, 0]}, values, X, method=method)
    unseen = np.array([[0.17], [0.5], [0.83]])
    assert np.sqrt(np.mean((model.solve_many(unseen) - front(unseen)) ** 2)) < 0.015 / np.sqrt(3)
    model.save(file := io.BytesIO())
    assert stated(rom.load_model(file).stop_reason) == pytest.approx((0.015 / np.sqrt(2.5), 0.015), rel=0.05)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.floats(0.003, 0.3), st.lists(st.integers(2, 6), min_size=5, max_size=5))
def test_white_noise_is_measured_without_bias_for_any_counts_of_repeats(deviation, counts):
    mus = np.repeat(grid(6), [*counts, 1], axis=0)
    found = merged(front(mus) + np.random.default_rng(0).normal(0, deviation, (len(mus), 1, len(X))), mus)
    assert stated(found.noise)[1] == pytest.approx(deviation, rel=0.1) and not found.doubt
    assert found.noise.startswith(f"{sum(counts)} runs are repeats, and were averaged into 5.")


def test_a_small_smooth_scatter_may_be_a_missing_parameter():
    model, warned = fit(MUS, with_random_heights(0.01))
    assert "add it as a parameter" in warned and stated(model.stop_reason)[0] == pytest.approx(0.01, rel=0.4)


@pytest.mark.parametrize("column", ["seed", "Replicate", "random_seed"])
def test_a_large_smooth_scatter_is_noise_only_if_the_table_says_so(tmp_path, column):
    values = with_random_heights(0.15)
    with pytest.raises(rom.ParameterError, match="add a column 'seed'"):
        merged(values)
    table = [f"a,{column},file"]
    for number, (mu, run) in enumerate(zip(MUS, values, strict=True)):
        np.savez(tmp_path / f"{number}.npz", x=X, u=run[0])
        table.append(f"{mu[0]},{number % 3},{number}.npz")
    (tmp_path / "runs.csv").write_text("\n".join(table))
    runs = prepared(read_runs(tmp_path / "runs.csv"), "noisy", {})
    assert runs.mus.shape == (10, 1) and not runs.left_out_note
    assert stated(runs.noise_note)[0] == pytest.approx(0.15, rel=0.4)


def test_a_stray_among_noisy_repeats_is_named():
    values = with_random_heights(0.005)
    values[4] *= 1.5
    assert re.search(r"run 4\b.* far more than other repeats", merged(values, seeded=True).doubt)
