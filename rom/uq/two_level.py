"""A two-level estimator, after Giles: many reduced samples, corrected by a few that are solved both ways.

mean = mean_N(reduced) + mean_M(full − reduced),    variance = var_N(reduced) + var_M(full) − var_M(reduced)
"""

import math
import threading
import time as clock
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rom.arrays import Floats
from rom.cases.solver import Solver
from rom.docstrings import with_shared_arguments
from rom.errors import SettingError
from rom.models.model import Model, no_full_solver
from rom.runtime.control import Listener, checkpoint
from rom.runtime.workers import working
from rom.uq.confidence import replicate_band, second_moments, student
from rom.uq.moments import Moments
from rom.uq.monte_carlo import monte_carlo
from rom.uq.output_statistics import OutputStatistics
from rom.uq.quantity import Quantity
from rom.uq.sampling import REPLICATES, Batch, Inputs, check_drawing, check_sample_count, draw_batches, spans
from rom.uq.statistics import Statistics
from rom.uq.streaming import stream

_LEAST_PAIRS, _KEPT_PAIRS = 16, 50_000


@dataclass(eq=False)
class _Pairs:
    moments: Moments  # of the full fields, the reduced ones and their difference, end to end
    samples: int
    fallbacks: int
    kept: Floats  # (full or reduced, samples, outputs): the first pairs of outputs

    def merge(self, other: "_Pairs") -> None:
        self.moments.merge(other.moments)
        self.samples += other.samples
        if self.kept.shape[1] < _KEPT_PAIRS:
            self.kept = np.concatenate([self.kept, other.kept], axis=1)
        self.fallbacks += other.fallbacks


