"""Every flux, limiter and order: against Sweby's scheme, theory, and PyClaw's errors."""

import io
import itertools
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rom
from rom.analysis.accuracy import exact_reference, fine_reference, grid_study
from rom.analysis.characteristics import characteristics
from rom.analysis.laboratory import Experiment
from rom.casefile.parsing import parse_case
from rom.methods import METHODS
from rom.schemes.limiters import van_albada
from rom.schemes.scheme import Scheme, choices
from rom.schemes.weno import weno5
from tests.support import case_of, reference, small_sod, tube, unseen, variant

SWEBY = {
    "minmod": lambda r: np.clip(r, 0, 1),
    "van-leer": lambda r: (r + abs(r)) / (1 + abs(r)),
    "mc": lambda r: np.maximum(0, np.minimum(np.minimum(2 * r, (1 + r) / 2), 2)),
    "superbee": lambda r: np.maximum(0, np.maximum(np.minimum(2 * r, 1), np.minimum(r, 2))),
    "none": lambda r: (1 + r) / 2,
}
RINGS = {
    "advection": "u = 1",
    "burgers": "u = 1",
    "traffic": "u = 0",
    "buckley-leverett": "u = 0",
    "shallow-water": "depth = 1, velocity = 0",
    "euler": "rho = 1, velocity = 0, pressure = 1",
}
seeds = st.integers(0, 2**32)


def ring(equation, courant=0.8, boundary='"periodic"'):
    return case_of(equation, f"initial = {{ {RINGS[equation]} }}", cells=40, boundary=boundary, step=courant / 40)


def every_scheme(case):
    fluxes, limiters, _ = choices(case.equation)
    for flux in (flux for flux in fluxes if flux != "lax-wendroff"):
        yield from (Scheme(flux, "minmod", order) for order in (1, 5))
        yield from (Scheme(flux, limiter, 2) for limiter in limiters)
    yield Scheme("lax-wendroff", "none", 2)


def schemed(case, scheme):
    return replace(case, scheme=scheme)


def stepped(case, state):
    return state + case.increment(state, np.empty(0), 0)


@pytest.mark.parametrize("limiter", SWEBY)
def test_a_limiter_on_advection_is_swebys_scheme(limiter):
    case = ring("advection").with_scheme(limiter=limiter)
    u = np.random.default_rng(1).random(40)
    case.advance(u[None, None].copy(), np.empty((1, 0)), 0, np.array([5]), out := np.empty((1, 1, 1, 40)))
    for _ in range(5):
        jump = np.roll(u, -1) - u
        flux = u + 0.5 * (1 - 0.8) * SWEBY[limiter](np.roll(jump, 1) / jump) * jump
        u = u - 0.8 * (flux - np.roll(flux, 1))
    np.testing.assert_allclose(out.ravel(), u, atol=1e-14)


@pytest.fixture(scope="module")
def all_cases():
    cases = [ring(name, 0.2) for name in RINGS] + [ring("euler", 0.2, '"wall"')]
    return [schemed(case, scheme) for case in cases for scheme in every_scheme(case)]


@given(seed=seeds, data=st.data())
def test_every_scheme_conserves(all_cases, seed, data):
    for case in data.draw(st.lists(st.sampled_from(all_cases), min_size=12, max_size=12)):
        w = np.random.default_rng(seed).uniform(0.5, 0.8, case.shape)
        state = np.array(case.equation.to_conserved(list(w), case.equation.coefficients))
        kept = slice(None) if "periodic" in case.grid.boundaries else [0, 2]  # a wall pushes
        np.testing.assert_allclose(stepped(case, state).sum(axis=1)[kept], state.sum(axis=1)[kept], rtol=1e-13)


@pytest.fixture(scope="module")
def tvd_cases():
    cases = [ring("advection", 0.95), ring("burgers", 0.8), ring("traffic", 0.8)]
    wanted = [(case, s) for case in cases for s in every_scheme(case) if s.order < 5 and s.limiter != "none"]
    return [schemed(*pair) for pair in wanted]


@given(seed=seeds)
def test_no_tvd_scheme_raises_the_total_variation(tvd_cases, seed):
    rng = np.random.default_rng(seed)
    u = np.interp(np.arange(40), np.sort(rng.uniform(0, 40, 14)), rng.random(14))[None]
    for case in tvd_cases:
        state = 2 * u - 1 if case.equation.name == "burgers" else u
        before, after = (np.abs(v - np.roll(v, 1)).sum() for v in (state, stepped(case, state)))
        assert after <= before + 1e-12, (case.equation.name, case.scheme.title)


