import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rom.projection.offline.global_method import WeightedModes
from rom.projection.offline.pod import pod
from rom.projection.offline.pod_greedy import extend_basis


@given(st.integers(1, 30), st.integers(1, 30), st.integers(0, 1000))
def test_agrees_with_the_svd(count, cells, seed):
    snapshots = np.random.default_rng(seed).normal(size=(count, cells))
    modes, values = pod(snapshots)
    np.testing.assert_allclose(values, np.linalg.svd(snapshots, compute_uv=False), rtol=1e-6)
    np.testing.assert_allclose(modes @ modes.T, np.eye(len(modes)), atol=1e-12)


@pytest.mark.parametrize(
    ("snapshots", "rank"),
    [
        (np.tile(np.arange(30.0), (20, 1)), 1),
        (np.zeros((20, 30)), 0),
        (np.random.default_rng(0).random((200, 8)), 8),
    ],
)
def test_gives_no_noise_modes(snapshots, rank):
    modes, _ = pod(snapshots, 10)
    np.testing.assert_allclose(modes @ modes.T, np.eye(rank), atol=1e-12)
    basis = WeightedModes(np.empty((0, snapshots.shape[1])), np.empty(0))
    for _ in range(2):
        basis = extend_basis(basis, snapshots, 10)
        np.testing.assert_allclose(basis.modes @ basis.modes.T, np.eye(rank), atol=1e-12)
