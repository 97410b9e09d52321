"""NetCDF, made in memory: the HDF5 library ends the whole process if a disk fills up beneath it."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np


def netcdf(dataset: Any) -> bytes:
    dataset = dataset.copy()
    for variable in dataset.variables.values():  # as characters, which every reader of NetCDF takes, and not strings
        texts = {key: text for key, text in variable.attrs.items() if isinstance(text, str) and text.isascii()}
        variable.attrs.update({key: np.bytes_(text) for key, text in texts.items()})
    return netcdf_of_groups({None: dataset})


def netcdf_of_groups(datasets: Mapping[str | None, Any]) -> bytes:
    """The root group is called None."""
    import h5netcdf  # both are slow to import
    from xarray.backends import H5NetCDFStore

    content = io.BytesIO()
    with h5netcdf.File(content, "w") as file:
        for group, dataset in datasets.items():
            dataset.dump_to_store(H5NetCDFStore(file, group=group, mode="w"))
    return content.getvalue()
