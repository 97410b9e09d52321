"""The neural method on wide ranges: its errors, what it costs and saves, `auto`, and how it stands beside an FNO."""

import io
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

import rom
from benchmarks.common import Ratio, over, peak_bytes, ratio_table, samples, table, variant
from dashboard.narration import duration
from rom.analysis.speed import alternate
from rom.arrays import Floats
from rom.casefile.loading import BUILTIN
from rom.cases.case import Case
from rom.cases.norm import Norm
from rom.models.model import Model
from rom.neural.polyline import PolylineLearner
from rom.neural.snapshots import Snapshots, network_inputs
from rom.notation import scientific
from rom.runtime.threads import use_threads

Result = TypeVar("Result")

# The tolerance that is asked for, the budget of solves, and the median and the worst error that it should reach.
_TARGETS = {
    "riemann": (4e-2, 320, 4e-3, 4e-2),
    "wide-dam": (2e-2, 96, 2.5e-3, 3e-2),
    "slosh": (4e-2, 96, 5e-3, 5e-2),
    "square": (5e-2, 96, 3e-3, 6e-2),
    "waves8": (4e-2, 320, 5e-3, 5e-2),
    "flume": (4e-2, 64, 1e-2, 7e-2),
    "wing": (6e-3, 64, 2e-3, 6e-3),
    "wide-step": (3e-2, 24, 8e-3, 5e-2),
}
_COSTS = {"riemann": (3_000, 1_500), "wing": (150, 400)}  # of the training in full solves, and the speed-up
_TIMES = 16
_FOLDER = Path(__file__).parent


def load(name: str) -> Case:
    return rom.load_case(name if name in BUILTIN else _FOLDER / "cases" / f"{name}.toml")


def _timed(work: Callable[[], Result]) -> tuple[Result, float]:
    """With its processor time."""
    began = time.process_time()
    return work(), time.process_time() - began


def unseen_errors(model: Model, case: Case) -> Floats:
    """(parameters, times), all at random."""
    rng, errors = np.random.default_rng(11), []
    for mu in samples(case, 128 if case.grid.dimension == 1 else 8):
        named = case.parameters.named(mu)
        full = case.solve(named, times=case.end * rng.random(_TIMES))
        errors.append(model.norm.error(model.solve(named, times=full.times).values, full.values))
    return np.array(errors)


def _compile() -> None:
    for case in (variant(load("slosh"), cells=50), variant(load("wide-step"), nodes=200, end=0.1)):
        for method in ("neural", "aligned"):
            rom.train(case, method, 0.3, max_solves=16)


def _case(name: str) -> tuple[list[str], list[Ratio]]:
    case, (tol, solves, median, worst) = load(name), _TARGETS[name]
    case.solve_many(samples(case, 1))
    # On one thread, as the full solver is timed: two that share a core's units each take longer.
    model, processor = _timed(partial(rom.train, case, "neural", tol, max_solves=solves, threads=1))
    errors, file = unseen_errors(model, case), io.BytesIO()
    model.save(file)
    stated, seen, typical = model.record.error, errors.max(), float(np.median(errors))
    row = [f"`{name}`", scientific(tol), str(model.full_solves), *map(scientific, (typical, seen, stated))]
    row += [duration(processor), f"{file.getbuffer().nbytes / 1e6:.1f} MB"]
    ratios = [
        Ratio(f"`{name}`: median error over {scientific(median)}", typical / median, "≤ 1", ""),
        Ratio(f"worst error over {scientific(worst)}", seen / worst, "≤ 1", ""),
        Ratio("the stated and the seen worst error, larger over smaller", max(stated / seen, seen / stated), "≤ 2", ""),
    ]
    if name in _COSTS:
        cost, speed_up = _COSTS[name]
        few, many = samples(case, 8), samples(case, 1_024 if case.grid.dimension == 1 else 128)
        with use_threads(1):
            slow, fast = alternate([partial(case.solve_many, few), partial(model.solve_many, many)], 9, 8.0)
        slow, fast = slow / len(few), fast / len(many)
        with use_threads(2):
            shared = alternate([partial(model.solve_many, many)], 9, 2.0)[0] / len(many)
        ratios += [
            Ratio("training, in full solves", processor / slow, f"≤ {cost:,}", over(processor, slow)),
            Ratio("speed-up in a batch, on one thread", slow / fast, f"≥ {speed_up:,}", over(slow, fast)),
            Ratio("a batch on one thread over two", fast / shared, "", over(fast, shared)),
        ]
    return row, ratios


