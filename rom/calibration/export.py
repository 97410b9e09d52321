"""A posterior as a table of samples, or as NetCDF that ArviZ opens. docs/file-formats.md describes both."""

import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rom.arrays import Floats
from rom.calibration.observations import Observations
from rom.calibration.strays import Stray, kept_readings
from rom.errors import FileError
from rom.parameters.parameters import plain_name
from rom.storage.netcdf import netcdf_of_groups

_FORMATS = (".csv", ".nc")
_DIMENSIONS = ("chain", "draw")


class Draws(NamedTuple):
    columns: dict[str, Floats]  # each of the `chains` has an equal block of rows
    chains: int
    attributes: dict[str, Any]
    observations: Observations
    strays: tuple[Stray, ...]


def to_xarray(draws: Draws) -> Any:
    """A parameter that is called chain or draw gets an underscore after its name."""
    import xarray  # slow to import

    variables: dict[str, Any] = {}
    for name, values in draws.columns.items():
        while name in _DIMENSIONS or (name in draws.columns and draws.columns[name] is not values):
            name += "_"
        variables[name] = _DIMENSIONS, values.reshape(draws.chains, -1)
    dataset = xarray.Dataset(variables, attrs=draws.attributes)
    return dataset.assign_coords({axis: np.arange(dataset.sizes[axis]) for axis in _DIMENSIONS})


def format_of(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in _FORMATS:
        raise FileError(f"The name '{path}' must end in {' or '.join(_FORMATS)}, which sets the format.")
    return suffix


def encode(draws: Draws, suffix: str) -> bytes:
    if format_of(f"posterior{suffix}") == ".csv":
        columns = draws.columns
        rows = [columns, *zip(*(values.tolist() for values in columns.values()), strict=True)]
        return "".join(",".join(map(str, row)) + "\n" for row in rows).encode()
    return netcdf_of_groups({"posterior": to_xarray(draws), "observed_data": _observed_data(draws)})


def free_name(wish: str, taken: Collection[str]) -> str:
    """A kind may be a formula. The name must suit NetCDF, and no reader of tables may take it for a parameter's."""
    stem = re.sub(r"\W+", "_", wish).strip("_")
    alike = set(map(plain_name, taken))
    name, number = stem, 1
    while plain_name(name) in alike:
        number += 1
        name = f"{stem}_{number}"
    return name


def _observed_data(draws: Draws) -> Any:
    """All the series end to end, with their strays."""
    import xarray  # slow to import

    observations = draws.observations
    series = observations.series
    lengths = [len(one.values) for one in series]
    about = {
        "series": np.repeat([one.name for one in series], lengths),
        "kind": np.repeat([one.kind for one in series], lengths),
        "along": np.concatenate([one.along for one in series]),
        "stray": (~kept_readings(observations, draws.strays)).astype(np.int8),  # NetCDF has no booleans
    }
    rows = [one.table_rows for one in series if one.table_rows is not None]
    if len(rows) == len(series):
        about["row"] = np.concatenate(rows)
    labels = {name: ("reading", values) for name, values in about.items()}
    return xarray.Dataset({"value": ("reading", observations.values)}, labels)
