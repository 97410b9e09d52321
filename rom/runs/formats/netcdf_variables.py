"""The variables of a NetCDF file: their sizes first, and their values by the CF conventions only on request."""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rom.arrays import Floats
from rom.errors import FileError
from rom.runs.run_file import check_size
from rom.runtime import limits

_DEFAULT_FILLS = {
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
    "i2": -32767,
    "i4": -2147483647,
    "u2": 65535,
    "u4": 4294967295,
}


@dataclass(frozen=True, eq=False)
class Variable:
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    attributes: Any  # a mapping
    stored: Any  # an array, perhaps still in the file

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def text(self, attribute: str) -> str:
        value = self.attributes.get(attribute, "")
        return value.decode(errors="replace") if isinstance(value, bytes) else str(value)

    def read(self) -> Floats:
        """Unpacked, and NaN where there is no data."""
        stored = np.asarray(self.stored[...])
        default: Any = _DEFAULT_FILLS.get(stored.dtype.str[1:], [])
        missing = np.zeros(stored.shape, bool)
        for fill in (self.attributes.get("_FillValue", default), self.attributes.get("missing_value", [])):
            missing |= np.isin(stored, np.asarray(fill).astype(stored.dtype))
        packed = self._unsigned(stored).astype(float)
        values = packed * self._number("scale_factor", 1) + self._number("add_offset", 0)
        low, high = self.attributes.get("valid_range", (None, None))
        for key, bound, is_beyond in (("valid_min", low, np.less), ("valid_max", high, np.greater)):
            bound = self.attributes.get(key, bound)
            if bound is None:
                continue
            bound = np.ravel(bound)[:1]
            if bound.dtype.kind == "f" and stored.dtype.kind != "f":  # it can only be meant for the unpacked values
                missing |= is_beyond(values, bound[0])
            else:
                missing |= is_beyond(packed, self._unsigned(bound.astype(stored.dtype))[0])
        return np.where(missing, np.nan, values - self._number("start_index", 0))

    def _number(self, attribute: str, default: float) -> float:
        return float(np.ravel(self.attributes.get(attribute, default))[0])

    def _unsigned(self, numbers: Any) -> Any:
        """Classic files have only signed integers, and mark those that are meant to have no sign."""
        if numbers.dtype.kind == "i" and self.text("_Unsigned").lower() == "true":
            return numbers.astype(f"u{numbers.dtype.itemsize}")
        return numbers


@contextmanager
def open_variables(content: bytes, name: str) -> Iterator[dict[str, Variable]]:
    """Those that hold numbers, by their paths. A netCDF-4 file must have passed `hdf5_arrays`."""
    if content.startswith(b"CDF"):
        yield _classic(content)
        return
    import h5netcdf  # slow to import

    with h5netcdf.File(io.BytesIO(content), "r") as file:
        yield _with_anugas_mesh(dict(_in_group(file, "", {})), file.attrs)


class _CountedReads(io.BytesIO):
    """A classic file is no smaller than its values, unless its variables all point to the same bytes."""

    def __init__(self, content: bytes) -> None:
        super().__init__(content)
        self._allowed = 2 * len(content)

    def read(self, size: int | None = -1) -> bytes:
        data = super().read(size)
        self._allowed -= len(data)
        if self._allowed < 0:
            raise ValueError("variables overlap")
        return data


def _classic(content: bytes) -> dict[str, Variable]:
    from scipy.io import netcdf_file  # slow to import

    with netcdf_file(_CountedReads(content), mmap=False) as file:
        variables = {
            key: Variable(tuple(found.dimensions), found.data.shape, dict(found._attributes), found.data)
            for key, found in file.variables.items()
            if found.data.dtype.kind in "fiu"
        }
        return _with_anugas_mesh(variables, file._attributes)


def _with_anugas_mesh(variables: dict[str, Variable], attributes: Any) -> dict[str, Variable]:
    """ANUGA calls its triangles `volumes`, and counts x and y from a corner that the file's attributes give."""
    if not {"x", "y", "volumes"} <= set(variables) or "number_of_vertices" not in variables["volumes"].dimensions:
        return variables
    variables["triangles"] = variables.pop("volumes")
    for axis in "xy":
        corner = {"add_offset": attributes.get(f"{axis}llcorner", 0.0)}
        variables[axis] = replace(variables[axis], attributes=dict(variables[axis].attributes) | corner)
    return variables


def hdf5_arrays(file: Any, name: str) -> dict[str, Any]:
    """The datasets of an open file by their paths, if it is whole in itself and none is too large to unpack."""
    import h5py  # slow to import

    links: list[tuple[str, Any]] = []
    file.visititems_links(lambda key, link: links.append((key, link)))
    linked = not all(isinstance(link, h5py.HardLink) for _, link in links)
    arrays = {} if linked else {key: file[key] for key, _ in links if isinstance(file[key], h5py.Dataset)}
    if linked or any(array.external or array.is_virtual for array in arrays.values()):
        raise FileError(f"'{name}' has links, or keeps data in other files. Save it as one whole file.")
    for array in arrays.values():  # a chunk is unpacked whole, however little of it is used
        check_size(max(array.size or 0, math.prod(array.chunks or ())), limits.RUN_VALUES, name)
    return arrays


def _in_group(group: Any, path: str, inherited: dict[str, str]) -> Iterator[tuple[str, Variable]]:
    """A group knows the dimensions of those above it, unless it defines its own of the same name and another size."""
    dimensions = dict(inherited)
    for key, dimension in group.dimensions.items():
        dimensions[key] = path + key
        if key in inherited and key not in group.variables and _size_above(group, key) == dimension.size:
            dimensions[key] = inherited[key]  # xarray defines them again in each group
    for key, found in group.variables.items():
        if getattr(found.dtype, "kind", "O") in "fiu":
            own = tuple(dimensions[dimension] for dimension in found.dimensions)
            yield path + key, Variable(own, found.shape, found.attrs, found)
    for key, child in group.groups.items():
        yield from _in_group(child, f"{path}{key}/", dimensions)


def _size_above(group: Any, dimension: str) -> int:
    group = group.parent
    while dimension not in group.dimensions:
        group = group.parent
    return int(group.dimensions[dimension].size)
