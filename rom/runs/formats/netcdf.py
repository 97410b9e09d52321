"""A result as NetCDF, classic or netCDF-4: on a line, on nodes or on a structured grid, at one or more times."""

import io
import math
from typing import Any, NamedTuple

import numpy as np

from rom.arrays import Floats, Ints
from rom.errors import FileError
from rom.runs.run_file import RunFile, axes_among, check_size, identifiers, is_time, varying

_DEFAULT_FILLS = {"f4": 9.969209968386869e36, "f8": 9.969209968386869e36, "i2": -32767, "i4": -2147483647}
_ATTRIBUTES = ("_FillValue", "missing_value", "scale_factor", "add_offset", "start_index")


class _Variable(NamedTuple):
    dimensions: tuple[str, ...]
    values: Floats


def parse_netcdf(content: bytes, name: str, most: int) -> RunFile:
    variables = _classic(content, name, most) if content.startswith(b"CDF") else _netcdf4(content, name, most)
    triangles = variables.pop("triangles", None)
    clock = _pop_clock(variables)
    keys = [key for key, variable in variables.items() if variable.dimensions]
    axes = [variables.pop(keys[index]) for index in axes_among(keys)]
    sizes: dict[str, int] = {}
    for variable in (*variables.values(), *axes):
        sizes.update(zip(variable.dimensions, variable.values.shape, strict=True))

    time = _time_dimension(clock, sizes, name)
    spanned = [d for v in axes or variables.values() for d in v.dimensions if d not in time and sizes[d] > 1]
    space = tuple(dict.fromkeys(reversed(spanned)))  # (y, x)
    if not space or (not axes and len(space) > 1):
        raise FileError(f"'{name}' has no coordinates. Add a variable 'x', and 'y' in 2D.")

    # A name with "bnds" holds the bounds of cells, by the CF conventions.
    fields = {key: v for key, v in variables.items() if set(space) <= set(v.dimensions) and "bnds" not in key}
    unsteady = any(set(time) & set(field.dimensions) for field in fields.values())
    order = time + space if unsteady else space
    if not unsteady and clock and clock.values.size > 1:
        clock = None  # its times belong to something else than the fields
    n = math.prod(sizes[d] for d in space)
    check_size(max(len(fields), 1) * math.prod(sizes[d] for d in order), most, name)

    def spread(key: str, variable: _Variable, over: tuple[str, ...]) -> Floats:
        """(times, n), repeated along those of the dimensions `over` that the variable lacks."""
        extra = [d for d in variable.dimensions if d not in over and sizes[d] > 1]
        if extra:
            raise FileError(f"'{name}': '{key}' also varies along '{extra[0]}'. Keep only space and 'time'.")
        own = [d for d in variable.dimensions if d in over]
        values = variable.values.reshape([sizes[d] for d in own]).transpose([own.index(d) for d in over if d in own])
        values = values.reshape([sizes[d] if d in own else 1 for d in over])
        return np.broadcast_to(values, [sizes[d] for d in over]).reshape(-1, n)

    points = varying(np.transpose([spread("the grid", axis, space)[0] for axis in axes]), name) if axes else None
    values = np.stack([spread(key, v, order) for key, v in fields.items()], axis=1) if fields else np.zeros((1, 0, n))
    times = clock.values.ravel() if clock else None
    corners = _corners(triangles.values, n, name) if triangles else None
    return RunFile(name, identifiers(fields, name), values, points, times, corners)


def _pop_clock(variables: dict[str, _Variable]) -> _Variable | None:
    for key, variable in variables.items():
        if is_time(key) and variable.values.ndim < 2:
            return variables.pop(key)
    return None


def _time_dimension(clock: _Variable | None, sizes: dict[str, int], name: str) -> tuple[str, ...]:
    """One dimension, or none."""
    if clock:
        return clock.dimensions
    named = tuple(filter(is_time, sizes))[:1]
    if named and sizes[named[0]] > 1:
        raise FileError(f"'{name}' has several times, but not their values. Add a variable 'time'.")
    return named


def _corners(values: Floats, n: int, name: str) -> Ints:
    if values.ndim != 2 or values.shape[1] != 3 or not np.isin(values, np.arange(n)).all():
        raise FileError(f"'{name}' has triangles that do not fit its nodes. Give three nodes each, counted from 0.")
    return values.astype(np.int64)


def _decoded(dimensions: tuple[str, ...], stored: Any, attributes: dict[str, Any]) -> _Variable:
    stored = np.asarray(stored)
    values = stored.astype(float)
    default: Any = _DEFAULT_FILLS.get(stored.dtype.str[1:], [])
    for fill in (attributes.get("_FillValue", default), attributes.get("missing_value", [])):
        values[np.isin(stored, np.asarray(fill).astype(stored.dtype))] = np.nan
    scale = float(np.ravel(attributes.get("scale_factor", 1))[0])
    offset = float(np.ravel(attributes.get("add_offset", 0))[0])
    start = float(np.ravel(attributes.get("start_index", 0))[0])
    return _Variable(tuple(dimensions), np.asarray(values * scale + offset - start))


def _classic(content: bytes, name: str, most: int) -> dict[str, _Variable]:
    from scipy.io import netcdf_file  # slow to import

    class Counted(io.BytesIO):
        """Variables could all point to the same bytes."""

        total = 0

        def read(self, size: int | None = -1) -> bytes:
            data = super().read(size)
            self.total += len(data)
            if self.total > 2 * len(content):
                raise ValueError("variables overlap")
            return data

    with netcdf_file(Counted(content), mmap=False) as file:
        numeric = {key: v for key, v in file.variables.items() if v.data.dtype.kind in "fiu"}
        check_size(sum(v.data.size for v in numeric.values()) / 4, most, name)
        return {
            key: _decoded(v.dimensions, v.data, {a: getattr(v, a) for a in _ATTRIBUTES if hasattr(v, a)})
            for key, v in numeric.items()
        }


def _netcdf4(content: bytes, name: str, most: int) -> dict[str, _Variable]:
    import h5netcdf  # slow to import
    import h5py

    with h5py.File(io.BytesIO(content), "r") as raw:
        links: list[tuple[str, Any]] = []
        raw.visititems_links(lambda key, link: links.append((key, link)))
        linked = not all(isinstance(link, h5py.HardLink) for _, link in links)
        arrays = [] if linked else [raw[key] for key, _ in links if isinstance(raw[key], h5py.Dataset)]
        if linked or any(array.external or array.is_virtual for array in arrays):
            raise FileError(f"'{name}' has links, or keeps data in other files. Save it as one whole NetCDF file.")
        # A quarter leaves room for the mesh.
        check_size(sum(max(array.size or 0, math.prod(array.chunks or ())) for array in arrays) / 4, most, name)
    with h5netcdf.File(io.BytesIO(content), "r") as file:
        numeric = {key: v for key, v in file.variables.items() if getattr(v.dtype, "kind", "O") in "fiu"}
        check_size(sum(math.prod(v.shape) for v in numeric.values()) / 4, most, name)  # padded to unlimited dimensions
        return {
            key: _decoded(v.dimensions, v[...], {a: v.attrs[a] for a in _ATTRIBUTES if a in v.attrs})
            for key, v in numeric.items()
        }