def _automatic() -> list[Ratio]:
    sod, riemann = load("sod"), load("riemann")
    automatic, aligned = alternate(
        [partial(rom.train, sod, method) for method in ("auto", "aligned")], 9, 30.0, time.process_time
    )
    model = rom.train(riemann, "auto")
    last_aligned = [step for step in model.history if not step.learning][-1]
    wasted, whole = last_aligned.seconds, model.history[-1].seconds
    return [
        Ratio("`sod`: training by `auto` over `aligned`", automatic / aligned, "≤ 1.05", over(automatic, aligned)),
        Ratio(
            "`riemann`: share of the time of `auto` before it changes over",
            wasted / whole,
            "≤ 0.2",
            over(wasted, whole),
        ),
    ]


def _snapshots(case: Case, mus: Floats, steps: np.ndarray) -> tuple[Snapshots, Norm]:
    states = case.states(mus, steps)
    norm = Norm.of(states)
    parts = [Snapshots.of_solve(case, norm, number, mus[number], steps, states[number]) for number in range(len(mus))]
    return Snapshots.joined(parts), norm


def _scaling() -> list[Ratio]:
    def cost(cells: int, solves: int) -> tuple[float, int]:
        case = variant(load("square"), cells=cells)
        snapshots, _ = _snapshots(case, samples(case, solves), case.spaced_steps(48)[1:])
        learner = PolylineLearner(case, snapshots, np.random.default_rng(0))
        with use_threads(1):
            seconds = alternate([lambda: list(learner.descend(snapshots, 400))], 2)[0] / 400
        return seconds, peak_bytes(partial(_load_and_descend, case, solves))

    base, ratios = cost(1_024, 32), []
    for what, (seconds, memory) in (("cells", cost(10_240, 32)), ("solves", cost(1_024, 320))):
        ratios += [
            Ratio(f"ten times the {what}: time of an iteration", seconds / base[0], "≤ 12", over(seconds, base[0])),
            Ratio("peak memory", memory / base[1], "≤ 12", f"{memory / 1e6:.0f} MB over {base[1] / 1e6:.0f} MB"),
        ]
    return ratios


def _load_and_descend(case: Case, solves: int) -> None:
    snapshots, _ = _snapshots(case, samples(case, solves), case.spaced_steps(48)[1:])
    with use_threads(1):
        list(PolylineLearner(case, snapshots, np.random.default_rng(0)).descend(snapshots, 100))


def _beside_fno() -> list[Ratio]:
    """Both learn the final states of the same 256 solves, on one thread. The error is the L1 norm, over all fields."""
    python = os.environ.get("FNO_PYTHON", sys.executable)
    if subprocess.run([python, "-c", "import neuralop"], capture_output=True).returncode:
        return []
    case = load("riemann")
    mus, last = case.parameters.box.cover(256), np.array([case.steps])
    unseen = samples(case, 128)
    (snapshots, norm), true = _snapshots(case, mus, last), case.solve_many(unseen)

    def learn() -> Floats:
        learner = PolylineLearner(case, snapshots, np.random.default_rng(0))
        list(learner.descend(snapshots, 3_200))
        learner.surrogate(norm).fill(network_inputs(case, unseen, case.steps), found := np.empty_like(true))
        return found

    def median_error(found: Floats, wanted: Floats) -> float:
        return float(np.median(np.mean(np.abs(found - wanted).sum(axis=2) / np.abs(wanted).sum(axis=2), axis=1)))

    def coarse(states: Floats) -> Floats:
        """The FNO works on 256 cells, and both are measured there."""
        return states.reshape(*states.shape[:2], 256, -1).mean(axis=3)

    with use_threads(1):
        ours, our_seconds = _timed(learn)
    with tempfile.TemporaryDirectory() as folder:
        given, answer = Path(folder) / "given.npz", Path(folder) / "answer.npz"
        starts, unseen_starts = (coarse(norm.scaled(case.initial_states(rows))) for rows in (mus, unseen))
        np.savez(given, starts=starts, ends=coarse(snapshots.values), unseen=unseen_starts)
        subprocess.run([python, _FOLDER / "fno.py", given, answer], check=True)
        with np.load(answer) as found:
            theirs, their_seconds = (
                norm.background[:, None] + norm.scales[:, None] * found["ends"],
                float(found["seconds"]),
            )
    errors = median_error(theirs, coarse(true)), median_error(coarse(ours), coarse(true))
    return [
        Ratio(
            "the FNO's median L1 error over ours", errors[0] / errors[1], "≥ 5", " over ".join(map(scientific, errors))
        ),
        Ratio("its training time over ours", their_seconds / our_seconds, "≥ 20", over(their_seconds, our_seconds)),
    ]


def run() -> str:
    _compile()
    rows, ratios = zip(*map(_case, _TARGETS), strict=True)
    head = ["case", "tolerance", "full solves", "median error", "worst", "stated worst", "training", "file"]
    others = [*_automatic(), *_scaling(), *_beside_fno()]
    return f"{table(head, rows)}\n\n{ratio_table([*(ratio for own in ratios for ratio in own), *others])}"
