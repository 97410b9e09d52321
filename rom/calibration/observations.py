"""What was measured, as series of readings."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.outputs import Output


@dataclass(frozen=True, eq=False)
class Series:
    """Readings of one quantity along one axis. A model that misses one of them misses its neighbours too."""

    name: str  # for people, as in "G4", "depth at x = 19.5" or "pressure at t = 0.2"
    kind: str  # what was read, as in "depth". Readings of one kind share their noise
    along: Floats  # ascending, and it may repeat: the time, or the place along a profile
    values: Floats
    table_rows: Ints | None = field(default=None, kw_only=True)  # of each reading, as messages count them


@dataclass(frozen=True, eq=False)
class Gauge(Series):
    """The record of an output. It lies along the time."""

    output: Output


@dataclass(frozen=True, eq=False)
class Profile(Series):
    """A field at several places and one time. It lies along x, or in 2D along a path through the places."""

    field: str  # one of the case's `fields` or `derived_fields`
    time: float
    places: Floats  # (readings, coordinates), each of which `grid.locate` finds


@dataclass(frozen=True, eq=False)
class Single(Series):
    """Repeated readings of one number: an output at the final time, or over all time. `along` is all zeros."""

    output: Output


@dataclass(frozen=True, eq=False)
class Observations:
    series: tuple[Series, ...]
    notes: tuple[str, ...] = ()  # on how they were read, such as that they were thinned

    @cached_property
    def values(self) -> Floats:
        """Those of all the series, end to end."""
        return np.concatenate([series.values for series in self.series])

    @cached_property
    def rows(self) -> list[slice]:
        """Where each series lies among the `values`."""
        ends = np.cumsum([len(series.values) for series in self.series]).tolist()
        return [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]

    @cached_property
    def kinds(self) -> dict[str, np.ndarray]:
        """The rows of each kind."""
        of_row = np.repeat([series.kind for series in self.series], [len(series.values) for series in self.series])
        return {kind: np.flatnonzero(of_row == kind) for kind in dict.fromkeys(series.kind for series in self.series)}
