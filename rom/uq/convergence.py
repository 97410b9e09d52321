"""The estimators side by side: the error of the mean against samples and against time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from rom.online.norm import relative_error
from rom.online.reduced import ReducedModel
from rom.uq.collocation import MOST_NODES, collocation
from rom.uq.monte_carlo import monte_carlo
from rom.uq.sampling import SAMPLERS, Inputs, check_sample_count
from rom.uq.statistics import Statistics
from rom.uq.two_level import two_level

FEWEST = 16
REFERENCE_FACTOR = 8  # times the samples of the largest run
_QUICK_SECONDS = 0.1  # a shorter run is timed again, since any hiccup would dwarf it
_FULL_OPERATIONS = 100_000_000_000  # some seconds


@dataclass(frozen=True)
class Point:
    estimator: str  # a sampler, "collocation", "two-level", or "full" for random samples of the full solver
    samples: int
    seconds: float
    error: float


def convergence(model: ReducedModel, samples: int, seed: int = 0, **options: Any) -> Iterator[Point]:
    """Errors are against a much longer Sobol run of the model, so they show sampling error, not the model's own."""
    counts = [check_sample_count(samples, FEWEST)]
    while counts[0] >= 2 * FEWEST:
        counts.insert(0, 2 ** int(np.log2(counts[0] / 2)))
    longest = REFERENCE_FACTOR * 2 ** int(np.ceil(np.log2(samples)))
    reference = monte_carlo(model, longest, seed + 1, sampler="sobol", **options).mean
    scales = np.maximum(np.abs(reference).max(axis=1), 1e-9 * np.abs(reference).max() + 1e-150)
    inputs = Inputs.of(model.parameters, options.get("distributions"))
    varying, used_nodes = sum(not d.fixed for d in inputs.distributions.values()), set()

    def point(name: str, estimator: Callable[..., Statistics], *arguments: Any, **more: Any) -> Point:
        runs = [estimator(*arguments, **more, **options)]
        while len(runs) < 4 and sum(run.seconds for run in runs) < _QUICK_SECONDS:
            runs.append(estimator(*arguments, **more, **options))
        error = float(relative_error(runs[0].mean, reference, scales))
        return Point(name, runs[0].samples, min(run.seconds for run in runs), error)

    for count in counts:
        for sampler in SAMPLERS:
            yield point(sampler, monte_carlo, model, count, seed, sampler=sampler)
        nodes = min(int(count ** (1 / max(varying, 1)) + 1e-9), MOST_NODES)
        if nodes not in used_nodes:
            used_nodes.add(nodes)
            yield point("collocation", collocation, model, nodes)
        if count * model.case.operations <= _FULL_OPERATIONS:
            yield point("full", monte_carlo, model.case, count, seed)
        if count in counts[::-2] or model.case.operations * 2 * FEWEST <= _FULL_OPERATIONS / 10:
            yield point("two-level", two_level, model, count, seed)
