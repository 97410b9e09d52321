import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rom
from dashboard.typeset import latex
from rom.cases.formula import FUNCTIONS, Formula
from tests.support import case_of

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
        ("np.sin(numpy.pi * x) − math.e", np.sin(np.pi * X) - np.e),
        ("ln(3 + x) if x < 0 else 1 if x < 1 else x²", np.where(X < 0, np.log(3 + X), np.maximum(X, 1) ** 2)),
        ("erf(x) + erfc(x) + erf(0.5)", 1.5204998778),
        ("heaviside(x) + Heaviside(x, 1)", np.heaviside(X, 0.5) + (X >= 0)),
        ("max(x, 0, 1 - x) * (x > 0 && x < 2)", np.maximum(X, 1 - X) * (X > 0) * (X < 2)),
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


@pytest.mark.parametrize("text", [f"{name}({', '.join(['u'] * least)})" for name, (_, least, _) in FUNCTIONS.items()])
@pytest.mark.slow
def test_every_function_compiles_to_its_numpy_value(text):
    case = case_of("burgers", f'source.u = "{text}"', "initial.u = 0.6", cells=4, end=1e-3, step=1e-3)
    assert case.solve({}).values[-1, 0, 0] == pytest.approx(
        0.6 + 1e-3 * Formula(text, ["u"], "")({"u": np.array(0.6)}), abs=1e-14
    )
