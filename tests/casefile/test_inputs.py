"""Tables, friction, logarithms, correlations and random fields, against theory."""

import io
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rom
from rom.casefile.parsing import parse_case
from rom.cases.definitions import DataTable
from tests.support import case_of, still_case

RIVER = 'initial = { level = "where(x < 0.3, 1, 0.6)", velocity = 0 }', "parameters.s = { low = 0.5, high = 1 }"


def test_a_tabulated_bed_gives_the_flow_of_its_formula():
    table = "data.section = { at = [0, 0.4, 0.6, 0.8, 1], values = [0, 0, 0.2, 0, 0] }"
    for factor in ("", "s *"):  # a bed that varies is worked out within the compiled loops
        beds = (
            (table, f'physics.bed = "{factor} section(x)"'),
            (f'physics.bed = "{factor} max(0, 0.2 - abs(x - 0.6))"',),
        )
        tabulated, plain = (case_of("shallow-water", *RIVER, *bed, end=0.2, step=1e-3) for bed in beds)
        np.testing.assert_allclose(tabulated.solve_many([[0.7]]), plain.solve_many([[0.7]]), atol=1e-10)


def hydrograph_case(folder, content, entry='"wave.txt"', end=0.5):
    (folder / "wave.txt").write_bytes(content)
    (path := folder / "river.toml").write_text(
        f'equation = "advection"\ndata.wave = {entry}\ntime.end = {end}\ninitial.u = 0\ninflow.left.u = "a * wave(t)"\n'
        "parameters.a = { low = 1, high = 2 }\n"
        'grid = { domain = [0, 1], cells = 400, boundary = ["inflow", "outflow"] }'
    )
    return rom.load_case(path)


@pytest.mark.parametrize(
    ("content", "entry"),
    [
        (b"0 0\n0.1 1\n0.5 0.2\n", '"wave.txt"'),
        (b"Gauge 7\r\nt [s];Q [m3/s]\r\n0,5;0,2\r\n0;0\r\n0,1;1\r\n", '"wave.txt"'),
        (b"id,Q,time\n1,0,0\n2,1,0.1\n3,0.2,0.5\n", '{ file = "wave.txt", at = "time", values = "Q" }'),
    ],
)
def test_a_hydrograph_from_a_file_is_carried_downstream(tmp_path, content, entry):
    case = hydrograph_case(tmp_path, content, entry)
    expected = 2 * np.interp(0.5 - case.points, [0, 0.1, 0.5], [0, 1, 0.2])
    assert np.abs(case.solve_many([[2]])[0, 0] - expected).mean() < 4e-3


def test_a_table_with_its_times_in_the_second_column_is_not_read_backwards(tmp_path):
    with pytest.raises(rom.CaseError, match='at = "time", values = "Q"'):
        hydrograph_case(tmp_path, b"Q,time\n0,0\n1,0.1\n0.2,0.5\n")


def test_a_table_goes_with_its_model_and_into_the_key_of_the_cache(tmp_path):
    case = hydrograph_case(tmp_path, b"0 0\n0.1 1\n0.5 0.2\n")
    other = hydrograph_case(tmp_path, b"0 0\n0.1 1\n0.5 0.3\n")
    rom.train(case, "aligned").save(file := io.BytesIO())
    copies = rom.load_model(file).case, pickle.loads(pickle.dumps(case)), case.with_scheme(cells=400)  # noqa: S301
    for copy in copies:
        np.testing.assert_array_equal(copy.solve_many([[1.5]]), case.solve_many([[1.5]]))
    assert copies[0].identity == case.identity != other.identity
    with pytest.raises(rom.CaseError, match="Upload that table"):
        parse_case(case.text)


