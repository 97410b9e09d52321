"""The plain passes against differences, and the tuned ones against the plain."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rom.cases.norm import Norm
from rom.cases.recorded import Recorded
from rom.neural import field, network, plain, ramps
from rom.neural.optimiser import Soap, learning_rate
from rom.neural.polyline import PolylineLearner
from rom.neural.snapshots import Snapshots, network_inputs
from tests.support import small_burgers, variant

SEEDS = st.integers(0, 2**31)


def by_differences(loss, values, nudge=1e-6):
    found = np.empty_like(values)
    for index in np.ndindex(values.shape):
        step = np.zeros_like(values)
        step[index] = nudge
        found[index] = (loss(values + step) - loss(values - step)) / (2 * nudge)
    return found


def random_nodes(rng, fields, cells):
    """In any order, some beyond the ends, and none closer to the next than the kernels allow."""
    while True:
        nodes = np.vstack([rng.uniform(-0.2, 1.2, 7), rng.normal(size=(fields, 7))]).astype(np.float32)
        if np.abs(np.diff(nodes[0])).min() * cells > 0.05:
            return nodes


def test_a_ramp_within_one_cell_gives_the_exact_cell_average():
    """A jump from 1 to 3 at x = 2.25 leaves a quarter of the third cell at 1."""
    nodes = np.array([[2.2 / 4, 2.3 / 4], [1, 3]])
    np.testing.assert_allclose(plain.polyline(nodes, 4), [[1, 1, 2.5, 3]])


@given(SEEDS)
def test_the_plain_gradient_of_a_network_and_its_polyline_is_that_of_differences(seed):
    rng = np.random.default_rng(seed)
    layers = [layer.astype(float) for layer in network.random_layers([2, 3, 3, 8], rng, 1.0)]
    inputs, target = rng.normal(size=(1, 2)), rng.normal(size=(1, 9))

    def nodes_of(layers):
        return plain.forward(layers, inputs)[-1].reshape(2, 4) * 0.2 + [[0, 0.3, 0.6, 1], [0] * 4]

    def loss(layers):
        return plain.huber(plain.polyline(nodes_of(layers), 9) - target, 0.5)

    by_cells = np.clip(plain.polyline(nodes_of(layers), 9) - target, -0.5, 0.5)
    by_outputs = 0.2 * plain.polyline_gradient(nodes_of(layers), by_cells).reshape(1, -1)
    for depth, gradient in enumerate(plain.backward(layers, inputs, by_outputs)):
        expected = by_differences(lambda own, at=depth: loss([*layers[:at], own, *layers[at + 1 :]]), layers[depth])
        np.testing.assert_allclose(gradient, expected, atol=1e-5)


@given(SEEDS)
def test_the_tuned_network_is_the_plain_one(seed):
    rng = np.random.default_rng(seed)
    layers = network.random_layers([3, 21, 40, 5], rng, 1.0)
    inputs, by_outputs = rng.normal(size=(6, 3)).astype(np.float32), rng.normal(size=(6, 5)).astype(np.float32)
    forward = network.ForwardPass(layers, inputs)
    for outputs in (forward.outputs, network.predict(network.widened(layers, 50, rng), inputs)):
        np.testing.assert_allclose(outputs, plain.forward(layers, inputs)[-1], atol=1e-4)
    for tuned, expected in zip(forward.gradients(by_outputs), plain.backward(layers, inputs, by_outputs), strict=True):
        np.testing.assert_allclose(tuned, expected, atol=1e-4)


@given(SEEDS, st.integers(1, 3), st.integers(4, 60))
def test_the_tuned_polyline_is_the_plain_one(seed, fields, cells):
    rng = np.random.default_rng(seed)
    nodes = np.array([random_nodes(rng, fields, cells) for _ in range(2)])
    expected = np.array([plain.polyline(own.astype(float), cells) for own in nodes])
    drawn, corners, scratch = np.empty_like(expected), np.empty((2, fields, 23)), ramps.scratch_for(7, cells)
    ramps.draw(nodes, np.zeros(fields), drawn, corners, scratch)
    np.testing.assert_allclose(drawn, expected, atol=1e-8)
    np.testing.assert_allclose([corners.min(axis=2), corners.max(axis=2)], [drawn.min(axis=2), drawn.max(axis=2)])

    data, squares, gradients = rng.normal(size=(2, fields, cells)).astype(np.float32), np.empty(2), nodes.copy()
    ramps.misfit(gradients, data, np.array([1, 0]), np.array([2.0, 2.0]), 0.7, squares, scratch)
    for own, gradient, gaps, square in zip(nodes, gradients, expected - data[::-1], squares, strict=True):
        wanted = 2 * plain.polyline_gradient(own.astype(float), np.clip(gaps, -0.7, 0.7))
        np.testing.assert_allclose(gradient, wanted, rtol=1e-5, atol=1e-4)
        assert square == pytest.approx(np.sum(gaps**2))


def test_nodes_that_coincide_make_a_jump():
    drawn, nodes = np.empty((1, 1, 4)), np.array([[[0.5, 0.5], [1, 3]]], np.float32)
    ramps.draw(nodes, np.zeros(1), drawn, np.empty((1, 1, 8)), ramps.scratch_for(2, 4))
    np.testing.assert_allclose(drawn[0, 0], [1, 1, 3, 3], atol=2 * ramps.LEAST_GAP)


def some_snapshots(case):
    mus, steps = case.parameters.box.cover(3), case.spaced_steps(3)
    states = case.states(mus, steps)
    norm = Norm.of(states)
    return norm, Snapshots.joined([Snapshots.of_solve(case, norm, n, mus[n], steps, states[n]) for n in range(3)])


def test_the_tuned_field_and_its_gradient_are_the_plain_ones():
    case, rng = variant("sod2d", nodes=60), np.random.default_rng(0)
    norm, snapshots = some_snapshots(case)
    learner, rows, nodes = field.FieldLearner(case, snapshots, rng), np.array([1, 6]), np.array([3, 20, 41])

    def plain_values(layers):
        trunk = plain.forward(layers[:4], learner._features[nodes])[-1]
        branch = plain.forward(layers[4:7], snapshots.inputs[rows])[-1]
        changes = plain.forward(layers[7:], plain.join(field._GAIN * trunk, field._GAIN * branch))[-1]
        return learner._mean[:, nodes] + learner._scale * changes.swapaxes(1, 2)

    def loss(layers):
        return plain.huber(plain_values(layers) - snapshots.values[rows][:, :, nodes], field._CORNER) / float(
            learner._scale
        )

    layers = [layer.astype(float) for layer in learner.layers]
    found = learner.surrogate(norm).at(snapshots.inputs[rows], nodes)
    np.testing.assert_allclose(norm.scaled(found), plain_values(layers), atol=1e-5)
    for depth, gradient in enumerate(learner.batch_gradients(snapshots, rows, nodes)[0]):
        way = rng.normal(size=gradient.shape)
        ends = [[*layers[:depth], layers[depth] + nudge * way, *layers[depth + 1 :]] for nudge in (1e-7, -1e-7)]
        assert np.vdot(gradient, way) == pytest.approx((loss(ends[0]) - loss(ends[1])) / 2e-7, rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("kind", [PolylineLearner, field.FieldLearner])
def test_a_network_that_grows_gives_the_same_states(kind):
    case = small_burgers() if kind is PolylineLearner else variant("sod2d", nodes=60)
    norm, snapshots = some_snapshots(case)
    learner, cells = kind(case, snapshots, np.random.default_rng(0)), np.arange(case.grid.cells)
    before, weights = learner.surrogate(norm).at(snapshots.inputs, cells), network.weights(learner.layers)
    assert learner.grow() and network.weights(learner.layers) > weights
    np.testing.assert_allclose(learner.surrogate(norm).at(snapshots.inputs, cells), before, atol=1e-4)


def test_the_optimiser_solves_least_squares_with_correlated_inputs():
    rng = np.random.default_rng(0)
    inputs = (rng.normal(size=(50, 1)) + 0.01 * rng.normal(size=(50, 4))).astype(np.float32)
    wanted = rng.normal(size=(4, 2)).astype(np.float32)
    layers = [np.zeros((5, 2), np.float32)]
    optimiser = Soap(layers)
    for iteration in range(600):
        forward = network.ForwardPass(layers, inputs)
        optimiser.update(forward.gradients(forward.outputs - inputs @ wanted), learning_rate(0.05, iteration, 600))
    np.testing.assert_allclose(layers[0][:-1], wanted, atol=0.02)


def test_a_steady_gradient_moves_a_bias_by_the_rate_from_the_first_step_on():
    layers = [np.zeros((1, 1), np.float32)]
    optimiser = Soap(layers)
    for count in range(1, 30):
        optimiser.update([np.full((1, 1), 7, np.float32)], 0.01)
        assert layers[0].item() == pytest.approx(-0.01 * count, rel=1e-4)


def test_the_inputs_run_from_minus_one_to_one_whenever_the_runs_start():
    parameters, grid = small_burgers().parameters, small_burgers().grid
    case = Recorded.of("late", parameters, ["u"], grid, np.array([100.0, 101, 104]), {})
    mus = np.array([parameters.box.low, parameters.box.centre, parameters.box.high])
    inputs = network_inputs(case, mus, case.stored_steps)
    np.testing.assert_allclose(inputs[:, [0, -2, -1]], [[-1, -1, -1], [0, -0.5, 0], [1, 1, 1]], atol=1e-6)
