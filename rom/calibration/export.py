"""A posterior as a table of samples, or as NetCDF that ArviZ opens. docs/file-formats.md describes both."""

import json
import os
import re
import tempfile
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rom.arrays import Floats
from rom.calibration.observations import Observations
from rom.errors import FileError
from rom.parameters.parameters import plain_name
from rom.runtime.atomic import replacing
from rom.version import __version__

if TYPE_CHECKING:
    from rom.calibration.posterior import Posterior

_FORMATS = (".csv", ".nc")
_DIMENSIONS = ("chain", "draw")


def to_xarray(posterior: "Posterior") -> Any:
    """Each independent run is a chain. A parameter that is called chain or draw gets an underscore after its name."""
    import xarray  # slow to import

    variables: dict[str, Any] = {}
    columns = _columns(posterior)
    for name, values in columns.items():
        while name in _DIMENSIONS or (name in columns and columns[name] is not values):
            name += "_"
        variables[name] = _DIMENSIONS, values.reshape(posterior.runs, -1)
    axes = {"chain": np.arange(posterior.runs), "draw": np.arange(len(posterior.samples) // posterior.runs)}
    attributes = {
        "case": posterior.case.name.replace("\0", ""),
        "case_file": posterior.case.text.replace("\0", ""),
        "log_evidence": posterior.log_evidence,
        "converged": int(posterior.converged),  # NetCDF has no booleans
        "findings": json.dumps(posterior.findings),
        "full_solves": posterior.full_solves,
        "version": __version__,
    }
    return xarray.Dataset(variables, axes, attributes)


def format_of(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in _FORMATS:
        raise FileError(f"The name '{path}' must end in {' or '.join(_FORMATS)}, which sets the format.")
    return suffix


def encode(posterior: "Posterior", suffix: str) -> bytes:
    if format_of(f"posterior{suffix}") == ".csv":
        columns = _columns(posterior)
        rows = [columns, *zip(*(values.tolist() for values in columns.values()), strict=True)]
        return "".join(",".join(map(str, row)) + "\n" for row in rows).encode()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "posterior.nc"
        to_xarray(posterior).to_netcdf(path, group="posterior", engine="h5netcdf")
        _observed_data(posterior.observations).to_netcdf(path, mode="a", group="observed_data", engine="h5netcdf")
        return path.read_bytes()


def save(posterior: "Posterior", path: str | os.PathLike[str]) -> None:
    content = encode(posterior, format_of(path))
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def _columns(posterior: "Posterior") -> dict[str, Floats]:
    """The parameters, and then the noise and the discrepancy of each kind."""
    columns = dict(zip(posterior.case.parameters, posterior.samples.T, strict=True))
    for part, kinds in (("noise", posterior.noise), ("discrepancy", posterior.discrepancy)):
        for kind, values in kinds.items():
            columns[_free_name(f"{part}_{kind}", columns)] = values
    return columns


def _free_name(wish: str, taken: Collection[str]) -> str:
    """A kind may be a formula. The name must suit NetCDF, and no reader of tables may take it for a parameter's."""
    stem = re.sub(r"\W+", "_", wish).strip("_")
    alike = set(map(plain_name, taken))
    name, number = stem, 1
    while plain_name(name) in alike:
        number += 1
        name = f"{stem}_{number}"
    return name


def _observed_data(observations: Observations) -> Any:
    """All the series end to end, as the likelihood took them."""
    import xarray  # slow to import

    series = observations.series
    lengths = [len(one.values) for one in series]
    about = {
        "series": np.repeat([one.name for one in series], lengths),
        "kind": np.repeat([one.kind for one in series], lengths),
        "along": np.concatenate([one.along for one in series]),
    }
    labels = {name: ("reading", values) for name, values in about.items()}
    return xarray.Dataset({"value": ("reading", observations.values)}, labels)
