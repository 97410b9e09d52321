"""A result as NetCDF, classic or netCDF-4: on a line, on nodes or on a structured grid, at one or more times."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from rom.arrays import Floats, Ints
from rom.errors import FileError
from rom.runs.formats.netcdf_meshes import with_plain_mesh
from rom.runs.formats.netcdf_variables import Variable, open_variables
from rom.runs.formats.staggering import unstaggered
from rom.runs.run_file import RunFile, axes_among, check_points, check_size, identifiers, is_elevation, is_time, varying
from rom.runs.times import epoch_of, seconds_in

_Item = TypeVar("_Item")
_Sizes = dict[str, int]  # of the dimensions


def parse_netcdf(content: bytes, name: str, most: int, asked: Sequence[str] = ()) -> RunFile:
    with open_variables(content, name) as found:
        variables, averaged = with_plain_mesh(with_short_names(found), name)
        run = run_of_variables(variables, name, most, asked)
    from_faces = [field for field in identifiers(averaged, name) if field in run.fields]
    return replace(run, interpolated=(*run.interpolated, *from_faces))


def run_of_variables(variables: dict[str, Variable], name: str, most: int, asked: Sequence[str]) -> RunFile:
    sizes: _Sizes = {}
    for variable in variables.values():
        sizes.update(zip(variable.dimensions, variable.shape, strict=True))
    triangles = variables.pop("triangles", None)
    left_out = _pop_descriptions(variables)
    clock = _pop_clock(variables)
    axes = [variables.pop(key) for key in _axis_names(variables, name, asked)]

    time = _time_dimension(clock, sizes, name)
    spanned = [d for v in axes or variables.values() for d in v.dimensions if d not in time and sizes[d] > 1]
    space = tuple(dict.fromkeys(reversed(spanned)))  # (y, x)
    if not space or (not axes and len(space) > 1):
        raise FileError(f"'{name}' has no coordinates. Add a variable 'x', and 'y' in 2D.")

    fields, staggered = {}, []
    for key, stored in variables.items():
        variable = unstaggered(stored, axes, variables)
        if variable is not stored and stored.dimensions == (key,):
            continue  # the coordinate of the faces
        if variable is not stored:
            staggered.append(key)
        reason = _why_no_field(variable, space, time, sizes)
        if reason is None:
            fields[key] = variable
        elif variable.dimensions != (key,):  # the coordinate of another grid needs no mention
            left_out[key] = reason
    if asked and set(asked) <= set(fields):  # the others need not be unpacked
        left_out |= {key: "not asked for" for key in fields if key not in asked}
        fields = {key: fields[key] for key in asked}
    unsteady = any(set(time) & set(field.dimensions) for field in fields.values())
    order = time + space if unsteady else space
    if not unsteady and clock and clock.size > 1:
        clock = None  # its times belong to something else than the fields
    n = math.prod(sizes[d] for d in space)
    check_size(max(len(fields), 1) * math.prod(sizes[d] for d in order), most, name)
    check_points(n, name)
    if any(axis.size > n for axis in axes):
        raise FileError(f"The coordinates of '{name}' change with time. Write every time on the same grid.")

    points = None
    if axes:
        points = varying(np.column_stack([_spread(axis, space, sizes) for axis in axes]), name)
    values = np.empty((math.prod(sizes[d] for d in order) // n, len(fields), n))
    for index, variable in enumerate(fields.values()):
        values[:, index] = _spread(variable, order, sizes).reshape(-1, n)
    names = identifiers(fields, name)
    return RunFile(
        name,
        fields=names,
        values=values,
        points=points,
        times=clock.read().ravel() * seconds_in(clock.text("units")) if clock else None,
        epoch=epoch_of(clock.text("units")) if clock else None,
        triangles=_corners(triangles, n, name) if triangles else None,
        units={key: variable.text("units") for key, variable in zip(names, fields.values(), strict=True)},
        left_out=left_out,
        interpolated=tuple(word for word, key in zip(names, fields, strict=True) if key in staggered),
    )


def with_short_names(variables: dict[str, _Item]) -> dict[str, _Item]:
    """A variable is called by its path only where several groups have its name."""
    short = [path.rpartition("/")[2] for path in variables]
    pairs = zip(short, variables.items(), strict=True)
    return {word if short.count(word) == 1 else path: variable for word, (path, variable) in pairs}


def _pop_descriptions(variables: dict[str, Variable]) -> dict[str, str]:
    """Removes the variables that describe others, and says what each is."""
    bounds = {variable.text(key) for variable in variables.values() for key in ("bounds", "climatology")}
    reasons = {}
    for key, variable in variables.items():
        if key in bounds or "bnds" in key:
            reasons[key] = "the bounds of cells"
        elif "flag_meanings" in variable.attributes:
            reasons[key] = "a mask or a marker"
    for key in reasons:
        del variables[key]
    return reasons


def _pop_clock(variables: dict[str, Variable]) -> Variable | None:
    keys = [key for key, variable in variables.items() if len(variable.shape) < 2]
    by_name = [key for key in keys if is_time(key)]
    by_attribute = [key for key in keys if _is_marked_as_time(variables[key])]
    found = by_name + by_attribute
    return variables.pop(found[0]) if found else None


def _is_marked_as_time(variable: Variable) -> bool:
    return (
        variable.text("axis") == "T" or variable.text("standard_name") == "time" or " since " in variable.text("units")
    )


def _axis_names(variables: dict[str, Variable], name: str, asked: Sequence[str]) -> list[str]:
    keys = [key for key, variable in variables.items() if variable.dimensions and key not in asked]
    found = [keys[index] for index in axes_among(keys)]
    if not found:
        return [keys[index] for index in axes_among([variables[key].text("axis") for key in keys])]
    *others, last = (variables[key] for key in found)
    if not others or found[-1].lower() != "z" or last.dimensions == (found[-1],):
        return found
    if all(axis.dimensions == last.dimensions for axis in others):  # on nodes, only the values can tell
        check_points(last.size, name)
        is_field = is_elevation("z", np.column_stack([axis.read().ravel() for axis in (*others, last)]))
    else:
        is_field = all(axis.dimensions == (key,) for key, axis in zip(found, others, strict=False))
        is_field = is_field and set(found[:-1]) <= set(last.dimensions)
    return found[:-1] if is_field else found


def _time_dimension(clock: Variable | None, sizes: _Sizes, name: str) -> tuple[str, ...]:
    """One dimension, or none."""
    if clock:
        return clock.dimensions
    named = tuple(filter(is_time, sizes))[:1]
    if named and sizes[named[0]] > 1:
        raise FileError(f"'{name}' has several times, but not their values. Add a variable 'time'.")
    return named


def _why_no_field(variable: Variable, space: tuple[str, ...], time: tuple[str, ...], sizes: _Sizes) -> str | None:
    extra = [d for d in variable.dimensions if d not in space + time and sizes[d] > 1]
    if set(space) <= set(variable.dimensions):
        return f"it also varies along '{extra[0]}'" if extra else None
    if extra:
        return f"on another grid, along '{extra[0]}': interpolate it to the points of x"
    return "not given at every point"


def _spread(variable: Variable, over: tuple[str, ...], sizes: _Sizes) -> Floats:
    """Flat, in the order of the dimensions `over`, and repeated along those that the variable lacks."""
    own = [d for d in variable.dimensions if d in over]
    values = variable.read().reshape([sizes[d] for d in own]).transpose([own.index(d) for d in over if d in own])
    values = values.reshape([sizes[d] if d in own else 1 for d in over])
    return np.broadcast_to(values, [sizes[d] for d in over]).ravel()


def _corners(triangles: Variable, n: int, name: str) -> Ints:
    problem = FileError(
        f"'{name}' has triangles that do not fit its nodes. "
        "Give three nodes each, counted from 0, or from 1 in a .mat file."
    )
    if triangles.shape[1:] != (3,) or triangles.shape[0] > 4 * n:  # a plane mesh has fewer than 2n
        raise problem
    corners = triangles.read()
    if not np.isin(corners, np.arange(n)).all():
        raise problem
    return corners.astype(np.int64)
