"""Each tuned part of the aligned method against plain NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rom.aligned.banded import solve_banded
from rom.aligned.warp import (
    Line,
    displacements,
    knot_positions,
    map_sums,
    scratch_for,
    template_sums,
    warp,
    warp_plainly,
)
from rom.parameters.box import Box
from rom.parameters.polynomials import centred, chebyshev, term_count

CELLS, NODES, KNOTS = 37, 60, 5
lines = st.sampled_from([Line(37.0, 0.0, True), Line(37.0, 4.0, False), Line(74.0, 0.0, False)])


def random_warp(seed, line):
    rng = np.random.default_rng(seed)
    profiles, shifts = rng.random((3, 2, NODES), np.float32), 8 * rng.random((3, KNOTS), np.float32) - 4
    if line.periodic:
        profiles[..., -1], shifts[:, -1] = profiles[..., 0], shifts[:, 0]
    return profiles, shifts, rng.random((3, 2, CELLS), np.float32)


def tridiagonal(matrix):
    return np.diag(matrix), np.append(np.diag(matrix, 1), 0)


@given(st.integers(0, 999), lines)
def test_the_warp_is_interpolation_with_constant_ends(seed, line):
    profiles, shifts, data = random_warp(seed, line)
    ends, out = data[..., :2].astype(float), np.empty((3, 2, CELLS + 9))
    warp(line, profiles, shifts, ends, np.array([0.0, 7.0]), 4, out, scratch_for(CELLS))
    sides = [np.repeat(ends[..., [side]], count, axis=2) for side, count in enumerate((4, 5))]
    expected = np.concatenate([sides[0], warp_plainly(line, profiles, shifts, CELLS), sides[1]], axis=2)
    np.testing.assert_allclose(out, expected + np.array([[0], [7]]), atol=1e-5)


@given(st.sampled_from([np.nan, np.inf, -np.inf, 1e30]), lines)
def test_no_shift_reads_outside_the_profile(shift, line):
    out, profiles = np.empty((1, 1, CELLS)), np.full((1, 1, NODES), 2, np.float32)
    shifts = np.array([[0, shift, 0, -shift, 0]], np.float32)
    warp(line, profiles, shifts, np.zeros((1, 1, 2)), np.zeros(1), 0, out, scratch_for(CELLS))
    assert np.all(out == 2)


@given(st.integers(0, 999), lines)
def test_the_sums_are_the_normal_equations(seed, line):
    profiles, shifts, data = random_warp(seed, line)
    hats = warp_plainly(line, np.eye(NODES)[None], shifts[:1], CELLS)[0]
    template_sums(line, data, shifts, sums := np.zeros((3, 4, NODES), np.float32), scratch_for(CELLS))
    np.testing.assert_allclose(sums[0], [*tridiagonal(hats @ hats.T), *data[0] @ hats.T], atol=1e-4)

    line = line._replace(margin=0.0 if line.periodic else 9.0)  # within the profile, where it has a slope
    map_sums(
        line,
        data,
        profiles,
        shifts,
        knot_positions(CELLS, KNOTS),
        sums := np.zeros((3, 3, KNOTS), np.float32),
        scratch_for(CELLS),
    )
    at, nudged = (warp_plainly(line, profiles[:1], shifts[:1].astype(float) + step, CELLS)[0] for step in (0, 1e-7))
    jacobian = (displacements(np.eye(KNOTS), CELLS)[:, None] * (nudged - at) / 1e-7).reshape(KNOTS, -1)
    expected = [*tridiagonal(jacobian @ jacobian.T), jacobian @ (data[0] - at).ravel()]
    np.testing.assert_allclose(sums[0], expected, atol=1e-3)


@given(st.integers(0, 999), st.booleans())
def test_the_banded_solve_is_penalised_least_squares(seed, periodic):
    rng, nodes, penalty = np.random.default_rng(seed), 30, np.array([0.1, 0.5])
    polynomials, values = rng.normal(size=(9, 2)), rng.normal(size=(9, 70))
    at = np.sort(rng.uniform(0, nodes - 1, (9, 70)))
    hats = np.maximum(1 - np.abs(at[:, :, None] - np.arange(nodes)), 0)
    sums = np.array([[*tridiagonal(h.T @ h), v @ h] for h, v in zip(hats, values, strict=True)], np.float32)
    ring = np.eye(nodes)[:, :-1] + np.eye(nodes, k=1 - nodes)[:, :-1] if periodic else np.eye(nodes)
    design = np.einsum("sk,scn->sckn", polynomials, hats @ ring).reshape(values.size, -1)
    rough = np.kron(np.diag(np.sqrt(penalty)), np.diff(ring, axis=0))
    expected = np.linalg.lstsq(np.vstack([design, rough]), np.append(values, np.zeros(len(rough))))[0]
    found = solve_banded(polynomials, sums, penalty, periodic)[:, 0]
    np.testing.assert_allclose(found, expected.reshape(2, -1) @ ring.T, atol=1e-4)


def test_the_polynomials_are_chebyshevs_on_the_varying_axes():
    box = Box(np.array([0.0, 5, -2]), np.array([1.0, 5, 2]))
    values = chebyshev(box, 2, np.array([[0.75, 5, -2], box.centre]))
    np.testing.assert_allclose(values[0], [1, 0.5, -1, -0.5, -0.5, 1])
    assert term_count(box, 2) == 6 and not centred(box, values, 5)[1].any()


@pytest.mark.parametrize("degree", [0, 1, 5])
def test_one_sample_has_the_polynomials_of_a_batch(degree):
    box = Box(np.array([0.0, 2, -1]), np.array([1.0, 2, 3]))
    mus = box.scale(np.random.default_rng(0).uniform(-1, 2, (6, 3)))
    np.testing.assert_allclose([chebyshev(box, degree, mu[None])[0] for mu in mus], chebyshev(box, degree, mus))
