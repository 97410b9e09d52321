"""The probability that a field passes a level, and its quantiles, at each point, as a result that can be written."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from rom.arrays import Floats
from rom.cases.problem import Problem
from rom.uq.statistics import Statistics

Event = tuple[str, float, bool]  # a field, a level, and whether to be below it
LEVELS = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}


def column_names(event: Event) -> list[str]:
    """Of its probability, and of the two ends of that one's 95% interval."""
    field, level, below = event
    name = f"{field}_{'below' if below else 'above'}_{level:g}"
    return [name, f"{name}_low", f"{name}_high"]


@dataclass(frozen=True, eq=False)
class ExceedanceMap:
    statistics: Statistics  # made with quantiles=True
    events: Sequence[Event]
    ranked: Sequence[str] = ()  # the fields whose quantiles it holds

    @property
    def case(self) -> Problem:
        return self.statistics.case

    def columns(self) -> dict[str, Floats]:
        return self._probabilities() | self.statistics.columns() | self._quantiles()

    def to_xarray(self) -> Any:
        moments = self.statistics.to_xarray()
        more = self._probabilities() | self._quantiles()
        return moments.assign({name: (moments["x"].dims, values) for name, values in more.items()})

    def _quantiles(self) -> dict[str, Floats]:
        if not self.ranked:
            return {}
        quantiles = {name: self.statistics.quantile(level) for name, level in LEVELS.items()}
        row_of = self.statistics.fields.index
        return {f"{field}_{name}": quantiles[name][row_of(field)] for field in self.ranked for name in LEVELS}

    def _probabilities(self) -> dict[str, Floats]:
        columns: dict[str, Floats] = {}
        for event in self.events:
            field, level, below = event
            columns.update(zip(column_names(event), self.statistics.exceedance(field, level, below=below), strict=True))
        return columns
