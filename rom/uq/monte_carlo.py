"""Monte Carlo mean and variance."""

import copy
import threading
import time as clock
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from rom.cases.solver import Solver
from rom.docstrings import with_shared_arguments
from rom.errors import SettingError, check_count
from rom.parameters.box import Box
from rom.runtime.control import Listener
from rom.runtime.threads import slices
from rom.runtime.workers import working
from rom.uq.clipping import clipping_caveat
from rom.uq.confidence import estimate
from rom.uq.order_statistics import Binning
from rom.uq.quantity import Quantity, warn
from rom.uq.sampling import REPLICATES, Batch, Inputs, check_drawing, check_sample_count, draw_batches, spans
from rom.uq.statistics import Statistics
from rom.uq.streaming import stream
from rom.uq.tally import Tallier, Tally

# With fewer samples, lifting each costs less than lifting their covariances.
_COMPACT_FROM = 1_000
_PILOT_SAMPLES = 32


@with_shared_arguments
def monte_carlo(
    model: Solver,
    samples: Any = 1_000,
    seed: int = 0,
    *,
    sampler: str = "random",
    distributions: Mapping[str, Any] | None = None,
    correlation: Mapping[tuple[str, str], float] | None = None,
    time: Any = None,
    primitive: bool | str = False,
    outputs: bool | Mapping[str, Any] = False,
    quantiles: bool = False,
    above: float | None = None,
    extrapolate: bool = False,
    batch_size: int | None = None,
    on_update: Callable[[Statistics], object] | None = None,
    on_progress: Listener | None = None,
    stop: threading.Event | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
) -> Statistics:
    """Statistics of a model's or a case's fields or outputs, from random samples of the parameters.

    The result has `.mean`, `.variance` and `.std`, and their 95% bands `.mean_band` and `.variance_band`, which cover
    the sampling alone. With `quantiles` or `outputs`, it also has `.quantile(level)` and `.exceedance(name, level)`.

    `samples`: their count, or a table of them in the shape (samples, parameters).
    `quantiles`: whether to keep what the quantiles and the probabilities of fields need. Outputs always have them.
    `above`: with time="arrival", the depth that a flood must pass. The one field is then `arrival`: the time at which
        it first does. The result's `.never` is the share of the samples in which it does not.
    `extrapolate`: whether a table may hold values outside the model's ranges.
    `batch_size`: how many samples are solved at once. It changes the result only by round-off.
    """
    began = clock.perf_counter()
    quantity = Quantity.of(model, time, primitive, outputs, above)
    inputs = Inputs.of(model.parameters, distributions, correlation)
    check_drawing(sampler, seed)
    table = None if isinstance(samples, Real) else model.rows_of(samples, extrapolate)
    if table is not None and (distributions or correlation or sampler != "random"):
        raise SettingError("Given rows of samples need no sampler and no distributions. Give a count, or drop those.")
    count = check_sample_count(samples if table is None else len(table))
    quantiles = quantiles or bool(quantity.outputs) or above is not None
    if table is None:
        warn(inputs.truncation_caveat())
    if not extrapolate:
        warn(quantity.coverage_caveat(inputs, table))

    def summarise(tally: Tally) -> Statistics:
        estimates = estimate(tallier.moments(tally), independent=sampler == "random")
        if table is None:
            found = quantity.statistics(estimates, tally, began, sampler, inputs.describe(), seed)
        else:
            found = quantity.statistics(estimates, tally, began, "table", {})
        complete = tally.samples == count
        order = tally.order if complete else copy.deepcopy(tally.order)
        return replace(found, complete=complete, _order=order).without_never()

    with working(stop, on_progress, threads, scheduler):
        size = quantity.batch_size() if batch_size is None else check_count("batch_size", batch_size, 1, 100_000)
        numbers = spans(count, size, growing=on_update is not None)
        if table is None:
            batches = draw_batches(sampler, count, len(inputs), seed, numbers)
        else:
            batches = (Batch(table[span], span % REPLICATES, in_unit_cube=False) for span in numbers)
        binning = _pilot_binning(quantity, inputs, table) if quantiles else None
        compact = count >= _COMPACT_FROM and not (primitive or quantiles)
        tallier = Tallier(quantity, inputs, REPLICATES, compact, binning)
        found = stream(tallier, batches, count, summarise, on_update)
    warn(clipping_caveat(quantity, found.clipped, found.samples, inputs if table is None else table))
    return found


def _pilot_binning(quantity: Quantity, inputs: Inputs, table: Any) -> Binning:
    """Bins over the values that a few far-flung samples reach. They do not depend on seed or batches."""
    if table is None:
        mus = inputs.quantiles(Box(np.full(len(inputs), 1e-4), np.full(len(inputs), 1 - 1e-4)).cover(_PILOT_SAMPLES))
    else:
        # Rows may crowd into a corner of their box, so half of the pilot is taken from among them.
        rows = np.linspace(0, len(table) - 1, _PILOT_SAMPLES // 2).astype(int)
        mus = np.vstack([Box(table.min(axis=0), table.max(axis=0)).cover(_PILOT_SAMPLES // 2), table[rows]])
    pilot = np.empty((len(mus), quantity.size))
    for batch in slices(len(mus), 8):
        values, _ = quantity.evaluate(mus[batch])
        pilot[batch] = values.reshape(len(values), -1)
    return Binning.of_outputs(pilot) if quantity.is_scalar else Binning.of_fields(pilot)
