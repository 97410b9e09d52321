"""The aligned method: what it costs, what it saves, and how it stands beside EZyRB and plain Monte Carlo."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import rom
from benchmarks.common import Ratio, over, peak_bytes, ratio_table, samples, variant
from dashboard.narration import duration, scientific
from rom.aligned.fitting import MapSpace, TrainingSet, fit_on_line
from rom.aligned.placement import first_parameters
from rom.aligned.solves import SolvesByFrame
from rom.analysis.speed import alternate
from rom.arrays import Floats
from rom.cases.case import Case
from rom.models.model import Model
from rom.runtime.threads import slices, use_threads
from rom.uq.statistics import relative_difference

# The tolerance; then at most so many full solves, at most such a cost in full solves, and at least such a speed-up.
_TARGETS = {
    "sod": (1e-3, 100, 600, 300),
    "lax": (2e-3, 100, 600, 150),
    "dam-break": (2e-3, 100, 1_500, 150),
    "burgers-shock": (2e-3, 300, 10_000, 60),
    "sod2d": (1e-3, 40, 80, 500),
    "sod2d-sharp": (2e-3, 60, 100, 500),
}
_BATCH, _SHARED_SOLVES = 1_024, 48


def _timed_training(case: Case, tol: float) -> tuple[Model, float, float]:
    """With its processor time on all threads, and the time on the clock."""
    began = time.process_time(), time.perf_counter()
    model = rom.train(case, "aligned", tol)
    return model, time.process_time() - began[0], time.perf_counter() - began[1]


def _full_seconds(case: Case) -> float:
    """Of one solve in a batch, where it is quickest."""
    with use_threads(1):
        return alternate([partial(case.solve_many, samples(case, 8))], 9, 2.0)[0] / 8


def _unseen_error(model: Model, case: Case) -> float:
    mus = np.vstack([case.parameters.box.corners(), samples(case, 200 if case.points.ndim == 1 else 10)])
    return max(
        float(model.norm.error(model.trajectory(mu, model.stored_steps).values, full).max())
        for part in slices(len(mus), 8)
        for mu, full in zip(mus[part], case.states(mus[part], model.stored_steps), strict=True)
    )


def _case_ratios(name: str) -> list[Ratio]:
    case, (tol, solves, cost, speed_up) = rom.load_case(name), _TARGETS[name]
    full = _full_seconds(case)
    model, processor, clock = _timed_training(case, tol)
    mus, error = samples(case, _BATCH), _unseen_error(model, case)
    with use_threads(1):
        slow, fast = alternate([partial(case.solve_many, mus[:8]), partial(model.solve_many, mus)], 9, 3.0)
    slow, fast = slow / 8, fast / _BATCH
    return [
        Ratio(
            f"`{name}`: worst error over the tolerance",
            error / tol,
            "≤ 2",
            f"{scientific(error)} over {scientific(tol)}",
        ),
        Ratio("full solves", model.full_solves or 0, f"≤ {solves}", model.size_in_words),
        Ratio(
            "training, in full solves",
            processor / full,
            f"≤ {cost:,}",
            f"{over(processor, full)}; {duration(clock)} on the clock",
        ),
        Ratio(f"speed-up, batch of {_BATCH:,}", slow / fast, f"≥ {speed_up}", over(slow, fast)),
    ]


def ezyrb_states(mus: Floats, states: Floats, scales: Floats, wanted: Floats) -> Floats:
    """POD with radial basis functions, on scaled fields and parameters."""
    from ezyrb import POD, RBF, Database, ReducedOrderModel

    low, width = mus.min(axis=0), np.ptp(mus, axis=0)
    database = Database((mus - low) / width, (states / scales[:, None]).reshape(len(mus), -1))
    found = ReducedOrderModel(database, POD(), RBF()).fit().predict((wanted - low) / width)
    return np.reshape(getattr(found, "snapshots_matrix", found), (len(wanted), *states.shape[1:])) * scales[:, None]


def _beside_ezyrb(name: str) -> Ratio:
    case, box = rom.load_case(name), rom.load_case(name).parameters.box
    mus = np.vstack([first_parameters(box, _SHARED_SOLVES), samples(case, 200)])
    states, (shared, unseen) = case.solve_many(mus), np.split(np.arange(len(mus)), [_SHARED_SOLVES])
    solves = SolvesByFrame(case, mus, states[:, None], 1e-3)
    training = TrainingSet(solves, 0, box, fitted=shared, held_out=shared[:0], tol=1e-3)
    *_, fit = fit_on_line(training, MapSpace(16 if name == "sod" else 40), nodes_per_cell=3)
    ours = solves.errors(0, fit, unseen).max()
    found = ezyrb_states(mus[shared], states[shared], solves.norm.scales, mus[unseen])
    theirs = solves.norm.error(found, states[unseen]).max()
    detail = f"{scientific(theirs)} over {scientific(ours)}, at the final time"
    return Ratio(f"EZyRB's error over ours, `{name}`, the same {_SHARED_SOLVES} solves", theirs / ours, "≥ 10", detail)


def _sod_statistics() -> list[Ratio]:
    case = rom.load_case("sod")
    model, truth = rom.train(case, "aligned"), rom.collocation(case, 56).variance
    ours = relative_difference(rom.monte_carlo(model, 2**16, sampler="sobol").variance, truth)
    plain = np.sqrt(
        np.mean([relative_difference(rom.monte_carlo(case, 100, seed).variance, truth) ** 2 for seed in range(8)])
    )
    began = time.process_time()
    rom.monte_carlo(model, 10**6)
    million, full = time.process_time() - began, _full_seconds(case)
    few, many = (peak_bytes(partial(rom.monte_carlo, model, count)) for count in (10**5, 10**6))
    with tempfile.TemporaryDirectory() as folder:
        model.save(path := Path(folder) / "sod.h5")
        size = path.stat().st_size / 1e6
    detail = f"{scientific(plain)} over {scientific(ours)}, from {model.full_solves} solves"
    return [
        Ratio("error of the variance of `sod`, 100 full samples over ours", plain / ours, "≥ 20", detail),
        Ratio("a million samples, in full solves", million / full, "≤ 3,000", over(million, full)),
        Ratio(
            "their peak memory over that of 100,000",
            many / few,
            "≤ 1.2",
            f"{many / 1e6:.1f} MB over {few / 1e6:.1f} MB",
        ),
        Ratio("the model file, MB", size, "≤ 8", ""),
    ]


def _more_cells() -> list[Ratio]:
    sod = rom.load_case("sod")
    cases = sod, variant(sod, cells=10 * sod.grid.cells, step=sod.step / 10, end=sod.end / 10)
    assert cases[1].steps == sod.steps
    coarse, fine = (_timed_training(case, 1e-3)[1] for case in cases)
    small, large = (peak_bytes(partial(rom.train, case, "aligned", 1e-3)) for case in cases)
    return [
        Ratio(
            "training time, `sod`, ten times the cells and the same steps", fine / coarse, "≤ 12", over(fine, coarse)
        ),
        Ratio("its peak memory", large / small, "≤ 12", f"{large / 1e6:.0f} MB over {small / 1e6:.0f} MB"),
    ]


def run() -> str:
    rom.monte_carlo(rom.train(variant(rom.load_case("sod"), cells=300, step=2e-3), "aligned"), 8)  # compiles
    ratios = [ratio for name in _TARGETS for ratio in _case_ratios(name)] + _sod_statistics() + _more_cells()
    try:
        return ratio_table(ratios + [_beside_ezyrb(name) for name in ("sod", "burgers-shock")])
    except ModuleNotFoundError as error:
        return f"{ratio_table(ratios)}\n\nEZyRB was skipped: {error.name} is not installed."
