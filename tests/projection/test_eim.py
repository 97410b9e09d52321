import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rom.projection.offline.eim import eim


def snapshots_of_rank(rank, seed, count=40, cells=60):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(count, rank)) @ rng.normal(size=(rank, cells))


@given(st.integers(2, 20), st.integers(0, 1000))
def test_has_the_properties_of_the_method(rank, seed):
    snapshots = snapshots_of_rank(rank, seed)
    found = eim(snapshots)
    np.testing.assert_allclose(np.tril(found.matrix), np.eye(rank), atol=1e-12)
    np.testing.assert_allclose(np.abs(found.functions).max(axis=1), 1)
    fewer = eim(snapshots, max_points=rank // 2)
    np.testing.assert_array_equal(fewer.points, found.points[: rank // 2])
    np.testing.assert_array_equal(fewer.functions, found.functions[: rank // 2])
    anything = np.random.default_rng(seed).normal(size=60)
    np.testing.assert_allclose(fewer(anything)[fewer.points], anything[fewer.points], atol=1e-12)
    np.testing.assert_allclose(found(snapshots), snapshots, atol=1e-9)


def test_stops_at_the_rank_and_repeats_no_point():
    found = eim(snapshots_of_rank(3, 0), tol=0, max_points=50)
    assert len(found) == len(set(found.points)) == 3


def test_zero_snapshots_need_no_point():
    assert len(eim(np.zeros((5, 8)))) == 0
