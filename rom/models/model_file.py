"""Model files: what every kind has in common. docs/file-formats.md describes the format."""

import io
import os
import tomllib
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from rom.casefile.parsing import Stored, parse_case
from rom.cases.case import Case
from rom.cases.logged import Logged
from rom.cases.norm import LEAST_NORM, Norm
from rom.cases.outputs import is_label
from rom.cases.problem import Problem
from rom.cases.recorded import Recorded, parameters_of
from rom.equations.equation import Equation
from rom.errors import CaseError, FileError
from rom.geometry.curve import Curve
from rom.geometry.grid import UnevenGrid
from rom.geometry.mesh import Mesh
from rom.methods import METHODS
from rom.models.archive import Archive, DamageError, require, within
from rom.models.record import Record
from rom.models.side_fits import SideFits
from rom.models.stored_definitions import read_definitions, write_definitions
from rom.models.stored_record import read_record
from rom.parameters.box import Box
from rom.runtime import limits
from rom.runtime.atomic import write_whole
from rom.schemes.scheme import Scheme
from rom.version import __version__

FORMAT = 4
_MARK = "shockrom_model_format"
_SIGNATURE = b"\x89HDF\r\n\x1a\n"

Target = str | os.PathLike[str] | IO[bytes]


def write_model(
    target: Target, case: Problem, norm: Norm, record: Record, write_own: Callable[[Archive], dict[str, Any]]
) -> None:
    """`write_own` adds the arrays of the model's kind, and returns its part of the description."""
    description = {
        "version": __version__,
        "kind": record.settings.method,
        "case": {"name": case.name, "text": case.text} | _described(case),
        "record": asdict(record),
        "least_norm": norm.least,
    }
    content = io.BytesIO()  # in memory, since the HDF5 library ends the process if a disk fills up beneath it
    # This version of HDF5's layout has checksums on its own structures.
    with h5py.File(content, "w", libver="v110") as file:
        file.attrs[_MARK] = FORMAT
        archive = Archive(file)
        archive.write_json("description", description | write_own(archive))
        write_definitions(archive, case.definitions)
        archive.write("scales", norm.scales)
        archive.write("background", norm.background)
        if isinstance(case.grid, Mesh):
            archive.write("mesh.points", case.grid.points)
            archive.write("mesh.triangles", case.grid.triangles)
            if case.grid.sides:
                archive.write_json("mesh.names", {"sides": list(case.grid.sides)})
                archive.write_many("mesh.sides", list(case.grid.sides.values()))
        elif isinstance(case, Recorded):
            archive.write("points", case.points)
        if isinstance(case.grid, Curve):
            archive.write("curve.vertices", case.grid.vertices)
            archive.write_json("curve.shape", {"closed": case.grid.closed})
    if isinstance(target, str | os.PathLike):
        write_whole({Path(target): content.getvalue()})
    else:
        target.write(content.getvalue())


def _described(case: Problem) -> dict[str, Any]:
    if isinstance(case, Case):
        return {"steps": case.steps, "scheme": asdict(case.scheme), "exact_names": case.exact_names}
    ranges = {name: [parameter.low, parameter.high] for name, parameter in case.parameters.items()}
    logarithmic = [name for name, parameter in case.parameters.items() if parameter.scale == "log"]
    described = {"fields": case.fields, "parameters": ranges, "logarithmic": logarithmic, "times": case.times.tolist()}
    return described | {"logged": isinstance(case, Logged)}


def read_model(source: Target) -> Any:
    """A model of the kind that the file names."""
    if not isinstance(source, str | os.PathLike):
        return _read_file(source, getattr(source, "name", "the upload"))
    try:
        with Path(source).open("rb") as file:
            return read_model(file)
    except OSError as error:
        raise FileError(f"Cannot read '{source}': {error.strerror}. Check the path.") from None


def _read_file(source: IO[bytes], name: str) -> Any:
    """`name` is what messages call the file."""
    not_a_model = FileError(f"'{name}' is not a ShockROM model file. Make one with model.save or `shockrom train`.")
    if source.seek(0, os.SEEK_END) > limits.MODEL_FILE_BYTES:
        raise FileError(f"'{name}' is larger than a model file may be, {limits.MODEL_FILE_BYTES:,} bytes.")
    source.seek(0)
    if source.read(len(_SIGNATURE)) != _SIGNATURE:
        raise not_a_model
    try:
        with h5py.File(source, "r") as file:
            if _MARK not in file.attrs:
                raise not_a_model
            if (found := int(file.attrs[_MARK])) > FORMAT:
                raise FileError(
                    f"'{name}' has model format {found}, and this version reads up to {FORMAT}. Upgrade ShockROM."
                )
            return _read(Archive(file), found)
    except CaseError as error:
        raise FileError(f"The case inside '{name}' cannot be built. {error}") from None
    except DamageError as error:
        problem = str(error)
    except (OSError, RuntimeError, LookupError, ValueError, TypeError, OverflowError) as error:
        problem = "it is cut short" if "truncated" in str(error) else "its structure cannot be read"
    raise FileError(f"The model file '{name}' is damaged: {problem}. Copy it again, or train the model again.")


