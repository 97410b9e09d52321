"""Stochastic collocation: a tensor Gauss rule for the parameters' own distributions."""

import math
import threading
import time as clock
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.solver import Solver
from rom.docstrings import with_shared_arguments
from rom.errors import SettingError, check_count
from rom.parameters.distributions import Distribution
from rom.runtime import limits
from rom.runtime.control import Listener
from rom.runtime.workers import working
from rom.uq.clipping import clipping_caveat
from rom.uq.quantity import Quantity, warn
from rom.uq.sampling import Batch, Inputs, spans
from rom.uq.statistics import Statistics
from rom.uq.streaming import stream
from rom.uq.tally import Tallier, Tally

MOST_NODES = 64  # per parameter


def gauss_rule(distribution: Distribution, count: int) -> tuple[Floats, Floats]:
    """Nodes and weights that integrate polynomials below degree 2·count exactly (Golub and Welsch)."""
    from scipy.linalg import eigh_tridiagonal  # slow to import

    # A fine rule in probability, crowded towards both ends, stands in for the measure itself.
    t = np.linspace(-3.2, 3.2, 8_001)
    stretched = 0.5 * np.pi * np.sinh(t)
    x, weights = distribution.quantile(0.5 + 0.5 * np.tanh(stretched)), np.cosh(t) / np.cosh(stretched) ** 2
    centre, width = x[len(x) // 2], np.ptp(x)
    if width == 0:
        return x[:1], np.ones(1)
    # Lanczos: the three-term recurrence of the measure's orthonormal polynomials.
    z, vectors, diagonal, beside = (x - centre) / width, [np.sqrt(weights / weights.sum())], [], []
    while True:
        following = z * vectors[-1]
        diagonal.append(following @ vectors[-1])
        for _ in range(2):
            following = following - np.array(vectors) @ following @ np.array(vectors)
        if len(diagonal) == count or (norm := np.linalg.norm(following)) < 1e-9:
            break
        beside.append(norm)
        vectors.append(following / norm)
    nodes, modes = eigh_tridiagonal(np.array(diagonal), np.array(beside))
    return np.clip(centre + width * nodes, distribution.low, distribution.high), np.maximum(modes[0] ** 2, 1e-300)


@with_shared_arguments
def collocation(
    model: Solver,
    nodes: int = 5,
    *,
    distributions: Mapping[str, Any] | None = None,
    correlation: Mapping[tuple[str, str], float] | None = None,
    time: Any = None,
    primitive: bool | str = False,
    outputs: bool | Mapping[str, Any] = False,
    on_progress: Listener | None = None,
    stop: threading.Event | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
) -> Statistics:
    """Mean and variance by a Gauss rule. It converges fast only where the field is smooth in the parameters.

    The result has `.mean`, `.variance` and `.std`, but no intervals, quantiles or probabilities.

    `nodes`: how many for each parameter. With d uncertain parameters, that makes nodes**d solves.
    `correlation`: the parameters must be independent, so give {} for a case that correlates them.
    `stop`: a `threading.Event`. Setting it raises `StoppedError`, since part of a rule estimates nothing.
    """
    began = clock.perf_counter()
    quantity, inputs = (
        Quantity.of(model, time, primitive, outputs),
        Inputs.of(model.parameters, distributions, correlation),
    )
    check_count("The number of nodes per parameter", nodes, 1, MOST_NODES)
    inputs.require_independence("A tensor rule needs")
    inputs, quantity = replace(inputs, correlation={}), replace(quantity, refuses_never=True)
    warn(inputs.truncation_caveat())
    warn(quantity.coverage_caveat(inputs))
    rules = [gauss_rule(distribution, nodes) for distribution in inputs.distributions.values()]
    count = math.prod(len(weights) for _, weights in rules)
    if count > limits.SAMPLES:
        raise SettingError(f"{nodes} nodes per parameter make {count:,} solves. Use fewer nodes, or a sampler.")

    def batch(numbers: Ints) -> Batch:
        mus, weights = np.empty((len(numbers), len(rules))), np.ones(len(numbers))
        for column, (points, shares) in enumerate(rules):
            numbers, digits = np.divmod(numbers, len(points))
            mus[:, column], weights = points[digits], weights * shares[digits]
        return Batch(mus, np.zeros(len(mus), dtype=np.int64), in_unit_cube=False, weights=np.maximum(weights, 1e-300))

    def summarise(tally: Tally) -> Statistics:
        mean, variance = tallier.moments(tally).pooled()
        return quantity.statistics((mean, variance, None, None), tally, began, "collocation", inputs.describe())

    tallier = Tallier(quantity, inputs, replicates=1)
    with working(stop, on_progress, threads, scheduler):
        # Part of a quadrature estimates nothing, so a stop keeps nothing.
        found = stream(tallier, map(batch, spans(count, quantity.batch_size(), False)), count, summarise, least=count)
    warn(clipping_caveat(quantity, found.clipped, found.samples, inputs))
    return found
