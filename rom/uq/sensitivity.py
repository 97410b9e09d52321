"""Sobol indices of every value of the solution, by the estimators of Saltelli (first order) and Jansen (total)."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rom.arrays import Bools, Floats
from rom.cases.solver import Solver
from rom.docstrings import with_shared_arguments
from rom.errors import SettingError
from rom.models.positivity import counting_clipped
from rom.runtime.control import Listener
from rom.runtime.threads import slices
from rom.runtime.workers import working
from rom.uq.clipping import clipping_caveat
from rom.uq.confidence import replicate_band
from rom.uq.quantity import Quantity, warn
from rom.uq.sampling import REPLICATES, Batch, Inputs, check_drawing, check_sample_count, draw_batches, spans
from rom.uq.streaming import stream

_VALUES_PER_SOLVE = 4_000_000
# Where the std is below this share of its largest, an index would divide noise by noise.
_NOISE = 1e-3
_NUDGED, _NUDGE = 16, 1e-10  # so many samples, moved by this share of their ranges, show the round-off


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """Indices and their 95% bands are (parameters, fields, n), masked where the field does not vary.

    Those of outputs are (parameters, outputs).
    """

    parameters: tuple[str, ...]  # a random field counts as one
    fields: tuple[str, ...]
    first: np.ma.MaskedArray = field(repr=False)  # the share of the variance that a parameter causes alone
    total: np.ma.MaskedArray = field(repr=False)  # and with all its interactions
    first_band: np.ma.MaskedArray = field(repr=False)
    total_band: np.ma.MaskedArray = field(repr=False)
    variance: Floats = field(repr=False)
    time: Any
    samples: int  # each takes parameters + 2 solves
    fallbacks: int
    complete: bool
    clipped: int = 0  # of all those solves


@dataclass(eq=False)
class _Sums:
    counts: Floats  # (replicates,)
    sums: Floats  # (replicates, terms, fields, n): values, squares, then per parameter first and total
    samples: int
    never: Bools  # (fields,) arrivals that did not come in some sample, and so have no variance to divide
    fallbacks: int = 0
    clipped: int = 0

    def merge(self, other: "_Sums") -> None:
        self.counts += other.counts
        self.sums += other.sums
        self.samples += other.samples
        self.never |= other.never
        self.fallbacks += other.fallbacks
        self.clipped += other.clipped


@dataclass(frozen=True, eq=False)
class _Design:
    """Two sets of rows, A and B, and for each input A with its columns from B."""

    quantity: Quantity
    inputs: Inputs
    groups: dict[str, list[int]]  # the columns of each input
    reference: Floats  # a typical solution: sums of departures from it lose no digits
    round_off: Floats  # of each value

    def __call__(self, batch: Batch) -> _Sums:
        count, shape = len(self.groups), self.reference.shape
        membership = 1.0 * (batch.replicates == np.arange(REPLICATES)[:, None])
        out = _Sums(
            membership.sum(axis=1),
            np.zeros((REPLICATES, 2 + 2 * count, *shape)),
            len(batch.points),
            np.zeros(shape[0], dtype=bool),
        )
        a, b = (self.inputs.quantiles(half) for half in np.split(batch.points, 2, axis=1))
        columns = np.arange(len(self.inputs))
        mus = np.array([a, b, *(np.where(np.isin(columns, own), b, a) for own in self.groups.values())])
        for part in slices(len(a), max(_VALUES_PER_SOLVE // ((count + 2) * self.reference.size), 1)):
            with counting_clipped() as clipped:
                values, fallbacks = self.quantity.evaluate(mus[:, part].reshape(-1, len(columns)))
            if self.quantity.is_scalar:
                never = self.quantity.never
                out.never |= never.columns & (values[..., 0] > never.threshold).any(axis=0)
            values -= self.reference
            at_a, at_b, *mixed = values.reshape(count + 2, -1, *shape)
            gaps = [at_mixed - at_a for at_mixed in mixed]
            terms = [at_a + at_b, at_a**2 + at_b**2, *(at_b * gap for gap in gaps), *(gap**2 for gap in gaps)]
            for index, term in enumerate(terms):
                out.sums[:, index] += np.tensordot(membership[:, part], term, 1)
            out.fallbacks += fallbacks
            out.clipped += sum(clipped)
        return out

    def summarise(self, sums: _Sums, wanted: int) -> Sensitivities:
        count, used = len(self.groups), sums.counts > 0
        means, each = sums.sums.sum(axis=0) / sums.samples, sums.sums[used] / sums.counts[used, None, None, None]
        variance = np.maximum(0.5 * means[1] - (0.5 * means[0]) ** 2, 0.0)
        floor = np.maximum(_NOISE**2 * variance.max(axis=1, keepdims=True), self.round_off**2)
        blank = np.broadcast_to((variance <= floor) | sums.never[:, None], (2 * count, *variance.shape))
        weights = np.repeat([1.0, 0.5], count)[:, None, None] / np.where(blank, 1.0, variance)
        indices = weights * means[2:]
        # The ratio, linearised about its estimate.
        own_variances = (0.5 * each[:, 1] - 0.5 * means[0] * each[:, 0]) / np.where(blank[0], 1.0, variance)
        bands = replicate_band(weights * each[:, 2:] - indices * own_variances[:, None])
        masked = [np.ma.array(np.where(blank, 0.0, values), mask=blank) for values in (indices, bands)]
        first, total, first_band, total_band = (half for values in masked for half in (values[:count], values[count:]))
        variance[sums.never] = np.inf
        named = tuple(self.groups), self.quantity.fields
        arrays: Any = first, total, first_band, total_band, variance
        arrays = [values[..., 0] for values in arrays] if self.quantity.is_scalar else arrays
        counts = sums.samples, sums.fallbacks, sums.samples == wanted, sums.clipped
        return Sensitivities(*named, *arrays, self.quantity.time, *counts)  # type: ignore[call-arg]


def _round_off(quantity: Quantity, inputs: Inputs, reference: Floats) -> Floats:
    """A real effect all but vanishes when the parameters hardly move. Round-off does not, whatever its size."""
    unit = np.random.default_rng(0).uniform(0.1, 0.9, (_NUDGED, len(inputs)))
    values = quantity.evaluate(inputs.quantiles(np.vstack([unit, unit + _NUDGE * unit[::-1]])))[0]
    jitter = np.abs(values[:_NUDGED] - values[_NUDGED:]).max(axis=0)
    jitter = np.maximum(jitter, np.median(jitter, axis=-1, keepdims=True))
    return np.maximum(10 * jitter, np.maximum(1e-12 * np.abs(reference), 1e-13 * np.abs(reference).max()))


@with_shared_arguments
def sobol_indices(
    model: Solver,
    samples: int = 1_024,
    seed: int = 0,
    *,
    sampler: str = "sobol",
    distributions: Mapping[str, Any] | None = None,
    correlation: Mapping[tuple[str, str], float] | None = None,
    time: Any = None,
    primitive: bool | str = False,
    outputs: bool | Mapping[str, Any] = False,
    on_update: Callable[[Sensitivities], object] | None = None,
    on_progress: Listener | None = None,
    stop: threading.Event | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
) -> Sensitivities:
    """Which parameter causes the variance, at each point of each field or for each output.

    The result has the indices `.first` and `.total`, and their 95% bands `.first_band` and `.total_band`. Their shape
    is (parameters, fields, n) or (parameters, outputs).

    `samples`: their count. Each costs a solve for each parameter, and two more.
    `correlation`: the parameters must be independent, so give {} for a case that correlates them.
    """
    quantity, inputs = (
        Quantity.of(model, time, primitive, outputs),
        Inputs.of(model.parameters, distributions, correlation),
    )
    count = check_sample_count(samples)
    check_drawing(sampler, seed)
    if not len(inputs):
        raise SettingError("This case has no parameters to be sensitive to. Add some to [parameters].")
    inputs.require_independence("Sobol indices divide the variance among")
    inputs = replace(inputs, correlation={})
    groups = model.parameters.inputs
    warn(inputs.truncation_caveat())
    warn(quantity.coverage_caveat(inputs))
    with working(stop, on_progress, threads, scheduler):
        reference = quantity.evaluate(inputs.quantiles(np.full((1, len(inputs)), 0.5)))[0][0]
        design = _Design(quantity, inputs, groups, reference, _round_off(quantity, inputs, reference))
        numbers = spans(count, max(quantity.batch_size() // (len(groups) + 2), 1), on_update is not None)
        batches = draw_batches(sampler, count, 2 * len(inputs), seed, numbers)
        found = stream(design, batches, count, lambda sums: design.summarise(sums, count), on_update)
    warn(clipping_caveat(quantity, found.clipped, found.samples * (len(groups) + 2), inputs))
    for name in np.array(found.fields)[np.isinf(found.variance).reshape(len(found.fields), -1).any(axis=1)]:
        warn(f"In some samples '{name}' never arrives, so it has no variance to divide. Its indices are masked.")
    return found
