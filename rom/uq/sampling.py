"""Drawing parameter values. A seed gives one sequence, however it is cut into batches."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rom.arrays import Floats, Ints
from rom.errors import ParameterError, SettingError, check_choice, check_count
from rom.notation import percent
from rom.parameters.correlation import Correlation, checked_correlation, correlated, mixing_matrix
from rom.parameters.distributions import Distribution, make_distribution
from rom.parameters.parameters import Parameters
from rom.runtime import limits

# Sample i belongs to replicate i mod 8. Replicates are independent, so their spread gives a confidence band.
REPLICATES = 8
_NOTICEABLE_CUT = 0.02  # a normal distribution loses 1.2% beyond 2.5 standard deviations, and 4.6% beyond 2

Draw = Callable[[Ints], Floats]  # from the next sample numbers to their points in the unit cube


@dataclass(frozen=True, eq=False)
class Inputs:
    """The distributions of a case's parameters, and their correlations."""

    distributions: dict[str, Distribution]
    correlation: Correlation

    @classmethod
    def of(cls, parameters: Parameters, given: Any, correlation: Any = None) -> "Inputs":
        """Those in `given`, and the case's own for the rest. A `correlation` replaces all of the case's."""
        if given is not None and not isinstance(given, Mapping):
            raise ParameterError(f"distributions must map parameter names to distributions, not be {given!r}.")
        chosen = {name: parameter.distribution for name, parameter in parameters.items()} | parameters.by_name(
            given or {}
        )
        distributions = {name: make_distribution(name, p.low, p.high, chosen[name]) for name, p in parameters.items()}
        pairs = parameters.correlation if correlation is None else checked_correlation(correlation, list(parameters))
        return cls(distributions, pairs)

    def require_independence(self, method: str) -> None:
        """A fixed parameter depends on nothing."""
        for first, second in self.correlation:
            if not (self.distributions[first].fixed or self.distributions[second].fixed):
                raise SettingError(
                    f"{method} independent inputs, and {first} and {second} are correlated. "
                    "Use monte_carlo or two_level, or pass correlation={} to treat them as independent."
                )

    @cached_property
    def _mixing(self) -> Floats:
        return mixing_matrix(self.correlation, list(self.distributions))

    def __len__(self) -> int:
        return len(self.distributions)

    def quantiles(self, unit: Floats) -> Floats:
        if self.correlation:
            unit = correlated(unit, self._mixing)
        out = np.empty(unit.shape)
        for column, distribution in enumerate(self.distributions.values()):
            out[:, column] = distribution.quantile(unit[:, column])
        return out

    def truncation_caveat(self) -> str:
        """Of the distributions that their ranges cut noticeably."""
        cuts = [
            f"The range [{d.low:g}, {d.high:g}] of '{name}' cuts off {percent(1 - d.mass)} of {d.description}."
            for name, d in self.distributions.items()
            if 1 - d.mass > _NOTICEABLE_CUT
        ]
        if not cuts:
            return ""
        return " ".join(cuts) + " The results are of what is left. Widen the range, or narrow the distribution."

    def describe(self) -> dict[str, str]:
        own = {name: f"{d.description} on [{d.low:g}, {d.high:g}]" for name, d in self.distributions.items()}
        return own | {
            f"{first}, {second}": f"correlation {value:g}" for (first, second), value in self.correlation.items()
        }


@dataclass(frozen=True, eq=False)
class Batch:
    points: Floats
    replicates: Ints
    in_unit_cube: bool = True  # else the points are parameter values already
    weights: Floats | None = None

    def values(self, inputs: Inputs) -> Floats:
        return inputs.quantiles(self.points) if self.in_unit_cube else self.points


def _random(count: int, dimensions: int, rng: np.random.Generator) -> Draw:
    return lambda numbers: rng.random((len(numbers), dimensions))


def _sobol(count: int, dimensions: int, rng: np.random.Generator) -> Draw:
    from scipy.stats import qmc  # slow to import

    engines = [qmc.Sobol(dimensions, rng=child) for child in rng.spawn(REPLICATES)]
    with warnings.catch_warnings(action="ignore"):  # of counts that are no power of two, on the first draw
        firsts = np.vstack([engine.random(1) for engine in engines])

    def draw(numbers: Ints) -> Floats:
        points = firsts[numbers % REPLICATES]
        for replicate, engine in enumerate(engines):
            later = (numbers % REPLICATES == replicate) & (numbers >= REPLICATES)
            if later.any():
                points[later] = engine.random(int(later.sum()))
        return points

    return draw


def _latin_hypercube(count: int, dimensions: int, rng: np.random.Generator) -> Draw:
    keys = rng.integers(0, 2**62, (REPLICATES, dimensions), dtype=np.uint64)

    def draw(numbers: Ints) -> Floats:
        replicates = numbers % REPLICATES
        strata = ((count - replicates + REPLICATES - 1) // REPLICATES)[:, None]
        shuffled = _shuffle((numbers // REPLICATES)[:, None], strata, keys[replicates], count // REPLICATES + 1)
        return (shuffled + rng.random((len(numbers), dimensions))) / strata

    return draw


def _shuffle(index: Ints, size: Ints, keys: Ints, most: int) -> Ints:
    """A keyed permutation of range(size) that needs no table: a Feistel network, walked back into range."""
    half = np.uint64(max((most.bit_length() + 1) // 2, 2))
    values, sizes = (np.broadcast_to(array, keys.shape).astype(np.uint64) for array in (index, size))
    outside = np.ones(keys.shape, dtype=bool)
    while outside.any():
        left, right = np.divmod(values[outside], np.uint64(1) << half)
        for turn in range(6):
            mixed = (right + keys[outside] + np.uint64(turn << 40)) * np.uint64(0xBF58476D1CE4E5B9)
            mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0x94D049BB133111EB)
            left, right = right, left ^ (mixed >> (np.uint64(64) - half))
        values[outside] = (left << half) | right
        outside = values >= sizes
    return ((values + keys) % sizes).astype(np.int64)  # the shift makes each stratum exactly as likely


SAMPLERS = {"random": _random, "lhs": _latin_hypercube, "sobol": _sobol}


def check_drawing(sampler: Any, seed: Any) -> None:
    check_choice("sampler", sampler, SAMPLERS)
    check_count("The seed", seed, 0, limits.SEED)


def check_sample_count(count: Any, least: int = 2) -> int:
    return check_count("The number of samples", count, least, limits.SAMPLES)


def spans(count: int, size: int, growing: bool) -> Iterator[Ints]:
    """The sample numbers of each batch. Growing batches start small, for an early first picture."""
    done = 0
    while done < count:
        end = min(done + (min(size, max(done, 64)) if growing else size), count)
        yield np.arange(done, end)
        done = end


def draw_batches(sampler: str, count: int, dimensions: int, seed: Any, numbers: Iterator[Ints]) -> Iterator[Batch]:
    draw = SAMPLERS[sampler if dimensions else "random"](count, dimensions, np.random.default_rng(seed))
    return (Batch(draw(span), span % REPLICATES) for span in numbers)
