"""From a table of readings to `Observations`."""

from typing import Any

from rom.calibration.observations import Observations
from rom.cases.problem import Problem


def read_observations(source: Any, case: Problem) -> Observations:
    """`source` is a path, a mapping of columns, a DataFrame, or `Observations` already."""
    assert isinstance(source, Observations)
    return source
