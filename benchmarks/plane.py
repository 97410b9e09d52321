"""Steady flows on a mesh: our solver against SU2, and the aligned model with its map on triangles."""

import os
import time
from functools import partial

import numpy as np
import psutil

import rom
from benchmarks.aligned import ezyrb_states
from benchmarks.common import Ratio, over, ratio_table, samples
from benchmarks.su2 import su2_forces
from dashboard.narration import scientific
from rom.analysis.speed import alternate
from rom.arrays import Floats
from rom.cases.steady import SteadyCase
from rom.runtime.control import Progress
from rom.runtime.threads import use_threads
from rom.steady.convergence import ConvergenceMonitor

_SETTLED, _UNSEEN, _ROUNDS = 1e-3, 12, 3
_RUNS = "SHOCKROM_AIRFOIL_RUNS"  # names an .npz of another solver's runs: mach, alpha, values, points, triangles


def _settled_at(forces: Floats) -> int:
    """The first row from which lift and drag stay near their last values."""
    return int(np.flatnonzero((np.abs(forces / forces[-1] - 1) > _SETTLED).any(axis=1)).max()) + 1


def _beside_su2(case: SteadyCase) -> list[Ratio]:
    mu = np.array([0.8, 1.25])
    if (theirs := su2_forces(case.grid, *mu)) is None:
        return []
    start = case.initial_states(mu[None])

    def forces_after(rounds: int) -> Floats:
        return case.measure(case.measures, case.iterate(start, mu, ConvergenceMonitor(rounds))[None], mu[None], 1)[0]

    final, rounds = forces_after(1000), 80
    while (np.abs(forces_after(rounds - 1) / final - 1) <= _SETTLED).all():
        rounds -= 1
    runs = [theirs, *(su2_forces(case.grid, *mu) for _ in range(_ROUNDS - 1))]
    slow, whole = min(run[_settled_at(run[:, 1:]), 0] for run in runs), min(run[-1, 0] for run in runs)
    fast, all_of_it = alternate([partial(forces_after, rounds), partial(case.settle, mu)], _ROUNDS)
    return [
        Ratio(
            "SU2 over our solver on `airfoil`, until the forces stay within 0.1%", slow / fast, "≥ 2", over(slow, fast)
        ),
        Ratio("until the residual has fallen by seven orders", whole / all_of_it, "", over(whole, all_of_it)),
    ]


def _training(name: str, most: int) -> list[Ratio]:
    case, spent, last = rom.load_case(name), {"fitting": 0.0, "solving": 0.0}, [0.0]
    rom.train(rom.load_case("wedge").with_scheme(cells=300))  # compiles
    case.solve_many(samples(case, 1))

    def clock(progress: Progress) -> None:
        now = time.perf_counter()
        spent["solving" if progress.stage in ("snapshots", "settling") else "fitting"] += now - last[0]
        last[0] = now

    last[0] = time.perf_counter()
    model = rom.train(case, "aligned", 1e-2, on_progress=clock, threads=1)
    mus = samples(case, _UNSEEN)
    began, full = time.perf_counter(), np.array([case.settle(mu)[0] for mu in mus])
    solve, many = (time.perf_counter() - began) / len(mus), samples(case, 64)
    one, batch = alternate([partial(model.solve_many, mus[:1]), partial(model.solve_many, many)], 20)
    error, gaps = (
        model.norm.error(model.solve_many(mus), full).max(),
        np.abs(model.evaluate(mus) - case.measure(case.measures, full, mus, 1)).max(axis=0),
    )
    forces = [
        Ratio(f"its {output} off by, over {bound:g}", gap / bound, "≤ 1", scientific(gap))
        for output, gap, bound in zip(case.outputs, gaps, (5e-3, 5e-4), strict=True)
        if name == "airfoil"
    ]
    return [
        Ratio(
            f"`{name}`: solves to reach 1e-2",
            model.full_solves or 0,
            f"≤ {most}",
            f"{model.size_in_words}; unseen error {scientific(error)}",
        ),
        Ratio(
            "its fitting over its solves",
            spent["fitting"] / spent["solving"],
            "≤ 1",
            over(spent["fitting"], spent["solving"]),
        ),
        Ratio(
            "a full solve over a reduced one, in a batch",
            solve / (batch / len(many)),
            "≥ 1,000",
            over(solve, batch / len(many)),
        ),
        Ratio("and alone", solve / one, "≥ 1,000", over(solve, one)),
        *forces,
    ]


def _fit_beside_ezyrb(path: str) -> Ratio:
    runs = np.load(path)
    mus, values, kept = np.column_stack([runs["mach"], runs["alpha"]]), runs["values"].astype(np.float64), 24
    model = rom.fit(
        {"mach": mus[:kept, 0], "alpha": mus[:kept, 1]}, values[:kept], runs["points"], triangles=runs["triangles"]
    )
    found = (
        model.solve_many(mus[kept:], extrapolate=True),
        ezyrb_states(mus[:kept], values[:kept], model.norm.scales, mus[kept:]),
    )
    ours, theirs = (model.norm.error(states, values[kept:]).max() for states in found)
    detail = f"{scientific(ours)} over {scientific(theirs)}; cross-validation says {scientific(model.record.error)}"
    return Ratio(f"`rom.fit` over EZyRB, from {kept} airfoil runs by SU2", ours / theirs, "≤ 0.6", detail)


def run() -> str:
    with use_threads(1):
        ratios = [*_beside_su2(rom.load_case("airfoil")), *_training("airfoil", 60), *_training("wedge", 30)]
    memory = psutil.Process().memory_info().rss
    ratios.append(Ratio("memory of this process after both, in GB", memory / 1e9, "≤ 2", "resident"))
    return ratio_table([*ratios, *([_fit_beside_ezyrb(os.environ[_RUNS])] if _RUNS in os.environ else [])])
