import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rom.compiled.instructions import LANES
from rom.compiled.products import product
from rom.compiled.vectors import padded


@numba.njit
def _product(out, matrix, x, shape, lanes, adds):
    product((out, 1), (matrix, 0), (x, 0), shape, lanes, adds)


@given(st.integers(0, 9), st.sampled_from(range(1, 70)), st.sampled_from([1, LANES]), st.booleans())
def test_a_product_is_numpys_and_writes_nothing_beyond_its_padding(depth, width, lanes, adds):
    rng = np.random.default_rng(width)
    matrix = np.pad(rng.random((depth, width)), ((0, 0), (0, padded(width) - width)))
    x, before = rng.random((depth, lanes)), rng.random((padded(width) + 5 * LANES, lanes))
    out = before.copy()
    _product(out.ravel(), matrix.ravel(), x.ravel(), (depth, width), lanes, adds)
    written = slice(1, 1 + width)
    np.testing.assert_allclose(out[written], matrix[:, :width].T @ x + adds * before[written], rtol=1e-13)
    np.testing.assert_array_equal(out[0], before[0])
    np.testing.assert_array_equal(out[1 + padded(width) :], before[1 + padded(width) :])
