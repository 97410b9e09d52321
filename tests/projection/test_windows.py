"""The parts of the local method, each against a plain calculation."""

import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rom.projection.offline.oversampling import pick_cells
from rom.projection.offline.pod import truncated_pod
from rom.projection.offline.setup import prepare
from rom.projection.offline.windows import compress, handover
from tests.support import small_sod


@given(st.integers(0, 1000), st.sampled_from([1e-1, 1e-2, 1e-4]), st.integers(1, 25))
def test_a_truncated_pod_meets_its_error_with_hardly_a_mode_more_than_the_svd(seed, error, count):
    rng = np.random.default_rng(seed)
    snapshots = rng.normal(size=(count, 30)) * 0.3 ** np.arange(30) @ np.linalg.qr(rng.normal(size=(30, 30)))[0]
    modes, tails = truncated_pod(snapshots, error)
    best = np.sqrt(np.append(np.cumsum(np.linalg.svd(snapshots, compute_uv=False)[::-1] ** 2)[::-1], 0))
    np.testing.assert_allclose(modes @ modes.T, np.eye(len(modes)), atol=1e-10)
    assert np.linalg.norm(snapshots - snapshots @ modes.T @ modes) <= error
    assert len(modes) <= np.count_nonzero(best > error) + 1
    np.testing.assert_allclose(tails, best[: len(tails)], atol=error)


def test_zero_snapshots_have_no_mode():
    assert truncated_pod(np.zeros((4, 6)), 1e-3)[0].shape == (0, 6)


@given(st.integers(0, 1000), st.integers(1, 4), st.integers(1, 3))
def test_each_picked_cell_has_the_most_leverage_given_the_earlier_ones(seed, count, fields):
    modes = np.random.default_rng(seed).normal(size=(count, fields, 20))
    picked = pick_cells(modes, 8).tolist()
    assert len(set(picked)) == 8
    for turn, cell in enumerate(picked):
        rows = modes[:, :, picked[:turn]].reshape(count, -1)
        leverage = np.einsum("ifc,ij,jfc->c", modes, np.linalg.inv(1e-7 * np.eye(count) + rows @ rows.T), modes)
        assert leverage[cell] >= (1 - 1e-5) * np.delete(leverage, picked[:turn]).max()


def test_a_handover_is_the_projection_of_the_lifted_state():
    case = small_sod()
    setup, mus, windows = prepare(case, 1e-3), case.parameters.box.cover(10), []
    for first, last in itertools.pairwise([8, 12, 16]):
        steps = np.arange(first, last + 1)
        windows.append(compress(case.states(mus, steps), steps, steps, 8, setup, 1e-5))
    before, after = (window.basis(0.0, setup.scales, 999).matrix() / setup.scales[:, None] for window in windows)
    coordinates = np.append(np.random.default_rng(0).normal(size=len(before) - 1), 1)
    expected = np.tensordot(after[:-1], np.tensordot(coordinates, before, 1) - after[-1])
    assert not np.array_equal(windows[0].groups, windows[1].groups)
    np.testing.assert_allclose(coordinates @ handover(*windows, setup.scales), expected, atol=1e-5)
