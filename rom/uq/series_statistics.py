"""The result of an estimator for outputs against time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rom.arrays import Floats
from rom.cases.datasets import dataset
from rom.uq.statistics import Statistics

LEVELS = {"q05": 0.05, "median": 0.5, "q95": 0.95}


@dataclass(frozen=True, eq=False)
class SeriesStatistics(Statistics):
    """Arrays are (outputs, times). `fields` are the names of the outputs, and `time` holds the times."""

    @property
    def outputs(self) -> tuple[str, ...]:
        return self.fields

    @property
    def row_names(self) -> Floats:
        return np.repeat(self.outputs, len(self.time))

    def table(self) -> dict[str, Floats]:
        """Each column has a row for each output at each time."""
        columns = {"time": np.broadcast_to(self.time, self.mean.shape)} | self._arrays()
        return {name: values.ravel() for name, values in columns.items()}

    def to_xarray(self) -> Any:
        found = dataset(self.case, {}, self.time, self.distributions, **self._about)
        found = found.drop_vars([name for name in found.variables if name != "time"])
        variables = {name: (("output", "time"), values) for name, values in self._arrays().items()}
        return found.assign(variables).assign_coords(output=list(self.outputs))

    def _arrays(self) -> dict[str, Floats]:
        arrays = {"mean": self.mean, "mean_band": self.mean_band, "std": self.std, "variance": self.variance}
        if self._order:
            arrays |= {name: self.quantile(level) for name, level in LEVELS.items()}
        return {name: values for name, values in arrays.items() if values is not None}
