"""A run that failed is named and left out. One that is merely large, or rightly zero, is not."""

import io

import numpy as np
import pytest

import rom
from rom.models.screening import screen
from tests.models.test_designs import X, fit, front, grid, hypercube

MUS = hypercube(40, 2)
NOISE = np.random.default_rng(0).normal(size=201)


def left_out(mus, values):
    found = screen(mus, values.reshape(len(mus), 1, 1, -1), [str(run) for run in range(len(mus))], ["u"])
    return sorted(set(range(len(mus))) - set(found.kept))


@pytest.mark.parametrize("unit", [1e-9, 1, 1e5])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda u: 1e6 * u,
        lambda u: u * (1 + 100 * NOISE),
        lambda u: np.where(X == 0.5, 1e300, u),
        lambda u: np.where(X > 0.9, np.nan, u),
        lambda u: np.where(X > 0.9, -9999, u),
        lambda u: np.where(X > 0.9, 1e30, u),
        lambda u: 0 * u,
    ],
    ids=["scaled", "unstable", "spike", "NaN", "-9999", "1e30", "zeros"],
)
@pytest.mark.parametrize("runs", [[7], [3, 11, 20, 38]])
def test_failed_runs_are_found(spoil, unit, runs):
    values = unit * front(MUS)
    values[runs] = spoil(values[runs])
    assert left_out(MUS, values) == runs


def test_unstable_runs_in_one_corner_are_found_whatever_their_sizes():
    values, runs = front(MUS), np.sort(np.argsort(MUS.sum(axis=1))[-4:])
    values[runs] += np.array([1e2, 1e4, 1e9, 1e40])[:, None, None] * NOISE
    assert left_out(MUS, values) == runs.tolist()


@pytest.mark.parametrize("mus", [MUS, grid(5), grid(3, 12), grid(7, 3)], ids=["scattered", "5", "3 x 12", "7 x 3"])
@pytest.mark.parametrize(
    "amplitude",
    [
        lambda a: 10 ** (8 * a),
        lambda a: 10 ** (15 + 8 * a),
        lambda a: a,
        lambda a: a - 0.5,
        np.sqrt,
        lambda a: (a > 0.7) + 1e-9,
    ],
    ids=["decades", "densities", "from zero", "through zero", "root", "ignition"],
)
def test_sound_runs_are_kept(mus, amplitude):
    assert not left_out(mus, amplitude(mus[:, :1, None]) * front(mus))


def test_a_blown_up_run_is_named_and_leaves_no_trace_in_the_model():
    values = front(MUS)
    values[7] *= 1e6
    (model, warned), (without, _) = fit(MUS, values), fit(np.delete(MUS, 7, axis=0))
    model.save(file := io.BytesIO())
    assert "In run 8, u reaches 2" in warned and "run 8" in rom.load_model(file).stop_reason
    assert model.labels[7] == "run 9"
    np.testing.assert_array_equal(model.solve_many([[0.4, 0.6]]), without.solve_many([[0.4, 0.6]]))


def test_no_data_in_every_run_is_refused():
    with pytest.raises(rom.SettingError, match="In run 1, u is -9999 at point 0"):
        fit(MUS, np.where(X < 0.1, -9999, front(MUS)))


def test_repeats_are_merged_if_they_agree_and_refused_if_not():
    mus = np.vstack([grid(9), grid(3)])
    model, warned = fit(mus)
    assert model.labels == tuple(f"run {number}" for number in range(1, 10)) and not warned
    values = front(mus)
    values[10] += 0.1
    with pytest.raises(rom.ParameterError, match="run 5 and run 11 have the same parameters, but"):
        fit(mus, values)