@given(st.lists(st.integers(0, 40), min_size=0, max_size=30))
def test_the_compiled_lookup_is_the_plain_one_even_with_jumps(places):
    at = np.sort([0, 40, *places]) / 40
    table, x = DataTable("t", at, np.cos(9.0 * np.arange(len(at)))), np.linspace(0.001, 0.999, 57)
    np.testing.assert_allclose(table._interpolated(x), np.interp(x, at, table.values), atol=1e-12)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (['initial.u = "f(x + 0.5)"'], r"\[initial\] u calls f at 1\.495, and that table reaches from 0 to 1"),
        (["initial.u = 0", 'source.u = "f(2 * t)"'], r"\[source\] u calls f at 2"),
        (["initial.u = 0.5", 'source.u = "f(u)"'], r"\[source\] u calls f at 1\."),
        (['initial.u = "f"'], r"Call it, as in f\(x\)"),
        (['initial.u = "f(x, x)"'], "It takes 1"),
        (["initial.u = 0", "data.sin = { at = [0, 1], values = [0, 1] }"], "already has a meaning"),
        (["initial.u = 0", "data.g = { at = [0, 1], values = [0] }"], "as many of each"),
        (["initial.u = 0", "data.g = { at = [1, 1], values = [0, 1] }"], "two different places"),
        (["initial.u = 0", "random.g = { std = 1, length = 9, terms = 40 }"], "keep all of its variance"),
        (["initial.u = 0", "random.g = { std = 1, length = 1, terms = 2 }", 'physics.speed = "g"'], "may not vary"),
        (["initial.u = 0", 'parameters.k = { low = 0, high = 1, scale = "log" }'], "a range above 0"),
    ],
)
def test_a_bad_input_is_refused_with_its_place(lines, message):
    with pytest.raises(rom.CaseError, match=message):
        case = case_of("advection", "data.f = { at = [0, 1], values = [1, 2] }", *lines)
        case.solve({})


def test_a_river_settles_at_mannings_normal_depth():
    """q = h^(5/3) √S / n, away from the ends."""
    normal = (0.03 * 2 / np.sqrt(0.001)) ** 0.6
    case = case_of(
        "shallow-water",
        "parameters.n = { low = 0.02, high = 0.04 }",
        'physics = { bed = "-0.001 * x", manning = "n" }',
        "initial = { depth = 1, velocity = 0 }",
        f"inflow = {{ left.discharge = 2, right.depth = {normal} }}",
        boundary='"inflow"',
        domain="[0, 2000]",
        cells=400,
        end=8000,
    )
    np.testing.assert_allclose(case.solve_many([[0.03]])[0, 0, 40:-80], normal, rtol=2e-3)


def test_friction_holds_back_a_front_on_a_dry_bed():
    lines = "parameters.n = { low = 0, high = 0.2 }", 'physics.manning = "n"'
    start = 'initial = { depth = "where(x < 0, 1, 0)", velocity = 0 }'
    case = case_of("shallow-water", *lines, start, domain="[-20, 20]", end=2)
    depths = case.solve_many([[0], [0.02], [0.2]])[:, 0]
    assert depths.min() >= 0 and np.all(np.diff((depths > 1e-3).sum(axis=1)) < 0)
    np.testing.assert_allclose(depths.mean(axis=1), 0.5)


def test_a_logarithmic_parameter_is_drawn_and_fitted_in_its_logarithm():
    case = still_case("log10(k)", 'k = { low = 1e-6, high = 1e-2, scale = "log" }')
    rom.train(case, "aligned").save(file := io.BytesIO())
    model = rom.load_model(file)
    found = rom.monte_carlo(model, 1024, sampler="sobol")
    assert (found.mean[0, 0], found.variance[0, 0]) == pytest.approx((-4, 16 / 12), rel=5e-3)
    assert model.full_solves <= 16 and model.solve_many([[3e-6]])[0, 0, 0] == pytest.approx(np.log10(3e-6), rel=1e-4)


NORMAL = '{{ low = -20, high = 20, distribution = "normal", mean = 0, std = {} }}'
PAIR = f"a = {NORMAL.format(1)}\nb = {NORMAL.format(2)}\nc = {NORMAL.format(1)}"


@pytest.mark.parametrize("sampler", ["random", "lhs", "sobol"])
@pytest.mark.parametrize("correlation", [-1, -0.6, 0.6])
def test_the_variance_of_a_sum_of_correlated_inputs(sampler, correlation):
    case = still_case("a + b", f"{PAIR}\n[correlation]\nb.a = {correlation}")
    expected = 1 + 4 + 2 * correlation * 2
    assert rom.monte_carlo(case, 20_000, sampler=sampler).variance[0, 0] == pytest.approx(expected, rel=0.03)


