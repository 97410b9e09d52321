"""What the readings say of the parameters."""

import json
import os
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rom.arrays import Floats
from rom.calibration import export
from rom.calibration.observations import Observations
from rom.calibration.strays import Stray
from rom.cases.problem import Problem
from rom.errors import SettingError
from rom.runtime.atomic import write_whole
from rom.version import __version__


class Cloud(NamedTuple):
    """The particles on their way from the prior to the posterior: the `view` of the stage "calibrating"."""

    samples: Floats  # (draws, parameters)
    predictions: Floats  # (a few of those draws, readings)
    power: float  # of the likelihood: 0 for the prior, and 1 for the posterior


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    case: Problem
    observations: Observations
    samples: Floats  # (draws, parameters), equally weighted. Each of the independent `runs` has an equal block
    runs: int
    log_evidence: float
    converged: bool  # whether the runs agree
    findings: tuple[str, ...]  # what a careful analyst would say
    noise: dict[str, Floats]  # for each kind of reading, its standard deviation in each draw
    discrepancy: dict[str, Floats]  # likewise
    predictions: Floats  # (some draws from all the runs, readings)
    prior: Floats  # (draws, parameters)
    alone: dict[str, Floats]  # by the name of a series, the samples that it alone gives. Empty for only one series
    full_solves: int  # that checked and corrected a model
    evaluations: int  # of the model, or of the case
    seconds: float
    log_evidence_error: float = np.inf  # a standard error, from the spread of the runs
    strays: tuple[Stray, ...] = ()  # the readings that were left out

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """The central interval that holds the parameter of that `name` with the probability `level`."""
        if not isinstance(level, Real) or not 0 < level < 1:
            raise SettingError(f"The level must lie between 0 and 1, as 0.95 does, not be {level!r}.")
        (name,) = self.case.parameters.by_name({name: None})
        column = self.samples[:, list(self.case.parameters).index(name)]
        low, high = np.quantile(column, [(1 - level) / 2, (1 + level) / 2]).tolist()
        return low, high

    def to_xarray(self) -> Any:
        return export.to_xarray(self._draws())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the draws to `path`, as CSV or as NetCDF that ArviZ opens. The name's ending chooses."""
        write_whole({Path(path): self.encode(export.format_of(path))})

    def encode(self, suffix: str) -> bytes:
        """What `save` writes to a file whose name ends in that `suffix`."""
        return export.encode(self._draws(), suffix)

    def _draws(self) -> export.Draws:
        """The parameters, and then the noise and the discrepancy of each kind. Each independent run is a chain."""
        columns = dict(zip(self.case.parameters, self.samples.T, strict=True))
        for part, kinds in (("noise", self.noise), ("discrepancy", self.discrepancy)):
            for kind, values in kinds.items():
                columns[export.free_name(f"{part}_{kind}", columns)] = values
        attributes = {
            "case": self.case.name.replace("\0", ""),
            "case_file": self.case.text.replace("\0", ""),
            "log_evidence": self.log_evidence,
            "converged": int(self.converged),  # NetCDF has no booleans
            "findings": json.dumps(self.findings),
            "full_solves": self.full_solves,
            "version": __version__,
        }
        return export.Draws(columns, self.runs, attributes, self.observations, self.strays)

    def __repr__(self) -> str:
        return f"<Posterior of {self.case.name!r}: {len(self.samples):,} draws of {list(self.case.parameters)}>"