def _read(archive: Archive, version: int) -> Any:
    description = archive.read_json("description")
    kind = description["kind"] if version > 1 else description["record"]["settings"]["method"]
    case = _recorded(archive, description["case"]) if kind == "fitted" else _case(archive, description["case"], version)
    record, scales = read_record(description["record"], case), archive.read("scales", "f")
    can_fit = bool(METHODS[record.settings.method].fitted)
    require(kind == record.settings.method or (kind == "fitted" and can_fit), "its kind does not match its training")
    require(scales.shape == (len(case.fields),) and scales.min() > 0, "its scales are wrong")
    background = archive.read("background", "f") if version > 1 else 0 * scales
    require(background.shape == scales.shape, "its background is wrong")
    least = float(description.get("least_norm", LEAST_NORM))
    require(least > 0, "its norm is wrong")
    model_class = METHODS[record.settings.method].load("fitted" if kind == "fitted" else "model")
    model = model_class.from_archive(archive, description, case, Norm(scales, background, least), record)
    if METHODS[record.settings.method].fits_solutions:
        return replace(model, side_fits=SideFits.from_archive(archive, description, model))
    return model


def _case(archive: Archive, stored: dict[str, Any], version: int) -> Case:
    require(isinstance(stored["text"], str) and int(stored["steps"]) > 0, "its case is wrong")
    scheme = _scheme_of_format_1 if version == 1 else lambda *_: Scheme(**stored["scheme"])
    mesh = _mesh(archive) if "mesh.points" in archive else None
    return parse_case(
        stored["text"],
        str(stored["name"]),
        stored=Stored(int(stored["steps"]), mesh, scheme, bool(stored.get("exact_names", True))),
        known=read_definitions(archive),
    )


def _recorded(archive: Archive, stored: dict[str, Any]) -> Recorded:
    grid = _mesh(archive) if "mesh.points" in archive else _line(archive)
    ranges = {name: np.array(ends, float) for name, ends in stored["parameters"].items()}
    require(all(map(is_label, [*ranges, *stored["fields"]])), "its names are wrong")
    outputs, times = tomllib.loads(stored["text"]).get("outputs", {}), np.array(stored["times"], float)
    logarithmic = list(stored.get("logarithmic", []))
    require(all(ranges[name].min() > 0 for name in logarithmic), "a logarithmic range is wrong")
    kind = Logged if stored.get("logged") else Recorded
    low, high = np.sort(list(ranges.values())).T
    box = Box(low, high, tuple(axis for axis, name in enumerate(ranges) if name in logarithmic))
    return kind.of(str(stored["name"]), parameters_of(list(ranges), box), stored["fields"], grid, times, outputs)


def _scheme_of_format_1(equation: Equation, order: int | None) -> Scheme:
    """That format names no scheme. These were the only ones, whatever the defaults are today."""
    if equation.dimension == 2:
        return Scheme("hllc" if order == 2 else "lax-friedrichs", "van-albada", order or 1, source_order=1)
    flux = "rusanov" if equation.definition else {"euler": "roe", "shallow-water": "hll"}.get(equation.name, "godunov")
    return Scheme(flux, "minmod", order or (1 if equation.name == "burgers" else 2), source_order=1)


def _line(archive: Archive) -> UnevenGrid:
    points = archive.read("points", "f")
    require(points.ndim == 1 and np.all(np.diff(points) > 0), "its grid is wrong")
    if "curve.vertices" not in archive:
        return UnevenGrid.through(points)
    vertices = archive.read("curve.vertices", "f")
    require(vertices.shape == (len(points), 2) and np.diff(vertices, axis=0).any(axis=1).all(), "its curve is wrong")
    return Curve.along(vertices, bool(archive.read_json("curve.shape")["closed"]))


def _mesh(archive: Archive) -> Mesh:
    mesh = Mesh(archive.read("mesh.points", "f"), archive.read("mesh.triangles", "i"))
    shapes = mesh.points.shape[1:] == (2,) and mesh.triangles.shape[1:] == (3,)
    require(shapes and within(mesh.triangles, mesh.cells), "its mesh is wrong")
    require(mesh.areas.min() > 0 and mesh.volumes.min() > 0, "its mesh has inverted triangles or loose nodes")
    if "mesh.names" not in archive:
        return mesh
    sides = dict(
        zip(map(str, archive.read_json("mesh.names")["sides"]), archive.read_many("mesh.sides", "i", 2), strict=True)
    )
    outline = set(map(tuple, mesh.outline.tolist()))
    require(
        all(len(edges) and set(map(tuple, edges.tolist())) <= outline for edges in sides.values()),
        "its sides are wrong",
    )
    return Mesh(mesh.points, mesh.triangles, {name: edges.astype(np.int64) for name, edges in sides.items()})
