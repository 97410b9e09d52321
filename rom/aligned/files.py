"""The arrays of an aligned model in its file. The kernels trust their sizes, so every one read is checked."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rom.aligned.fits import Fit, InitialData, MeshFit, MovingFit, StillFit
from rom.aligned.forces import forces_of
from rom.aligned.polynomials import term_count
from rom.aligned.positivity import Positivity
from rom.aligned.warp import Line, stagger_of
from rom.cases.case import Case
from rom.cases.problem import Problem
from rom.geometry.mesh import Mesh
from rom.models.basis import Basis
from rom.parameters.box import Box
from rom.storage.archive import Archive, require, within

_WHOLE = {"stored": "i", "frame_errors": "f", "solved": "f", "solve_errors": "f"}
# The arrays of each kind of fit: name, kind and dimensions.
_STILL = (("mixing", "f", 2), ("offset", "f", 2), ("modes", "f", 3), ("groups", "i", 1))
_MOVING = (("offset", "f", 1), ("templates", "f", 3), ("map", "f", 2), ("ends", "f", 3))
_MESH = (("offset", "f", 1), ("templates", "f", 3), ("map", "f", 3))
_KINDS = {StillFit: "still", MovingFit: "moving", MeshFit: "triangles", InitialData: "initial"}
_HIGHEST_DEGREE = 32


def write(archive: Archive, model: Any) -> dict[str, Any]:
    for name in _WHOLE:
        archive.write(name, getattr(model, name))
    archive.write("positivity", [model.positivity.low, model.positivity.high, model.positivity.margin])
    fits = [fit for fits in model.frames for fit in fits]
    still = [vars(fit.basis) | {"mixing": fit.mixing} for fit in fits if isinstance(fit, StillFit)]
    moving = [vars(fit) for fit in fits if isinstance(fit, MovingFit)]
    planar = [vars(fit) for fit in fits if isinstance(fit, MeshFit)]
    if model.forces.size:
        archive.write("forces", model.forces)
    for kind, layout, parts in (("still", _STILL, still), ("moving", _MOVING, moving), ("triangles", _MESH, planar)):
        for name, _, _ in layout if parts else ():
            archive.write_many(f"{kind}.{name}", [part[name] for part in parts])
    return {"frames": [[_described(fit) for fit in fits] for fits in model.frames]}


def _described(fit: Fit) -> dict[str, Any]:
    line = {"first": fit.first, **fit.line._asdict()} if isinstance(fit, MovingFit) else {}
    return {
        "kind": _KINDS[type(fit)],
        "low": fit.box.low.tolist(),
        "high": fit.box.high.tolist(),
        "degree": fit.degree,
    } | line


def read(archive: Archive, description: Mapping[str, Any], case: Problem) -> dict[str, Any]:
    """The model's own fields, by name."""

    def arrays(kind: str, layout: tuple[tuple[str, str, int], ...]) -> Any:
        present = f"{kind}.offset" in archive
        return zip(*(archive.read_many(f"{kind}.{name}", *form) for name, *form in layout if present), strict=True)  # type: ignore[arg-type]

    kinds = {
        "still": arrays("still", _STILL),
        "moving": arrays("moving", _MOVING),
        "triangles": arrays("triangles", _MESH),
    }

    def fit(stored: Mapping[str, Any]) -> Fit:
        box, degree = Box(np.array(stored["low"], float), np.array(stored["high"], float)), int(stored["degree"])
        require(box.low.shape == box.high.shape == (len(case.parameters),), "a box is wrong")
        require(0 <= degree <= _HIGHEST_DEGREE, "a degree is wrong")
        if stored["kind"] == "initial" and isinstance(case, Case):
            return InitialData(case, box)
        parts = next(kinds[stored["kind"]], None)
        require(parts is not None, "its fits are miscounted")
        if stored["kind"] == "triangles":
            return _on_mesh(case, box, degree, parts)
        return (
            _moving(case, box, degree, stored, parts)
            if stored["kind"] == "moving"
            else _still(case, box, degree, parts)
        )

    found = {name: archive.read(name, kind) for name, kind in _WHOLE.items()}
    frames, steps = tuple(tuple(map(fit, fits)) for fits in description["frames"]), found["stored"]
    counted = frames and all(frames) and steps.shape == found["frame_errors"].shape == (len(frames),)
    require(
        counted and steps[0] >= 0 and steps[-1] == case.steps and np.all(np.diff(steps) > 0), "its frames are wrong"
    )
    require(found["solved"].shape == (*found["solve_errors"].shape, len(case.parameters)), "its solves are miscounted")
    positivity = archive.read("positivity", "f")
    require(positivity.shape == (3, len(case.fields)), "its ranges are wrong")
    shape = len(found["solved"]), len(frames), len(forces_of(case))
    found["forces"] = archive.read("forces", "f") if shape[2] else np.empty(shape)
    require(found["forces"].shape == shape, "its forces are miscounted")
    return found | {"frames": frames, "positivity": Positivity(*positivity)}


def _still(case: Problem, box: Box, degree: int, parts: Any) -> StillFit:
    (mixing, offset, modes, groups), (fields, cells) = parts, case.shape
    shapes = mixing.shape == (term_count(box, degree), len(modes)) and groups.shape == (cells,)
    shapes = shapes and offset.shape == modes.shape[1:] == (fields, offset.shape[1])
    require(shapes and within(groups, offset.shape[1]), "the arrays of a fit do not match")
    return StillFit(box, degree, mixing, Basis(offset, modes, groups))


def _moving(case: Problem, box: Box, degree: int, stored: Mapping[str, Any], parts: Any) -> MovingFit:
    (offset, templates, shifts, ends), (fields, cells), terms = parts, case.shape, term_count(box, degree)
    first, line = (
        int(stored["first"]),
        Line(float(int(stored["length"])), float(stored["margin"]), bool(stored["periodic"])),
    )
    require(0 <= first < first + line.length <= cells and 0 <= line.margin <= cells, "a fit lies outside the grid")
    shapes = offset.shape == (fields,) and ends.shape == (terms, fields, 2) and 0 < len(shifts) < terms
    shapes = shapes and 0 < len(templates) <= terms and templates.shape[1] == fields and templates.shape[2] > 1
    require(shapes and 1 < shifts.shape[1] <= line.length + 1, "the arrays of a fit do not match")
    stagger = stagger_of(case.grid, slice(first, first + int(line.length)))
    return MovingFit(box, degree, offset, first, line, templates.astype(np.float32), shifts, ends, stagger)


def _on_mesh(case: Problem, box: Box, degree: int, parts: Any) -> MeshFit:
    (offset, templates, shifts), (fields, cells), terms = parts, case.shape, term_count(box, degree)
    shapes = offset.shape == (fields,) and templates.shape[1:] == (cells, fields) and shifts.shape[1:] == (cells, 2)
    require(shapes and 0 < len(templates) <= terms and 0 < len(shifts) < terms, "the arrays of a fit do not match")
    require(isinstance(case.grid, Mesh), "a fit needs a mesh")
    return MeshFit(box, degree, case.grid, offset, templates.astype(np.float32), shifts.astype(np.float32))  # type: ignore[arg-type]
