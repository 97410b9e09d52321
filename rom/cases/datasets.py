"""Results as xarray datasets that say where they come from."""

import json
from collections.abc import Mapping
from typing import Any

from rom.arrays import Floats
from rom.cases.problem import Problem
from rom.version import __version__


def coordinates(case: Problem) -> dict[str, Floats]:
    return {name: values for name, values in case.grid.coordinates.items() if name != "r"}


def dataset(
    case: Problem, variables: Mapping[str, Floats], times: Floats | float, parameters: Any, **about: Any
) -> Any:
    """Variables are (n,) at one time, or (times, n)."""
    import xarray  # slow to import

    space = case.grid.axis_name
    data = {name: (("time", space)[-values.ndim :], values) for name, values in variables.items()}
    axes = {name: (space, values) for name, values in coordinates(case).items()}
    origin = {"case": case.name, "case_file": case.text, "parameters": json.dumps(parameters), "version": __version__}
    attributes = {
        key: value.replace("\0", "") if isinstance(value, str) else value for key, value in (origin | about).items()
    }
    return xarray.Dataset({**data, **case.grid.connectivity}, {**axes, "time": times}, attributes)
