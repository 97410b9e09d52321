"""The estimators side by side: the error of the mean against samples and against time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from rom.cases.norm import Norm
from rom.models.model import Model
from rom.uq.collocation import MOST_NODES, collocation
from rom.uq.monte_carlo import monte_carlo
from rom.uq.sampling import SAMPLERS, Inputs, check_sample_count
from rom.uq.statistics import Statistics
from rom.uq.two_level import two_level

FEWEST = 16
REFERENCE_FACTOR = 8  # times the samples of the largest run
MOST_SEEDS = 8  # the error of one run is itself random, and may well rise with the samples
_SEEDS_OPERATIONS = 12_000_000_000  # for the runs of one point together
_FULL_OPERATIONS = 100_000_000_000  # some seconds


@dataclass(frozen=True)
class Point:
    estimator: str  # a sampler, "collocation", "two-level", or "full" for random samples of the full solver
    samples: int
    seconds: float  # of the quickest run
    error: float  # the root mean square over the runs


def convergence(model: Model, samples: int, seed: int = 0, **options: Any) -> Iterator[Point]:
    """The error of each estimator's mean against its cost, up to so many `samples`.

    Errors are against a much longer Sobol run of the `model`, so they show sampling error, not the model's own.
    The `seed` fixes the samples, and the `options` go to each estimator, as `distributions` and `time` do.
    """
    case = model.full_solver("The study of convergence")
    counts = [check_sample_count(samples, FEWEST)]
    while counts[0] >= 2 * FEWEST:
        counts.insert(0, 2 ** round(np.log2(counts[0] / (4 if counts[0] > 8 * FEWEST else 2))))
    longest = REFERENCE_FACTOR * 2 ** int(np.ceil(np.log2(samples)))
    reference = monte_carlo(model, longest, seed + 1, sampler="sobol", **options).mean
    norm = Norm.of(reference[None, None])
    inputs = Inputs.of(model.parameters, options.get("distributions"), options.get("correlation"))
    varying, used_nodes = sum(not d.fixed for d in inputs.distributions.values()), set()

    def point(name: str, operations: int, run: Callable[[int], Statistics]) -> Point:
        seeds = min(max(_SEEDS_OPERATIONS // operations, 1), MOST_SEEDS)
        runs = [run(seed + 2 * k) for k in range(seeds)]  # never the reference's seed
        errors = np.array([norm.error(found.mean, reference) for found in runs])
        return Point(name, runs[0].samples, min(found.seconds for found in runs), float(np.sqrt(np.mean(errors**2))))

    def unseeded(nodes: int, _: int) -> Statistics:
        return collocation(model, nodes, **options)

    for count in counts:
        reduced, full = count * model.operations, count * case.operations
        for sampler in SAMPLERS:
            yield point(sampler, reduced, partial(monte_carlo, model, count, sampler=sampler, **options))
        nodes = min(int(count ** (1 / max(varying, 1)) + 1e-9), MOST_NODES)
        if nodes not in used_nodes and not inputs.correlation:
            used_nodes.add(nodes)
            yield point("collocation", reduced, partial(unseeded, nodes))
        if full <= _FULL_OPERATIONS:
            yield point("full", full, partial(monte_carlo, case, count, **options))
        pilot = 2 * FEWEST * case.operations
        if count in counts[::-2] or pilot <= _FULL_OPERATIONS / 10:
            yield point("two-level", reduced + pilot, partial(two_level, model, count, **options))
