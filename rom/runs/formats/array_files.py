"""The arrays of .npz files and of HDF5 files, which include MATLAB's version 7.3. Nothing is unpickled."""

import io
import zipfile
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from rom.errors import FileError
from rom.runs.formats.named_arrays import Found, Packed, run_of_arrays
from rom.runs.formats.netcdf import parse_netcdf
from rom.runs.formats.netcdf_variables import hdf5_arrays
from rom.runs.run_file import RunFile, axes_among, is_time
from rom.runtime import limits

NOT_NUMBERS = "not an array of real numbers"


def parse_npz(content: bytes, name: str, most: int, asked: Sequence[str] = ()) -> RunFile:
    if content.count(b"PK\x01\x02") > limits.ZIP_MEMBERS:
        raise FileError(f"'{name}' holds more than {limits.ZIP_MEMBERS:,} arrays. Save only the grid and the fields.")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        found = {member.filename.removesuffix(".npy"): _npy(archive, member) for member in archive.infolist()}
        return run_of_arrays(found, name, most, asked)


def _npy(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Packed | str:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("other compressions unpack without a bound")
    with archive.open(member) as file:
        # Later versions are for records, and their headers have no bound.
        if not member.filename.endswith(".npy") or np.lib.format.read_magic(file) != (1, 0):
            return NOT_NUMBERS
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)

    def unpack() -> Any:
        with archive.open(member) as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    return Packed(shape, unpack) if dtype.kind in "fiu" and min(shape, default=1) > 0 else NOT_NUMBERS


def parse_hdf5(content: bytes, name: str, most: int, asked: Sequence[str] = ()) -> RunFile:
    import h5py  # slow to import

    is_matlab = content.startswith(b"MATLAB")
    with h5py.File(io.BytesIO(content), "r") as file:
        arrays = hdf5_arrays(file, name)
        if _names_its_dimensions(list(arrays.values())):
            return parse_netcdf(content, name, most, asked)
        if "CGNSLibraryVersion" in file or "VTKHDF" in file:
            raise FileError(f"'{name}' is a CGNS or VTKHDF file, which is not read. Save it as .vtu from ParaView.")
        found: Found = {}
        for path, array in arrays.items():
            if is_matlab and "/" in path:  # in a struct, a cell or a sparse matrix
                found[path.partition("/")[0]] = NOT_NUMBERS
            else:
                found[path] = _dataset(array, is_matlab=is_matlab)
        found.pop("#refs#", None)  # MATLAB's own
        found.pop("#subsystem#", None)
        if not any(is_time(path.rpartition("/")[2]) for path in found):
            for key in filter(is_time, file.attrs):
                time = np.asarray(file.attrs[key])
                if time.dtype.kind in "fiu":
                    found[key] = Packed(time.shape, time.copy)
        return run_of_arrays(found, name, most, asked, first_node=1 if is_matlab else 0)


def _names_its_dimensions(arrays: list[Any]) -> bool:
    """As netCDF-4 does, by a scale on every axis of every array. A plain HDF5 file may have a few scales too."""
    numbers = [array for array in arrays if not array.is_scale and array.dtype.kind in "fiu"]
    return any(array.is_scale for array in arrays) and all(len(axis) for array in numbers for axis in array.dims)


def _is_x_before_y(array: Any) -> bool:
    """By the scales of its last two axes."""
    scales = [axis[0].name.rpartition("/")[2] if len(axis) else "" for axis in array.dims][-2:]
    return axes_among(scales) == [0, 1]


def _dataset(array: Any, *, is_matlab: bool) -> Packed | str:
    if array.dtype.kind not in "fiu" or not array.size:
        return NOT_NUMBERS
    if _is_x_before_y(array):
        return Packed((*array.shape[:-2], array.shape[-1], array.shape[-2]), lambda: np.asarray(array).mT)
    if not is_matlab:
        return Packed(array.shape, partial(np.asarray, array))
    kind = np.bytes_(array.attrs.get("MATLAB_class", b"double"))
    if not kind.startswith((b"double", b"single", b"int", b"uint")) or "MATLAB_empty" in array.attrs:
        return NOT_NUMBERS
    return Packed(array.shape[::-1], lambda: np.asarray(array).T)  # MATLAB stores column by column
