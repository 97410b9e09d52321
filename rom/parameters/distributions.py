"""The distribution of one parameter, truncated to its range."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from rom.arrays import Floats
from rom.errors import ParameterError, suggest

# Each kind with its settings. `mean` and `std` are those of the value itself, before truncation.
KINDS = {
    "uniform": (),
    "normal": ("mean", "std"),
    "lognormal": ("mean", "std"),
    "beta": ("alpha", "beta"),
    "triangular": ("mode",),
    "fixed": ("value",),
    "loguniform": (),
}
_TAIL = 1e-7  # further out, SciPy's inverse of the beta distribution gives wrong values
_LEAST_MASS = 1e-12


@dataclass(frozen=True, eq=False)
class Distribution:
    """`law`, a frozen SciPy distribution, cut to [low, high]. Without one it is uniform there."""

    low: float
    high: float
    description: str = "uniform"
    law: Any = None

    @property
    def fixed(self) -> bool:
        return self.low == self.high

    @property
    def mass(self) -> float:
        """The share of the law that lies in the range."""
        if self.law is None:
            return 1.0
        first, last, _ = self._ends()
        return abs(last - first)

    def quantile(self, unit: Floats) -> Floats:
        if self.law is None:
            return np.minimum(self.low + unit * (self.high - self.low), self.high)
        first, last, inverse = self._ends()
        return np.clip(inverse(first + np.clip(unit, _TAIL, 1 - _TAIL) * (last - first)), self.low, self.high)

    def density(self, x: Floats) -> Floats:
        return np.full_like(x, 1 / (self.high - self.low)) if self.law is None else self.law.pdf(x) / self.mass

    def _ends(self) -> tuple[float, float, Any]:
        """In the upper tail the survival function keeps the digits that the CDF rounds away."""
        ends = np.array([np.nextafter(self.low, -np.inf), self.high])
        upper = self.law.cdf(ends[0]) > 0.5
        first, last = self.law.sf(ends) if upper else self.law.cdf(ends)
        return float(first), float(last), self.law.isf if upper else self.law.ppf


def make_distribution(name: str, low: float, high: float, given: Any) -> Distribution:
    """`given` is a number, a frozen SciPy distribution, or a mapping with the keys of a case file."""
    span = f"[{low:g}, {high:g}]"
    if isinstance(given, Real):
        given = {"distribution": "fixed", "value": given}
    if isinstance(given, str):
        given = {"distribution": given}
    if isinstance(given, Mapping):
        distribution = _named(name, low, high, dict(given))
    elif hasattr(given, "dist") and hasattr(given, "ppf") and np.ndim(given.support()[0]) == 0:
        settings = [*map(str, given.args), *(f"{key}={value}" for key, value in given.kwds.items())]
        distribution = Distribution(low, high, f"{given.dist.name}({', '.join(settings)})", given)
    else:
        raise ParameterError(
            f"The distribution of '{name}' must be a number or one frozen SciPy distribution, "
            f"such as scipy.stats.norm(mean, std), not {given!r}."
        )
    with np.errstate(all="ignore"):
        mass = distribution.mass
    if math.isnan(mass):
        raise ParameterError(
            f"The distribution of '{name}', {distribution.description}, is not valid. "
            "Its standard deviation and its shape settings must be above 0."
        )
    if mass < _LEAST_MASS:
        raise ParameterError(
            f"The distribution of '{name}', {distribution.description}, has no mass in the range {span}. "
            "Move it into the range, or widen the range in the case file."
        )
    return distribution


def _named(name: str, low: float, high: float, settings: dict[str, Any]) -> Distribution:
    kind = settings.pop("distribution", "uniform")
    if not isinstance(kind, str) or kind not in KINDS:
        raise ParameterError(f"Unknown distribution {kind!r} of '{name}'. {suggest(kind, KINDS)}")
    subject = f"The {kind} distribution of '{name}'"
    if set(settings) != set(KINDS[kind]):
        given = ", ".join(map(str, settings)) or "none"
        raise ParameterError(f"{subject} takes {' and '.join(KINDS[kind]) or 'no settings'}, but got {given}.")
    for key, value in settings.items():
        if not isinstance(value, Real) or not math.isfinite(value):
            raise ParameterError(f"{subject} needs a finite number for {key}, not {value!r}.")
        if value <= 0 and (key in ("std", "alpha", "beta") or kind == "lognormal"):
            hint = ' For no spread, use "fixed".' if key == "std" else ""
            raise ParameterError(f"{subject} needs {key} above 0, not {value:g}.{hint}")
        if key in ("mode", "value") and not low <= float(value) <= high:
            raise ParameterError(f"{subject} has {key} = {value:g}. Choose one in the range [{low:g}, {high:g}].")
    values = [float(settings[key]) for key in KINDS[kind]]
    description = f"{kind}({', '.join(f'{value:g}' for value in values)})" if values else kind
    if kind == "fixed":
        return Distribution(values[0], values[0], description)
    if kind == "uniform" or low == high:
        return Distribution(low, high)
    if kind == "loguniform":
        if low <= 0:
            raise ParameterError(f"{subject} needs a range above 0, not [{low:g}, {high:g}]. Choose another.")
        from scipy.stats import loguniform  # slow to import

        return Distribution(low, high, description, loguniform(low, high))
    return Distribution(low, high, description, _law(kind, low, high - low, *values))


def _law(kind: str, low: float, width: float, first: float, second: float = 0.0) -> Any:
    from scipy import stats  # slow to import, and the uniform default never needs it

    if kind == "normal":
        return stats.norm(first, second)
    if kind == "lognormal":
        spread = math.hypot(1.0, second / first)
        return stats.lognorm(math.sqrt(2 * math.log(spread)) or second / first, scale=first / spread)
    if kind == "beta":
        return stats.beta(first, second, low, width)
    return stats.triang((first - low) / width, low, width)
