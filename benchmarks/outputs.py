"""Outputs, and models of another solver's runs."""

import contextlib
import itertools
import logging
import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy.stats import qmc

import rom
from benchmarks.aligned import ezyrb_states
from benchmarks.common import Ratio, over, peak_bytes, ratio_table, samples
from dashboard.narration import scientific
from rom.analysis.speed import alternate
from rom.arrays import Floats
from rom.models.fitting import fit_runs
from rom.runs.reading import read_runs
from rom.runtime.threads import use_threads

_RUNS, _UNSEEN, _CELLS = 40, 64, 400
_TWIN_STEP, _GRID_ERROR = 1e-4, 5e-3


def _pyclaw_dam_break(depth: float, downstream: float) -> Floats:
    from clawpack import pyclaw, riemann

    logging.disable(logging.INFO)
    solver = pyclaw.ClawSolver1D(riemann.shallow_roe_with_efix_1D)
    solver.all_bcs, solver.limiters = pyclaw.BC.extrap, pyclaw.limiters.tvd.minmod
    domain = pyclaw.Domain(pyclaw.Dimension(-5.0, 5.0, _CELLS))
    state = pyclaw.State(domain, 2)
    state.problem_data.update(grav=1.0, dry_tolerance=1e-3, sea_level=0.0)
    state.q[0], state.q[1] = np.where(np.arange(_CELLS) < _CELLS // 2, depth, downstream), 0.0
    solver.dt_variable, solver.dt = False, 0.008
    solver.evolve_to_time(pyclaw.Solution(state, domain), 2.0)
    return np.array(state.q)


def _fit_beside_ezyrb() -> Ratio:
    rng, x = np.random.default_rng(0), (np.arange(_CELLS) + 0.5) * 10 / _CELLS - 5
    mus = np.vstack([rng.random((_RUNS, 2)), rng.uniform(0.1, 0.9, (_UNSEEN, 2))]) * [2, 0.4] + [2, 0.8]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):  # PyClaw writes a log file
        states = np.array([_pyclaw_dam_break(*mu) for mu in mus])
        for number in range(_RUNS):
            np.savetxt(f"{number}.txt", np.column_stack([x, *states[number]]), header="x h hu")
        rows = (f"{left!r},{right!r},{number}.txt\n" for number, (left, right) in enumerate(mus[:_RUNS].tolist()))
        Path("runs.csv").write_text("left,right,file\n" + "".join(rows))
        model = fit_runs(read_runs("runs.csv"), "PyClaw")
    found = (
        model.solve_many(mus[_RUNS:], extrapolate=True),
        ezyrb_states(mus[:_RUNS], states[:_RUNS], model.norm.scales, mus[_RUNS:]),
    )
    ours, theirs = (model.norm.error(values, states[_RUNS:]).max() for values in found)
    detail = f"{scientific(theirs)} over {scientific(ours)}; cross-validation says {scientific(model.record.error)}"
    return Ratio(
        f"EZyRB's error over that of `rom.fit`, from {_RUNS} dam breaks by PyClaw", theirs / ours, "≥ 10", detail
    )


def _designs(levels: tuple[int, ...]) -> dict[str, Floats]:
    """In the unit cube, with the grid's rows sorted."""
    dimension = len(levels)
    grid = np.array(list(itertools.product(*(np.linspace(0, 1, count) for count in levels))))
    hypercube = qmc.LatinHypercube(dimension, rng=0).random(15 * dimension)
    places = qmc.LatinHypercube(dimension, rng=0).random(12) * (1 - _TWIN_STEP)
    return {
        f"a {' × '.join(map(str, levels))} grid": grid,
        f"a Latin hypercube of {len(hypercube)}": hypercube,
        "12 runs with near twins": np.vstack([places, *(places + _TWIN_STEP * axis for axis in np.eye(dimension))]),
    }


def _stated_errors(name: str, levels: tuple[int, ...]) -> list[Ratio]:
    case, ratios = rom.load_case(name), []
    for design, unit in _designs(levels).items():
        mus = case.parameters.box.scale(unit)
        with warnings.catch_warnings(action="ignore", category=rom.RomWarning):
            model = rom.fit(dict(zip(case.parameters, mus.T, strict=True)), case.solve_many(mus), case.points)
        unseen = model.parameters.box.scale(np.random.default_rng(7).random((_UNSEEN, len(levels))))
        true = model.norm.error(model.solve_many(unseen, extrapolate=True), case.solve_many(unseen)).max()
        detail = f"{scientific(true)} over {scientific(model.record.error)}"
        if model.caveat(0):
            detail += ", with a warning"
        what = f"`rom.fit` to `{name}` on {design}: the worst unseen error"
        ratios.append(Ratio(f"{what} over the stated one", true / model.record.error, "≤ 3", detail))
        if design.endswith("grid"):
            ratios.append(Ratio(f"{what} over {scientific(_GRID_ERROR)}", true / _GRID_ERROR, "≤ 1", scientific(true)))
    return ratios


def run() -> str:
    case, gauge = rom.load_case("sod"), {"gauge": {"kind": "value", "of": "pressure", "at": 0.28}}
    model, mus, outputs = rom.train(case, "aligned"), samples(case, 1_024), case.chosen_outputs(gauge)
    with use_threads(1):
        field, point = alternate(
            [lambda: model.try_states(mus, case.steps), lambda: model.try_outputs(outputs, mus, case.steps)], 30
        )
    _, few, many = (
        peak_bytes(lambda n=n: rom.monte_carlo(model, n, outputs=gauge)) for n in (9, 1_000_000, 10_000_000)
    )
    ratios = [
        Ratio(
            "a whole field over a point output, aligned `sod`",
            field / point,
            "≥ 5",
            over(field / len(mus), point / len(mus)),
        ),
        Ratio(
            "peak memory of ten million samples over one million",
            many / few,
            "≤ 1.2",
            f"{many / 1e6:.1f} MB over {few / 1e6:.1f} MB",
        ),
    ]
    ratios += _stated_errors("sod", (4, 12)) + _stated_errors("burgers-shock", (5, 5, 5))
    with contextlib.suppress(ModuleNotFoundError):
        ratios.append(_fit_beside_ezyrb())
    return ratio_table(ratios)
