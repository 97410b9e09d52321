import numpy as np
import pandas as pd
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st

import rom
from tests.support import fault

CASE = fault("two-parameters")
FRAME = pd.DataFrame({"b": [0.7, 0.8, 0.9], "a": [0.1, 0.2, 0.3]})
EXPECTED = [[0.1, 0.7], [0.2, 0.8], [0.3, 0.9]]
KINDS = [
    lambda frame: frame,
    lambda frame: frame.astype(object),
    lambda frame: frame.to_dict("list"),
    lambda frame: frame.to_records(),
    lambda frame: list(frame.to_records()),
    lambda frame: frame.to_xarray(),
    lambda frame: [row for _, row in frame.iterrows()],
]


@given(st.sampled_from(KINDS), st.permutations(["a", "b", "note"]), st.sampled_from(["a", "A", " a [m]"]))
def test_columns_match_by_name(kind, order, heading):
    frame = FRAME.assign(note="text")[order].rename(columns={"a": heading})
    assert CASE.parameters.checked(kind(frame), True).tolist() == EXPECTED


def test_other_named_and_unnamed_tables():
    array = xarray.DataArray(FRAME)
    for table in (pd.DataFrame(EXPECTED), xarray.DataArray(EXPECTED), array, array.T, list(FRAME.itertuples())):
        assert CASE.parameters.checked(table, True).tolist() == EXPECTED
    assert CASE.parameters.checked(FRAME.iloc[0], True).tolist() == EXPECTED[:1]


def test_solvers_take_them():
    np.testing.assert_allclose(rom.monte_carlo(CASE, FRAME).mean, 8.2)
    np.testing.assert_allclose(CASE.solve_many(FRAME).mean(), 8.2)
    np.testing.assert_allclose(CASE.solve(FRAME.iloc[1]).values, 8.2)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (FRAME.rename(columns={"b": "c"}), "no column for 'b'"),
        (FRAME.assign(A=0.5), "2 columns for 'a'"),
        (FRAME.assign(a="text"), "real numbers"),
        ({"a": [0.1], "b": [0.7, 0.8]}, "do not line up"),
        (xarray.Dataset(coords=FRAME.to_dict("list")), "do not line up"),
    ],
)
def test_mistakes_are_named(table, message):
    with pytest.raises(rom.ParameterError, match=message):
        CASE.parameters.checked(table, True)


def test_the_micro_sign_is_the_greek_mu():
    case, micro, mu = fault("micro-sign"), "\u00b5", "\u03bc"
    np.testing.assert_array_equal(case.solve({micro: 1}).values, case.solve({mu: 1}).values)
    assert case.parameters.by_name({micro: 1}) == {mu: 1}
    with pytest.raises(rom.ParameterError, match="twice"):
        case.solve({micro: 1, mu: 1})
