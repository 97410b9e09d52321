import numpy as np
import pytest

import rom
from rom.analysis.exact import exact_solution
from rom.casefile.parsing import parse_case


def case_of(equation, initial, end=0.5, boundary="outflow", more="", cells=800):
    layout = f'[grid]\ndomain = [-1, 1]\ncells = {cells}\nboundary = "{boundary}"\n[time]\nend = {end}'
    return parse_case(f'equation = "{equation}"\n{layout}\n[initial]\n{initial}\n{more}')


def jump(left, right, name="u"):
    return f'{name} = "where(x < 0, {left}, {right})"'


def compound_wave(xi):
    """With M = 1/2 the shock leaves u = 1/√3 at its own speed, (1 + √3)/2."""
    u = np.linspace(1, 3**-0.5, 5000)
    return np.where(xi < (1 + 3**0.5) / 2, np.interp(xi, u * (1 - u) / (u**2 + 0.5 * (1 - u) ** 2) ** 2, u), 0)


def stoker(xi):
    """Depths 2 and 1 with g = 1: the middle depth 1.453841 and the bore's speed 1.335570 solve Stoker's relation."""
    return np.where(xi < 1.335570, np.clip((2 * 2**0.5 - np.minimum(xi, 0)) ** 2 / 9, 1.453841, 2), 1)


@pytest.mark.parametrize(
    ("equation", "initial", "exact", "waves"),
    [
        ("burgers", jump(-1, 1), lambda xi: np.clip(xi, -1, 1), ["rarefaction"]),
        ("burgers", jump(1, 0), lambda xi: xi < 0.5, ["shock"]),
        ("advection", jump(1, 0), lambda xi: xi < 1, ["contact"]),
        ("traffic", jump(1, 0), lambda xi: np.clip(0.5 - xi / 2, 0, 1), ["rarefaction"]),
        ("traffic", jump(0.3, 1), lambda xi: np.where(xi < -0.3, 0.3, 1), ["shock"]),
        ("buckley-leverett", jump(1, 0), compound_wave, ["rarefaction", "shock"]),
        (
            "shallow-water",
            jump(2, 1, "depth") + "\nvelocity = 0\n[physics]\ngravity = 1",
            stoker,
            ["rarefaction", "shock"],
        ),
    ],
)
def test_riemann_problems_have_their_closed_forms(equation, initial, exact, waves):
    case = case_of(equation, initial)
    expected, ours = exact(case.points / 0.5), exact_solution(case, np.empty(0))
    assert np.abs(case.solve({}).values[-1, 0] - expected).mean() < 4.5e-3
    np.testing.assert_allclose(ours.states(case.points, 0.5)[0], expected, atol=2e-4)
    assert [wave.kind for wave in ours.fan.waves] == waves


def test_a_source_term_decays_a_travelling_wave():
    case = case_of("advection", 'u = "sin(pi*x)"', boundary="periodic", more='[source]\nu = "-2*t*u"')
    np.testing.assert_allclose(
        case.solve({}).values[-1, 0], np.exp(-0.25) * np.sin(np.pi * (case.points - 0.5)), atol=3e-3
    )


@pytest.mark.parametrize("method", ["local", "pod-greedy", "podeim"])
def test_an_uncertain_inflow_enters_and_can_be_reduced(method):
    more = '[inflow.left]\nu = "q"\n[source]\nu = "-q*u"\n[parameters]\nq = { low = 1, high = 2 }'
    case = case_of("advection", "u = 0", 1, "inflow", more, cells=100)
    np.testing.assert_allclose(
        case.solve({"q": 1.5}).values[-1, 0, :30], 1.5 * np.exp(-1.5 * (case.points[:30] + 1)), rtol=0.05
    )
    model = rom.train(case, method, 1e-2)
    assert model.converged and model.error({"q": 1.37}) < 2e-2


def test_a_users_system_is_solved_reduced_and_sampled():
    rom.add_equation("acoustics", ("p", "v"), lambda p, v, c: (c**2 * v, p), lambda p, v, c: c, {"c": 1.0})
    case = case_of(
        "acoustics",
        'p = "cos(pi*x)"\nv = 0',
        boundary="periodic",
        more="[parameters]\nc = { low = 0.5, high = 1 }",
        cells=200,
    )
    mean = rom.collocation(rom.train(case, tol=1e-4), 6).mean[0]
    np.testing.assert_allclose(mean, np.cos(np.pi * case.points) * 4 / np.pi * (1 - np.sin(np.pi / 4)), atol=3e-3)


@pytest.mark.parametrize(
    ("name", "flux", "message"),
    [
        ("euler", abs, "no built-in one has"),
        ("mine", lambda u: u if u > 0 else 0, "numpy.where"),
        ("mine", lambda: 0, r"Each takes \(u\)"),
        ("mine", lambda u: (u, u), "one value for each"),
    ],
)
def test_a_bad_equation_is_named(name, flux, message):
    with pytest.raises(rom.CaseError, match=message):
        rom.add_equation(name, ("u",), flux, abs)
