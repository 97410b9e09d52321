"""The parameters of a case, and the checks on the values that users give them."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rom.arrays import Floats
from rom.errors import ParameterError, suggest
from rom.notation import BRACKETED
from rom.parameters.box import Box
from rom.parameters.correlation import Correlation


@dataclass(frozen=True)
class Parameter:
    low: float
    high: float
    label: str = ""
    distribution: Mapping[str, Any] = field(default_factory=dict)  # with the keys of a case file
    scale: str = "linear"  # or "log", for a range above zero
    random_field: str = ""  # of which it is a term

    def __post_init__(self) -> None:
        if self.scale == "log" and not self.distribution:
            object.__setattr__(self, "distribution", {"distribution": "loguniform"})


def plain_name(heading: Any) -> str:
    """Without case, a unit in brackets, spaces and underscores, and with Greek letters spelled out."""
    text = re.sub(rf"({BRACKETED}\s*)+$", "", unicodedata.normalize("NFKC", str(heading)[:200]))
    spelled = (unicodedata.name(c).split()[-1].replace("LAMDA", "LAMBDA") if "α" <= c <= "ω" else c for c in text)
    return re.sub(r"[\s_#'\"-]", "", "".join(spelled)).casefold()


def _labels(values: Any) -> list[Any] | None:
    """The names in a table or a row of any library, unless it has none or only numbers them."""
    labels = getattr(getattr(values, "dtype", None), "names", None)
    if labels is None and isinstance(values, Mapping):
        return list(getattr(values, "variables", values))  # xarray's include the coordinates
    for attribute in ("column_names", "columns", "index"):
        if labels is None and not callable(found := getattr(values, attribute, None)):
            labels = found
    return None if labels is None or all(isinstance(label, int | np.integer) for label in labels) else list(labels)


class Parameters(Mapping[str, Parameter]):
    """An ordered mapping from name to range."""

    def __init__(self, parameters: Mapping[str, Parameter], correlation: Correlation | None = None) -> None:
        self.correlation = dict(correlation or {})
        self._parameters = dict(parameters)
        self.box = Box(
            low=np.array([p.low for p in self.values()]),
            high=np.array([p.high for p in self.values()]),
            logarithmic=tuple(axis for axis, p in enumerate(self.values()) if p.scale == "log"),
        )

    def __getitem__(self, name: str) -> Parameter:
        return self._parameters[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._parameters)

    def __len__(self) -> int:
        return len(self._parameters)

    def __repr__(self) -> str:
        return repr(self._parameters)

    @property
    def _columns(self) -> str:
        return f"one column per parameter ({', '.join(self)})"

    @property
    def inputs(self) -> dict[str, list[int]]:
        """The columns of each input. A random field is one input, of many parameters."""
        found: dict[str, list[int]] = {}
        for column, (name, parameter) in enumerate(self.items()):
            found.setdefault(parameter.random_field or name, []).append(column)
        return found

    def spread(self, unit: Floats) -> Floats:
        """From the unit cube to the box. A random field's terms are normal, since they are never all at their ends."""
        mus = self.box.scale(unit)
        terms = [column for column, parameter in enumerate(self.values()) if parameter.random_field]
        if terms:
            from scipy.special import ndtri  # slow to import

            mus[:, terms] = ndtri(np.clip(unit[:, terms], 1e-3, 1 - 1e-3))
        return mus

    def probes(self) -> Floats:
        """The corners of the box, with the terms of a random field drawn in place of theirs."""
        corners = self.box.corners()
        is_term = np.array([bool(parameter.random_field) for parameter in self.values()], dtype=bool)
        if not is_term.any():
            return corners
        return np.where(is_term, self.spread(np.random.default_rng(0).random(corners.shape)), corners)

    def named(self, mu: Floats) -> dict[str, float]:
        return dict(zip(self, mu.tolist(), strict=True))

    def describe(self, mu: Floats) -> str:
        return ", ".join(f"{name} = {value:.6g}" for name, value in self.named(mu).items()) or "its one setting"

    def by_name(self, given: Mapping[Any, Any]) -> dict[str, Any]:
        """With our own spelling of each name: the micro sign and the Greek mu are one letter, as in formulas."""
        spelled = {}
        for key, value in given.items():
            name = key if key in self._parameters else unicodedata.normalize("NFKC", str(key))
            if name not in self._parameters:
                raise ParameterError(f"Unknown parameter {key!r}. {suggest(key, self)}")
            if name in spelled:
                raise ParameterError(f"Parameter '{name}' is given twice, in two spellings. Remove one.")
            spelled[name] = value
        return spelled

    def matches(self, headings: Sequence[Any]) -> dict[str, list[int]]:
        """The places of the headings that name each parameter. Names that are alike must be spelled exactly."""
        plain, own = [plain_name(heading) for heading in headings], [plain_name(name) for name in self]
        found = {}
        for name, key in zip(self, own, strict=True):
            places = [i for i, heading in enumerate(plain) if heading == key]
            if own.count(key) > 1:
                places = [i for i in places if unicodedata.normalize("NFKC", str(headings[i]).strip()) == name]
            if places:
                found[name] = places
        return found

    def columns(self, headings: Sequence[Any], table: str = "The table") -> list[int]:
        """The place of each parameter's one column."""
        found = self.matches(headings)
        if len(found) < len(self):
            raise self.no_columns(found, table)
        for name, places in found.items():
            if len(places) > 1:
                raise ParameterError(
                    f"{table} has {len(places)} columns for '{name}'. Keep one, and rename the others."
                )
        return [places[0] for places in found.values()]

    def no_columns(self, found: Collection[str], table: str) -> ParameterError:
        missing = ", ".join(f"'{name}'" for name in self if name not in found) or "any parameter"
        return ParameterError(
            f"{table} has no column for {missing}. Give it a header row that names: {', '.join(self)}."
        )

    def in_order(self, values: Any) -> Any:
        """One set of values, given by name or in order."""
        if isinstance(values, list | tuple):
            fields = getattr(values, "_fields", None)
            return [values[i] for i in self.columns(fields)] if fields and self.matches(fields) else values
        if type(values) is np.ndarray and not values.dtype.names:
            return values
        if not isinstance(values, Mapping) or hasattr(values, "variables"):
            return self._by_label(values)
        values = self.by_name(values)
        for name, parameter in self.items():
            if name not in values:
                raise ParameterError(
                    f"Parameter '{name}' is missing. Give it a value from {parameter.low:g} to {parameter.high:g}."
                )
        return [values[name] for name in self]

    def _by_label(self, values: Any) -> Any:
        """A row or a table that has names, as an array in our order. Anything else as it is."""
        if hasattr(values, "to_pandas") and getattr(values, "ndim", 0) in (1, 2):  # an xarray DataArray
            frame = values.to_pandas()
            frame = frame.T if len(self.matches(frame.index[:100])) == len(self) else frame
            values = frame if _labels(frame) else values
        labels = _labels(values)
        if labels is None:
            return values
        columns = [values[labels[i]] for i in self.columns(labels)]
        if len({(np.shape(column), getattr(column, "dims", None)) for column in columns}) > 1:
            raise ParameterError(f"The columns {', '.join(self)} do not line up. Give each one value per sample.")
        arrays = map(np.asarray, columns)
        return np.array([array.tolist() if array.dtype == object else array for array in arrays]).T

    def checked(self, values: Any, bounded: bool) -> Floats:
        """(samples, parameters). With `bounded`, they must lie in their ranges."""
        try:
            if isinstance(values, list | tuple):
                values = [self.in_order(mu) for mu in values] or np.empty((0, len(self)))
            elif type(values) is not np.ndarray or values.dtype.names:
                ordered = self._by_label(values)
                values = values if ordered is values else np.atleast_2d(ordered)
            mus = np.asarray(values).astype(np.float64, order="C", casting="same_kind", copy=False)
        except ParameterError:
            raise
        except (TypeError, ValueError):
            raise ParameterError(f"Parameter values must be real numbers, with {self._columns}.") from None
        if mus.ndim != 2 or mus.shape[1] != len(self):
            raise ParameterError(f"Give one row per sample and {self._columns}, not an array of shape {mus.shape}.")
        if self.box.holds(mus):
            return mus
        slack = 1e-12 * np.maximum(np.abs(self.box.low), np.abs(self.box.high))
        valid = (mus >= self.box.low - slack) & (mus <= self.box.high + slack) if bounded else np.isfinite(mus)
        if not valid.all():
            sample, column = np.argwhere(~valid)[0]
            name, value = list(self)[column], mus[sample, column]
            where = f" in row {sample}" if len(mus) > 1 else ""
            span = f"[{self[name].low:g}, {self[name].high:g}]"
            if not np.isfinite(value):
                raise ParameterError(f"Parameter '{name}' is {value}{where}. Give a finite number in {span}.")
            raise ParameterError(
                f"Parameter '{name}' = {value:g}{where} is outside the trained range {span}. "
                "Choose a value inside it, or pass extrapolate=True and expect a larger error."
            )
        return mus