@dataclass(frozen=True, eq=False)
class _PairSolver:
    quantity: Quantity
    full: Quantity
    inputs: Inputs

    def __call__(self, batch: Batch) -> _Pairs:
        mus = batch.values(self.inputs)
        (full, _), (reduced, fallbacks) = self.full.evaluate(mus), self.quantity.evaluate(mus)
        moments = Moments.empty(REPLICATES, 3 * self.quantity.size)
        moments.add(np.hstack([full, reduced, full - reduced]), batch.replicates)
        return _Pairs(moments, len(mus), fallbacks, np.array([full[..., 0], reduced[..., 0]]))

    def run(self, count: int, seed: list[int]) -> _Pairs:
        size = self.full.batch_size()
        numbers = spans(count, min(size, max(2_000_000 // self.quantity.case.size, 1)), False)
        return stream(self, draw_batches("random", count, len(self.inputs), seed, numbers), count, lambda pairs: pairs)


def _best_pairs(model: Model, case: Solver, quantity: Quantity, pilot: _Pairs, samples: int) -> int:
    """The least variance for the cost: each level gets samples in proportion to √(variance / cost).

    Costs are the solvers' counted instructions rather than timings, so that a seed fixes the split too.
    """
    scatters = pilot.moments.pooled()[1].reshape(3, *quantity.shape).sum(axis=2)
    scatters = scatters @ (
        1 / np.maximum(scatters[0] + scatters[1], 1e-300)
        if quantity.outputs or quantity.shape != model.case.shape
        else model.norm.scales**-2.0
    )
    costs = model.operations / (model.operations + case.operations)
    share = math.sqrt(scatters[2] / scatters[1] * costs) if scatters[1] > 0 else float(scatters[2] > 0)
    if quantity.is_scalar:
        share = max(share, _share_for_probabilities(pilot.kept, costs, samples))
    return max(math.ceil(samples * min(share, 1.0)), _LEAST_PAIRS)


def _share_for_probabilities(pilot: Floats, costs: float, samples: int) -> float:
    """The pairs for each sample that a probability near 1/2 needs. Its level is not known yet."""
    full, reduced = pilot
    # A pair disagrees if the level falls into its gap. The width is that of a uniform distribution of this spread.
    widths = math.sqrt(12) * np.maximum(full.std(axis=0), reduced.std(axis=0))
    disagreeing = np.minimum(np.abs(full - reduced), widths).mean(axis=0) / np.maximum(widths, 1e-300)
    variance = 0.25  # of an event of probability 1/2
    for_the_cost = math.sqrt(disagreeing.max() / variance * costs)
    # If none of M pairs disagree, a share of 3.7 / M still may. That must not exceed the samples' own band.
    band = 1.96 * math.sqrt(variance / samples)
    for_the_band = -math.log(0.025) / band / samples
    return max(for_the_cost, for_the_band)


def _corrected(plain: Statistics, pairs: _Pairs) -> Statistics:
    def levels(values: Floats) -> Floats:
        return np.moveaxis(values.reshape(*values.shape[:-1], 3, *plain.mean.shape), values.ndim - 1, 0)

    if isinstance(plain, OutputStatistics):
        plain = plain._with_never or plain
    assert plain.mean_band is not None and plain.variance_band is not None
    mean, scatter = pairs.moments.pooled()
    full, reduced, gap = levels(scatter / (pairs.samples - 1))
    squares = levels(second_moments(pairs.moments, mean))
    kept: dict[str, Any] = {"_pairs": pairs.kept} if isinstance(plain, OutputStatistics) else {"_order": None}
    return replace(
        plain,
        **kept,
        mean=plain.mean + levels(mean)[2],
        variance=np.maximum(plain.variance + (full - reduced), 0.0),
        mean_band=np.hypot(plain.mean_band, student(pairs.samples) * np.sqrt(gap / pairs.samples)),
        variance_band=np.hypot(plain.variance_band, replicate_band(squares[0] - squares[1])),
        estimator="two-level",
        fallbacks=plain.fallbacks + pairs.fallbacks,
        full_samples=pairs.samples,
    ).without_never()


@with_shared_arguments
def two_level(
    model: Model,
    samples: int = 1_000,
    seed: int = 0,
    *,
    full_samples: int | None = None,
    sampler: str = "random",
    distributions: Mapping[str, Any] | None = None,
    correlation: Mapping[tuple[str, str], float] | None = None,
    time: Any = None,
    primitive: bool | str = False,
    outputs: bool | Mapping[str, Any] = False,
    on_update: Callable[[Statistics], object] | None = None,
    on_progress: Listener | None = None,
    stop: threading.Event | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
) -> Statistics:
    """Statistics as from `monte_carlo`, without the model's bias: some samples are solved by both solvers.

    `model`: a trained model that has a full solver behind it.
    `samples`: how many the model solves.
    `full_samples`: how many both solve. Without it, a pilot of 16 such pairs sets their number.
    """
    began = clock.perf_counter()
    if not isinstance(model, Model):
        raise SettingError(f"The two-level estimator needs a trained model, not {model!r}.")
    check_sample_count(samples)
    check_drawing(sampler, seed)
    if (case := model.behind) is None:
        raise no_full_solver("The two-level estimator")
    quantity = Quantity.of(model, time, primitive, outputs)
    solver = _PairSolver(
        quantity, replace(quantity, solver=case), Inputs.of(model.parameters, distributions, correlation)
    )

    def finish(plain: Statistics) -> Statistics:
        return replace(_corrected(plain, pairs), seconds=clock.perf_counter() - began)

    with working(stop, on_progress, threads, scheduler):
        # The pilot's samples are not used again: a count that depends on them would bias their mean.
        count = (
            _best_pairs(model, case, quantity, solver.run(_LEAST_PAIRS, [seed, 1]), samples)
            if full_samples is None
            else full_samples
        )
        pairs = solver.run(check_sample_count(count), [seed, 2])
        checkpoint()
        update = (lambda plain: on_update(finish(plain))) if on_update else None
        options: dict[str, Any] = {
            "distributions": distributions,
            "correlation": correlation,
            "time": quantity.time,
            "primitive": primitive,
            "outputs": outputs,
        }
        return finish(monte_carlo(model, samples, seed, sampler=sampler, on_update=update, **options))
