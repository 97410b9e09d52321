"""Reduced models against our own full solver, and beside the paper's figures."""

import math
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from benchmarks.common import Ratio, over, ratio_table, samples, table, trained, worst_error
from benchmarks.peak import peak_multiply_adds
from dashboard.narration import duration, rounded, scientific
from rom.analysis.speed import Speed, alternate
from rom.runtime.threads import thread_count, use_threads

BATCH = 1_024
_BATCH_TARGETS = {
    "burgers": 8,
    "burgers3": 8,
    "burgers-shock": 2,
    "euler-smooth": 30,
    "sod": 20,
    "sod2d": 50,
    "sod2d-sharp": 0,
}
_SINGLE_TARGETS = {"sod": 5, "sod2d": 30}
# The paper's method, modes, points and speed-up.
_PAPER = {
    "burgers": ("pod-greedy", "12", "61", "7.3"),
    "burgers3": ("pod-greedy", "11", "48", "8.4"),
    "euler-smooth": ("podeim", "9, 10, 9", "10, 11, 10", "8.7"),
    "sod": ("podeim", "60, 88, 75", "68, 83, 89", "3.2"),
    "sod2d": ("podeim", "36, 50, 51, 53", "67, 68, 69, 76", "4.1"),
}


@dataclass(frozen=True)
class Measured:
    speed: Speed
    error: float


@cache
def measure(name: str, method: str) -> Measured:
    model = trained(name, method)[0]
    case, rows = model.case, samples(model.case, BATCH)
    # A slow solver's time per sample does not depend on the batch, once its vector lanes are full.
    full, reduced = (rows[: max(int(2e10 // solver.operations) // 8 * 8, 8)] for solver in (case, model))
    with use_threads(1):
        batch = alternate([partial(case.solve_many, full), partial(model.solve_many, reduced)], 7, 6.0)
        single = alternate([partial(case.solve_many, rows[:1]), partial(model.solve_many, rows[:1])], 60, 3.0)
    return Measured(Speed((single[0], single[1]), (batch[0] / len(full), batch[1] / len(reduced))), worst_error(model))


def _ratios() -> list[Ratio]:
    ratios = []
    for mode, label, targets in (
        ("batch", f"batch of {BATCH:,}", _BATCH_TARGETS),
        ("single", "one sample", _SINGLE_TARGETS),
    ):
        for name, target in targets.items():
            found = measure(name, "local")
            full, reduced = getattr(found.speed, mode)
            detail = f"{over(full, reduced)}, error {scientific(found.error)}"
            ratios.append(Ratio(f"`{name}`, `local`, {label}", full / reduced, f"≥ {target}" if target else "", detail))
    return ratios


def _beside_the_paper() -> str:
    rows = []
    for name, (method, modes, points, speed_up) in _PAPER.items():
        rows.append([f"`{name}`", "the paper", modes, points, "", speed_up, "", "", ""])
        for ours in (method, "local"):
            (model, seconds), found = trained(name, ours), measure(name, ours)
            sizes = [[str(len(s.modes)) for s in model.spaces], [str(s.points) for s in model.spaces]]
            shared = " shared" if len(model.spaces) < len(model.fields) else ""
            described = (
                [", ".join(size) + shared for size in sizes]
                if model.spaces
                else [f"{size} per patch" for size in model.sizes]
            )
            full, reduced = found.speed.batch
            # Training ran on all cores, and so would the samples.
            pays = f"{math.ceil(seconds * thread_count() / (full - reduced)):,}" if full > reduced else "never"
            speed_ups = [rounded(a / b) for a, b in (found.speed.single, found.speed.batch)]
            rows.append(["", f"`{ours}`", *described, scientific(found.error), *speed_ups, duration(seconds), pays])
    head = ["case", "method", "modes", "points", "error", "speed-up, one", "batch", "training", "pays after samples"]
    return table(head, rows)


def _kernel() -> str:
    rows, peak = [], peak_multiply_adds()
    for name, method in (
        ("burgers3", "local"),
        ("euler-smooth", "local"),
        ("sod", "local"),
        ("sod2d", "local"),
        ("sod", "podeim"),
    ):
        model = trained(name, method)[0]
        region = model.box_models[0]
        program, inside = (
            model.solver.kernel(region),
            region.box.scale(np.random.default_rng(0).random((256, len(model.parameters)))),
        )
        rate = len(inside) / alternate([partial(model.solver.run, region, inside, np.array([model.case.steps]))], 5)[0]
        shares = (
            program.multiply_adds / program.operations,
            program.multiply_adds * rate / peak,
            program.operations * rate / peak,
        )
        rows.append([f"`{name}`, `{method}`", *(f"{share:.0%}" for share in shares)])
    head = [
        "online kernel",
        "products' share of its instructions",
        "products' rate over the peak",
        "all instructions over the peak",
    ]
    return f"{table(head, rows)}\n\nThe peak is {2 * peak / 1e9:.0f} GFLOP/s on one core."


def run() -> str:
    return "\n\n".join([ratio_table(_ratios()), _beside_the_paper(), _kernel()])
