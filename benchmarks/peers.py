"""Our solvers against PyClaw's Fortran kernels and against pyMOR's reduced model."""

import contextlib
import logging
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import rom
from benchmarks.common import Ratio, over, ratio_table, samples, warm_up, worst_error
from dashboard.narration import scientific
from rom.analysis.speed import alternate
from rom.arrays import Floats
from rom.cases.norm import Norm
from rom.runtime.threads import use_threads
from rom.schemes.scheme import choices

_SOLVES = 32
_PYMOR_SIZES = 11, 48  # the paper's modes and points
_PYMOR_TRAINING = 4  # values per parameter: 64 in all, as we use


def _pyclaw(name: str, row: list[float], target: int) -> list[Ratio]:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):  # importing it writes a log file
        from clawpack import pyclaw, riemann
    logging.disable(logging.INFO)
    case, rows = rom.load_case(name), np.array([row])
    domain = pyclaw.Domain(pyclaw.Dimension(case.grid.low, case.grid.high, case.grid.cells))  # type: ignore[union-attr]
    state = pyclaw.State(domain, len(case.fields))
    state.problem_data.update({"efix": True} if name == "burgers3" else {"gamma": row[1], "gamma1": row[1] - 1})
    solution, initial = pyclaw.Solution(state, domain), case.initial_states(rows)[0]
    solver = pyclaw.ClawSolver1D(riemann.burgers_1D if name == "burgers3" else riemann.euler_with_efix_1D)
    solver.all_bcs = pyclaw.BC.periodic if name == "burgers3" else pyclaw.BC.extrap
    solver.order, solver.limiters = case.scheme.order, pyclaw.limiters.tvd.minmod
    solver.dt_variable, solver.dt = False, case.step
    solver.setup(solution)

    def theirs() -> None:
        state.q[:], solution.t = initial, 0.0
        solver.evolve_to_time(solution, case.end)

    many = np.repeat(rows, _SOLVES, axis=0)
    states, out = np.empty((1, *case.shape)), np.empty((1, 1, *case.shape))
    coefficients, last = case.coefficients(rows), case.stored_steps[-1:]

    def ours() -> None:
        states[:] = initial
        case.solver.march(states, coefficients, 0, last, out)

    slow, stepping, fast, alone = alternate(
        [theirs, ours, lambda: case.solve_many(many), lambda: case.solve_many(rows)], 60
    )
    gap = float(Norm.of(state.q[None, None]).error(state.q, case.solve_many(rows)[0]))
    detail = f"{over(slow, stepping)}, solutions {scientific(gap)} apart"
    rest = {f"{_SOLVES} solves a call": fast / _SOLVES, "one solve a call": alone}
    return [
        Ratio(
            f"PyClaw over our full solver, `{name}`: the time steps of one solve",
            slow / stepping,
            f"≥ {target}",
            detail,
        ),
        *(
            Ratio(f"with our set-up too, {how}", slow / seconds, f"≥ {target}", over(slow, seconds))
            for how, seconds in rest.items()
        ),
    ]


def _schemes() -> list[Ratio]:
    """Every cell is computed in every step, on both sides."""
    from clawpack import pyclaw, riemann

    sod, mu = rom.load_case("sod"), np.array([[0.0, 1.4]])

    def peer(solver: Any) -> Callable[[], None]:
        domain = pyclaw.Domain(pyclaw.Dimension(-1.0, 1.0, sod.grid.cells))
        state = pyclaw.State(domain, 3)
        state.problem_data.update(gamma=1.4, gamma1=0.4)
        solution, initial = pyclaw.Solution(state, domain), sod.initial_states(mu)[0]
        solver.all_bcs, solver.dt_variable, solver.dt = pyclaw.BC.extrap, False, sod.step
        solver.setup(solution)

        def solve() -> None:
            state.q[:], solution.t = initial, 0.0
            solver.evolve_to_time(solution, sod.end)

        return solve

    def ratios(theirs: Callable[[], None], cases: list[Any]) -> list[tuple[float, str]]:
        slow, *fast = alternate([theirs, *(partial(case.solve_many, mu) for case in cases)], 25)
        return sorted(
            (slow / ours, f"{c.scheme.title}: {over(slow, ours)}") for c, ours in zip(cases, fast, strict=True)
        )

    fluxes, limiters, _ = choices(sod.equation)
    upwind = [flux for flux in fluxes if flux != "lax-wendroff"]
    cases = [sod.with_scheme(flux, limiter) for flux in upwind for limiter in limiters]
    second = ratios(peer(pyclaw.ClawSolver1D(riemann.euler_with_efix_1D)), cases)
    sharp = pyclaw.SharpClawSolver1D(riemann.euler_with_efix_1D)
    sharp.time_integrator, sharp.cfl_max, sharp.cfl_desired = "SSP33", 1.0, 0.9
    fifth = ratios(peer(sharp), [sod.with_scheme(flux, order=5) for flux in upwind])
    return [
        Ratio("PyClaw over our slowest second-order scheme, `sod`", second[0][0], "≥ 5", second[0][1]),
        Ratio(
            "over our fastest with a limiter", *next((r, "≥ 10", t) for r, t in second[::-1] if "no limiter" not in t)
        ),
        Ratio("SharpClaw over our slowest WENO5, both with three stages", fifth[0][0], "≥ 4", fifth[0][1]),
    ]


