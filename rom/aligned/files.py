"""The arrays of an aligned model in its file. The kernels trust their sizes, so every one read is checked."""

from collections.abc import Iterator, Mapping
from typing import Any, cast

import numpy as np

from rom.aligned.fits import Fit, InitialData, LineFit, MeshFit, UnmappedFit
from rom.aligned.warp import Line, stagger_of
from rom.cases.case import Case
from rom.cases.problem import Problem
from rom.geometry.mesh import Mesh
from rom.models.archive import Archive, require, within
from rom.models.basis import Basis
from rom.models.positivity import Positivity
from rom.parameters.box import Box
from rom.parameters.polynomials import term_count

_MODEL_ARRAYS = {"stored": "i", "frame_errors": "f", "solved": "f", "solve_errors": "f"}  # integers or floats
_KINDS = {UnmappedFit: "still", LineFit: "moving", MeshFit: "triangles", InitialData: "initial"}  # as files name them
# The arrays of each kind of fit, with their type and their number of axes.
_FIT_ARRAYS = {
    "still": {"mixing": ("f", 2), "offset": ("f", 2), "modes": ("f", 3), "groups": ("i", 1)},
    "moving": {"offset": ("f", 1), "templates": ("f", 3), "map": ("f", 2), "ends": ("f", 3)},
    "triangles": {"offset": ("f", 1), "templates": ("f", 3), "map": ("f", 3)},
}
_HIGHEST_DEGREE = 32
_MISMATCH = "the arrays of a fit do not match"

Arrays = dict[str, Any]


def write(archive: Archive, model: Any) -> dict[str, Any]:
    for name in _MODEL_ARRAYS:
        archive.write(name, getattr(model, name))
    model.positivity.to_archive(archive)
    for kind, names in _FIT_ARRAYS.items():
        arrays = [_arrays_of(fit) for fits in model.frames for fit in fits if _KINDS[type(fit)] == kind]
        if arrays:
            for name in names:
                archive.write_many(f"{kind}.{name}", [own[name] for own in arrays])
    return {"frames": [[_described(fit) for fit in fits] for fits in model.frames]}


def _arrays_of(fit: Fit) -> Arrays:
    if isinstance(fit, UnmappedFit):
        return vars(fit.basis) | {"mixing": fit.mixing}
    return vars(fit)


def _described(fit: Fit) -> dict[str, Any]:
    entry = {
        "kind": _KINDS[type(fit)],
        "low": fit.box.low.tolist(),
        "high": fit.box.high.tolist(),
        "degree": fit.degree,
    }
    if isinstance(fit, LineFit):
        entry |= {"first": fit.first, **fit.line._asdict()}
    return entry


def read(archive: Archive, description: Mapping[str, Any], case: Problem) -> dict[str, Any]:
    """The model's own fields, by name."""
    found = {name: archive.read(name, kind) for name, kind in _MODEL_ARRAYS.items()}
    unread = {kind: _read_arrays(archive, kind) for kind in _FIT_ARRAYS}
    frames = tuple(tuple(_fit(case, entry, unread) for entry in entries) for entries in description["frames"])

    steps, solved = found["stored"], found["solved"]
    require(frames and all(frames), "its frames are wrong")
    require(steps.shape == found["frame_errors"].shape == (len(frames),), "its frames are wrong")
    require(steps[0] >= 0 and steps[-1] == case.steps and np.all(np.diff(steps) > 0), "its frames are wrong")
    require(solved.shape == (*found["solve_errors"].shape, len(case.parameters)), "its solves are miscounted")

    positivity = Positivity.from_archive(archive, case)
    return found | {"frames": frames, "positivity": positivity}


def _read_arrays(archive: Archive, kind: str) -> Iterator[Arrays]:
    """Those of each fit of one kind, in the order of the frames."""
    if f"{kind}.offset" not in archive:
        return
    layout = _FIT_ARRAYS[kind]
    columns = [archive.read_many(f"{kind}.{name}", *form) for name, form in layout.items()]
    for arrays in zip(*columns, strict=True):
        yield dict(zip(layout, arrays, strict=True))


def _fit(case: Problem, entry: Mapping[str, Any], unread: dict[str, Iterator[Arrays]]) -> Fit:
    kind, degree = entry["kind"], int(entry["degree"])
    box = Box(np.array(entry["low"], float), np.array(entry["high"], float), case.parameters.box.logarithmic)
    require(box.low.shape == box.high.shape == (len(case.parameters),), "a box is wrong")
    require(0 <= degree <= _HIGHEST_DEGREE, "a degree is wrong")
    if kind == "initial" and isinstance(case, Case):
        return InitialData(case, box)
    arrays = next(unread[kind], {})
    require(arrays, "its fits are miscounted")
    if kind == "still":
        return _unmapped_fit(case, box, degree, arrays)
    if kind == "moving":
        return _line_fit(case, box, degree, arrays, entry)
    return _mesh_fit(case, box, degree, arrays)


def _unmapped_fit(case: Problem, box: Box, degree: int, arrays: Arrays) -> UnmappedFit:
    mixing, offset, modes, groups = arrays.values()
    fields, cells = case.shape
    group_count = offset.shape[1]
    require(mixing.shape == (term_count(box, degree), len(modes)), _MISMATCH)
    require(offset.shape == modes.shape[1:] == (fields, group_count), _MISMATCH)
    require(groups.shape == (cells,) and within(groups, group_count), _MISMATCH)
    return UnmappedFit(box, degree, mixing, Basis(offset, modes, groups))


def _line_fit(case: Problem, box: Box, degree: int, arrays: Arrays, entry: Mapping[str, Any]) -> LineFit:
    offset, templates, shifts, ends = arrays.values()
    fields, cells = case.shape
    terms = term_count(box, degree)
    first, length = int(entry["first"]), int(entry["length"])
    line = Line(length=float(length), margin=float(entry["margin"]), periodic=bool(entry["periodic"]))
    require(0 <= first < first + length <= cells and 0 <= line.margin <= cells, "a fit lies outside the grid")
    require(offset.shape == (fields,) and ends.shape == (terms, fields, 2), _MISMATCH)
    require(0 < len(templates) <= terms and templates.shape[1] == fields and templates.shape[2] > 1, _MISMATCH)
    require(0 < len(shifts) < terms and 1 < shifts.shape[1] <= length + 1, _MISMATCH)
    return LineFit(
        box,
        degree,
        offset=offset,
        first=first,
        line=line,
        templates=templates.astype(np.float32),
        map=shifts,
        ends=ends,
        stagger=stagger_of(case.grid, slice(first, first + length)),
    )


def _mesh_fit(case: Problem, box: Box, degree: int, arrays: Arrays) -> MeshFit:
    offset, templates, shifts = arrays.values()
    fields, cells = case.shape
    terms = term_count(box, degree)
    require(offset.shape == (fields,), _MISMATCH)
    require(0 < len(templates) <= terms and templates.shape[1:] == (cells, fields), _MISMATCH)
    require(0 < len(shifts) < terms and shifts.shape[1:] == (cells, 2), _MISMATCH)
    require(isinstance(case.grid, Mesh), "a fit needs a mesh")
    mesh = cast(Mesh, case.grid)
    return MeshFit(box, degree, mesh, offset, templates=templates.astype(np.float32), map=shifts.astype(np.float32))