def test_van_albadas_limiter_is_his_function_of_the_ratio():
    ratios = np.linspace(-3, 5, 33)
    assert van_albada(-2 * ratios, -2) == pytest.approx(-2 * np.maximum(ratios, 0) * (1 + ratios) / (1 + ratios**2))


@given(seeds)
def test_wenos_faces_are_those_of_jiang_and_shu(seed):
    def right_face(v):
        parabolas = np.array([[2, -7, 11, 0, 0], [0, -1, 5, 2, 0], [0, 0, 2, 5, -1]]) @ v / 6
        slopes = np.array([[1, -4, 3, 0, 0], [0, 1, 0, -1, 0], [0, 0, 3, -4, 1]]) @ v
        roughness = 13 / 12 * np.diff(v, 2) ** 2 + slopes**2 / 4
        return np.average(parabolas, weights=np.array([0.1, 0.6, 0.3]) / roughness**2)

    cells = np.random.default_rng(seed).standard_normal(5)
    fall, rise = weno5(*np.diff(cells))
    assert (cells[2] - fall, cells[2] + rise) == pytest.approx((right_face(cells[::-1]), right_face(cells)))


def test_the_orders_are_1_2_and_5():
    orders = {Scheme("godunov", "none", order): order for order in (1, 2, 5)} | {Scheme("lax-wendroff", "none", 2): 2}
    case = case_of("advection", 'initial.u = "sin(2 * pi * x)"', boundary='"periodic"')
    study = grid_study(Experiment(case, (), 100, 0.8), list(orders))
    assert [study.order(scheme, 0) for scheme in orders] == pytest.approx(list(orders.values()), abs=0.1)


@pytest.mark.parametrize(("changes", "order"), [({"flux": "lax-wendroff"}, 2), ({"order": 5}, 3)])
def test_a_source_keeps_the_order(changes, order):
    lines = 'initial.u = "sin(2 * pi * x)"', 'source.u = "-2 * t * u"'
    cases = [case_of("advection", *lines, boundary='"periodic"', cells=n, step=0.5 / n) for n in (80, 160)]
    exact = [np.sin(2 * np.pi * case.points) / np.e for case in cases]
    errors = [
        np.abs(c.with_scheme(**changes).solve({}).values[-1, 0] - u).mean() for c, u in zip(cases, exact, strict=True)
    ]
    assert np.log2(errors[0] / errors[1]) > order - 0.1


@pytest.mark.parametrize(("flux", "holds"), [("roe", True), ("hllc", True), ("hll", False), ("rusanov", False)])
def test_a_standing_contact(flux, holds):
    values = tube((1.4, 0, 1), (1, 0, 1), 0.3, 40).with_scheme(flux=flux).solve({}).values
    assert (np.abs(values[-1] - values[0]).max() < 1e-14) == holds


@pytest.mark.slow
def test_the_errors_on_sod_are_pyclaws():
    """The figures are those of PyClaw 5.14 on the same grid with the same step."""
    theirs = [({"flux": "hll", "order": 1}, 5.03e-3), ({"order": 1}, 4.66e-3), ({}, 1.38e-3), ({"order": 5}, 9.3e-4)]
    theirs += [({"limiter": name}, e) for name, e in {"van-leer": 9.18e-4, "mc": 7.97e-4, "superbee": 5.16e-4}.items()]
    sod, exact = rom.load_case("sod"), reference("sod_exact_a.csv")[1]
    ours = [np.abs(sod.with_scheme(**c).solve_many([[0, 1.4]])[0, 0] - exact).sum() / 600 for c, _ in theirs]
    assert all(mine < 1.2 * other for mine, (_, other) in zip(ours, theirs, strict=True))
    pairs = itertools.permutations(zip(ours, (error for _, error in theirs), strict=True), 2)
    assert all(a > b for (a, first), (b, second) in pairs if first > 1.02 * second)  # WENO5 and van Leer tie