def test_correlations_are_honoured_or_refused():
    case, pair = still_case("a + b", PAIR), {("a", "b"): 0.6}
    found = rom.two_level(rom.train(case, "aligned"), 8_192, sampler="sobol", correlation=pair)
    assert found.variance[0, 0] == pytest.approx(7.4, rel=0.02)
    for estimator in (rom.collocation, rom.sobol_indices):
        with pytest.raises(rom.SettingError, match="a and b are correlated"):
            estimator(case, correlation=pair)
    own = still_case("a + b", f"{PAIR}\n[correlation]\na.b = 0.6")
    assert rom.collocation(own, correlation={}).variance[0, 0] == pytest.approx(5, rel=1e-3)


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        ({("a", "b"): 0.9, ("b", "c"): 0.9, ("a", "d"): 0.1}, r"\(a and b: 0.9; a and c: 0; b and c: 0.9\)"),
        ({("a", "b"): 1.2}, "from -1 to 1"),
        ({("a", "b"): 0.2, ("b", "a"): 0.3}, "given twice"),
        ({("a", "z"): 0.2}, "Unknown parameter"),
        ({"a": 0.2}, "two different parameters"),
    ],
)
def test_what_is_no_correlation_is_refused(correlation, message):
    with pytest.raises(rom.ParameterError, match=message):
        rom.monte_carlo(still_case("a", f"{PAIR}\nd = {NORMAL.format(1)}"), 4, correlation=correlation)


COVARIANCES = {
    "gaussian": lambda r: np.exp(-(r**2) / 2),
    "matern": lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
    "exponential": lambda r: np.exp(-r),
}


def drawn(case, count=20_000):
    return case.initial_states(np.random.default_rng(0).standard_normal((count, len(case.parameters))))[:, 0]


@pytest.mark.parametrize("kind", COVARIANCES)
def test_a_random_field_has_its_covariance_and_tells_what_its_terms_keep(kind):
    terms = 8 if kind == "gaussian" else 60
    field = f'random.w = {{ std = 2, length = 0.3, terms = {terms}, covariance = "{kind}" }}'
    case = case_of("advection", field, 'initial.u = "w"', cells=40, end=0.1)
    found, expected = np.cov(drawn(case).T), 4 * COVARIANCES[kind](np.abs(case.points - case.points[:, None]) / 0.3)
    np.testing.assert_allclose(found, expected, atol=0.15)
    few = case_of("advection", field.replace(f"terms = {terms}", "terms = 2"), 'initial.u = "w"', end=0.1)
    assert few.definitions["w"].share == pytest.approx(drawn(few).var(axis=0).mean() / 4, rel=0.03)


@pytest.mark.slow
def test_a_random_field_on_a_mesh():
    case = parse_case(
        'equation = "euler"\nrandom.w = { std = 0.01, length = 0.7, terms = 30 }\nmesh.nodes = 60\ntime.end = 0.01\n'
        'initial = { rho = "1 + w", velocity_x = 0, velocity_y = 0, pressure = 1 }\nsource.energy = "w"'
    )
    distances = np.linalg.norm(case.points - case.points[:, None], axis=2)
    np.testing.assert_allclose(np.cov(drawn(case).T) / 1e-4, COVARIANCES["gaussian"](distances / 0.7), atol=0.05)
    mu = np.random.default_rng(1).standard_normal((1, 30))
    start, heated = case.initial_states(mu)[0], case.solve_many(mu)[0]
    np.testing.assert_allclose(heated[3] - start[3], 0.01 * (start[0] - 1), atol=2e-5)


def test_sobol_indices_count_a_random_field_as_one_input():
    lines = f"parameters.a = {NORMAL.format(1)}", "random.w = { std = 2, length = 0.5, terms = 6 }"
    case = case_of("advection", *lines, "physics.speed = 0", 'initial.u = "a + w"', cells=8, step=1)
    rom.train(case, "aligned").save(file := io.BytesIO())
    found = rom.sobol_indices(rom.load_model(file), 4_096)
    assert found.parameters == ("a", "w")
    np.testing.assert_allclose(found.first[:, 0].T, [[0.2, 0.8]] * 8, atol=0.02)