def _pymor_full(case: Any) -> Any:
    from pymor import basic as pm

    def initial(x: Floats, mu: Any) -> Floats:
        return np.abs(np.sin(2 * x[..., 0] + mu["y1"])) + 0.1 * mu["y2"]

    stationary = pm.StationaryProblem(
        domain=pm.CircleDomain([0, np.pi]),
        nonlinear_advection=pm.GenericFunction(lambda u, mu: 0.5 * mu["y3"] * u**2, 1, (1,), {"y3": 1}),
        nonlinear_advection_derivative=pm.GenericFunction(lambda u, mu: mu["y3"] * u, 1, (1,), {"y3": 1}),
    )
    problem = pm.InstationaryProblem(stationary, pm.GenericFunction(initial, 1, (), {"y1": 1, "y2": 1}), T=case.end)
    options = {"diameter": np.pi / case.grid.cells, "num_flux": "simplified_engquist_osher", "nt": case.steps}
    return pm.discretize_instationary_fv(problem, **options)[0]


def _pymor() -> list[Ratio]:
    from pymor import basic as pm

    logging.disable(logging.WARNING)
    case = rom.load_case("burgers3")
    full, (modes, points) = _pymor_full(case), _PYMOR_SIZES
    training = full.parameters.space({n: (p.low, p.high) for n, p in case.parameters.items()}).sample_uniformly(
        _PYMOR_TRAINING
    )
    began = time.perf_counter()
    full.enable_caching("memory")
    interpolated, _ = pm.interpolate_operators(
        full, ["operator"], training, error_norm=full.l2_norm, max_interpolation_dofs=points
    )
    reductor = pm.InstationaryRBReductor(interpolated)
    options = {"use_error_estimator": False, "error_norm": lambda u: np.max(full.l2_norm(u)), "max_extensions": modes}
    reduced = pm.rb_greedy(full, reductor, training, extension_params={"method": "pod"}, **options)["rom"]
    their_training = time.perf_counter() - began
    reduced.disable_caching()

    rows = samples(case, 1_024)
    mus = [
        full.parameters.parse(case.parameters.named(row))
        for row in np.vstack([case.parameters.box.corners(), rows[:20]])
    ]
    truths = [full.solve(mu) for mu in mus]
    their_error = max(
        ((u - reductor.reconstruct(reduced.solve(mu))).norm() / u.norm()).max()
        for mu, u in zip(mus, truths, strict=True)
    )
    warm_up(case)
    began = time.perf_counter()
    model = rom.train(case, "local", 0.7 * their_error)
    our_training = time.perf_counter() - began
    errors = f"errors {scientific(their_error)} and {scientific(worst_error(model))}"
    slow, fast = alternate(
        [lambda: reductor.reconstruct(reduced.solve(mus[-1])[-1]), lambda: model.solve_many(rows)], 9
    )
    fast /= len(rows)
    return [
        Ratio(
            "pyMOR over `local`, `burgers3`, online per sample", slow / fast, "≥ 1,000", f"{over(slow, fast)}, {errors}"
        ),
        Ratio("the same, training", their_training / our_training, "≥ 10", over(their_training, our_training)),
    ]


def run() -> str:
    try:
        with use_threads(1):
            solvers = [*_pyclaw("burgers3", [0.45, 1.1, 1.0], 50), *_pyclaw("sod", [0.0, 1.4], 10), *_schemes()]
            return ratio_table([*solvers, *_pymor()])
    except ModuleNotFoundError as error:
        return f"Skipped: {error.name} is not installed. It needs gfortran and: pip install -e '.[peers]'"
