import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rom
from dashboard.typeset import latex
from rom.cases.formula import Formula

X = np.linspace(-2, 2, 9)
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "<": lambda a, b: 1.0 * (a < b)}
_FUNCTIONS = {"sin": np.sin, "abs": np.abs, "tanh": np.tanh, "-": np.negative}
# Pairs of a text and its value.
expressions = st.recursive(
    st.just(("x", X)) | st.floats(0, 9).map(lambda value: (repr(value), value)),
    lambda inner: (
        st.builds(
            lambda sign, a, b: (f"({a[0]} {sign} {b[0]})", _OPERATORS[sign](a[1], b[1])),
            st.sampled_from(sorted(_OPERATORS)),
            inner,
            inner,
        )
        | st.builds(
            lambda name, a: (f"{name}({a[0]})", _FUNCTIONS[name](a[1])), st.sampled_from(sorted(_FUNCTIONS)), inner
        )
    ),
    max_leaves=12,
)


def formula(text):
    return Formula(text, ["x"], "[initial] u")


@given(expressions)
def test_agrees_with_numpy_and_can_be_typeset(expression):
    parsed = formula(expression[0])
    np.testing.assert_allclose(parsed({"x": X}), expression[1])
    assert latex(parsed.tree).count("{") == latex(parsed.tree).count("}")


@given(st.text("x0123456789.e+-*/^%()<>=,&|~[]{}:'\" _jif", max_size=25) | st.text(max_size=12))
def test_any_text_gives_numbers_or_a_named_error(text):
    try:
        assert np.asarray(formula(text)({"x": X})).dtype == np.float64
    except rom.CaseError as error:
        assert "[initial] u" in str(error)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2 + 1", 1 - X**2),
        ("2^3^2", 512),
        ("-1 < x <= 1", (X > -1) & (X <= 1)),
        ("where(x > 0, log(x), 0)", np.log(np.where(X > 0, X, 1))),
        ("COS(π)", -1),
    ],
)
def test_reads_as_mathematics_does(text, expected):
    np.testing.assert_allclose(formula(text)({"x": X}), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "unknown function"),
        ("x.__class__", "may hold only"),
        ("[x for x in x]", "may hold only"),
        ("(lambda: 1)()", "may hold only"),
        ("'a' * 9", "may hold only"),
        ("sine(x)", "Did you mean 'sin"),
        ("xx", "Did you mean 'x'"),
        ("0,5", "Write decimals with a point"),
        ("1+" * 1500 + "1", "longer than 2,000"),
        ("-" * 500 + "1", "nested more than 100"),
        ("(" * 900 + "1" + ")" * 900, "is not a formula"),
    ],
    ids=lambda value: value[:20],
)
def test_reaches_nothing_else(text, message):
    with pytest.raises(rom.CaseError, match=message):
        formula(text)


def test_a_chain_of_where_is_typeset_as_one_list_of_cases():
    written = latex(Formula("where(x < 1, 2, where(x < 3, x < 4, 5))", ["x"], "u").tree)
    assert written == r"\begin{cases} 2 & x < 1 \\ \mathbf{1}_{x < 4} & x < 3 \\ 5 & \text{else} \end{cases}"