@pytest.mark.slow
@pytest.mark.parametrize("name", ["burgers-shock", "dam-break", "sod"])
def test_the_compiled_loops_of_every_scheme_agree_with_numpy(name):
    base = rom.load_case(name).with_scheme(cells=60)
    mu = base.parameters.box.centre
    state = base.states(mu[None], np.array([base.steps // 2]))[0]
    for case in (schemed(base, scheme) for scheme in every_scheme(base)):
        case.advance(state.copy(), mu[None], 0, np.array([1]), out := np.empty((1, 1, *case.shape)))
        np.testing.assert_allclose(out[0, 0], state[0] + case.increment(state[0], mu, 0), atol=1e-12)


def test_a_new_case_says_what_it_is():
    case = small_sod()
    sharp = case.with_scheme(flux="HLLC", limiter="van Leer", cfl=0.5, cells=60)
    assert sharp.scheme == Scheme("hllc", "van-leer", 2, cfl=0.5) and case.scheme.flux == "roe"
    assert parse_case(sharp.text).identity == sharp.identity != case.identity and sharp.grid.cells == 60
    assert case.with_scheme(cells=240).steps == 2 * case.steps and case.with_scheme(order=1).steps == case.steps
    assert sharp.with_scheme(flux="lax-wendroff").with_scheme(flux="roe").scheme == Scheme("roe", "minmod", 2, cfl=0.5)
    assert rom.load_case("burgers").with_scheme(limiter="mc").scheme.order == 2


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("burgers", {"flux": "hllc"}, "does not fit burgers. Choose from: lax-friedrichs, rusanov, hll, roe,"),
        ("sod", {"flux": "godunov"}, "does not fit euler. Choose from: .*hllc"),
        ("sod", {"flux": "hlc"}, "Did you mean 'hllc'"),
        ("sod", {"order": 3}, "Choose from: 1, 2, 5"),
        ("sod", {"flux": "lax-wendroff", "limiter": "mc"}, "by itself"),
        ("sod", {"cfl": 1.2}, "unstable"),
        ("sod", {"cfl": float("nan")}, "Give a number"),
        ("sod", {"cells": 2.5}, "whole number"),
        ("bump", {"flux": "roe"}, "with a bed.*Choose from: rusanov, hll"),
        ("sod2d", {"order": 5}, "in 2D. Choose from: 1, 2"),
    ],
)
def test_a_choice_that_does_not_fit_is_refused_with_those_that_do(name, changes, message):
    with pytest.raises(rom.CaseError, match=message):
        rom.load_case(name).with_scheme(**changes)


@pytest.mark.slow
def test_the_choices_in_2d_agree_and_grow_sharper():
    case, mu = variant("sod2d", nodes=1500, step=None), [[0.1, 1.4]]
    best = case.with_scheme(limiter="mc").solve_many(mu)
    others = [{"flux": "rusanov"}, {"flux": "hllc"}, {"flux": "rusanov", "order": 2}, {"order": 2}]
    gaps = [np.abs(case.with_scheme(**changes).solve_many(mu) - best).mean() for changes in others]
    assert all(a > b for a, b in itertools.pairwise([0.1, *gaps]))


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("changes", [{"order": 5}, {"flux": "lax-wendroff"}, {"flux": "hllc", "limiter": "superbee"}])
def test_every_method_trains_and_its_file_keeps_the_scheme(method, changes):
    case = small_sod().with_scheme(**changes)
    model = rom.train(case, method, 2e-2)
    model.save(file := io.BytesIO())
    loaded = rom.load_model(file)
    assert loaded.case.identity == case.identity and max(map(loaded.error, unseen(case, 5))) < 4e-2


@pytest.mark.parametrize(
    ("name", "scheme", "cfl", "reason"),
    [
        ("square-wave", Scheme("godunov", "minmod", 1), 1.2, "blows up.*Courant number of 1"),
        ("blast-waves", Scheme("roe", "none", 2), 0.8, "loses positive.*without a limiter"),
        ("toro-123", Scheme("roe-no-fix", "minmod", 1), 0.8, "Roe's linearisation"),
    ],
)
def test_a_breakdown_is_followed_to_its_last_good_step(name, scheme, cfl, reason):
    case = rom.load_case(name)
    experiment = Experiment(case, tuple(case.parameters.box.centre), 100, cfl, (0.0, 0.5, 1.0))
    run = experiment.run(scheme)
    assert re.search(reason, run.failure) and run.times[-1] < case.end and case.admissible(run.values).all()
    if cfl < 1:
        with pytest.raises(rom.StabilityError, match=reason.split("*")[-1]):
            schemed(case, scheme).solve_many([experiment.mu])


def test_the_fine_grid_stands_in_for_the_exact_solution():
    experiment = Experiment(rom.load_case("transonic"), (0.75,), 100, 0.8)
    state = experiment.run(Scheme("roe", "minmod", 1)).values[-1]
    exact, fine = (find(experiment).errors(experiment, state, 0.2) for find in (exact_reference, fine_reference))
    np.testing.assert_allclose(fine, exact, rtol=0.1)


def test_characteristics_run_into_a_shock():
    case = case_of("burgers", 'initial.u = "x < 0.25"', cells=400)
    solution = case.solve({})
    (paths,) = characteristics(case, np.empty(0), solution.values, solution.times, 10)
    np.testing.assert_allclose(paths[:, -1], [0.75] * 8 + [0.85, 0.95], atol=0.01)
