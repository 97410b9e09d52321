"""Model files. docs/file-formats.md describes the format."""

import itertools
import os
from dataclasses import asdict, fields
from typing import IO, Any

import h5py
import numpy as np

from rom.cases import limits
from rom.cases.case import Case
from rom.cases.casefile import METHODS, parse_case
from rom.cases.parameters import Box
from rom.errors import CaseError, FileError
from rom.offline.greedy import StopReason
from rom.offline.record import Record, Settings, Step
from rom.online.interpolation import Interpolation
from rom.online.patch import Basis, Patch, Region
from rom.online.reduced import ReducedModel
from rom.online.spaces import Space
from rom.schemes.mesh import Mesh
from rom.storage.archive import Archive, DamageError, require
from rom.storage.consistency import check_mesh, check_model
from rom.version import __version__

FORMAT = 1
_MARK = "shockrom_model_format"
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# The arrays of each part, in the order of its constructor: name, kind and dimensions.
_BASIS = (("offset", "f", 2), ("modes", "f", 3), ("groups", "i", 1))
_PATCH = (("entry", "f", 2), ("cells", "i", 1), ("update", "f", 2), ("residual", "f", 2), ("extra", "f", 2))
_INTERPOLATION = (("points", "i", 1), ("functions", "f", 2))


def write_model(target: os.PathLike[str] | IO[bytes], model: ReducedModel, record: Record) -> None:
    patches = [patch for region in model.regions for patch in region.patches]
    interpolations = [model.initial, *(space.interpolation for space in model.spaces)]
    regions = [
        {
            "low": r.box.low.tolist(),
            "high": r.box.high.tolist(),
            "calibration": r.calibration,
            "steps": [p.steps for p in r.patches],
        }
        for r in model.regions
    ]
    description = {
        "version": __version__,
        "case": {"name": model.case.name, "text": model.case.text, "steps": model.case.steps},
        "record": asdict(record),
        "growth": model.growth,
        "regions": regions,
        "space_points": [space.points for space in model.spaces],
    }
    # This version of HDF5's layout has checksums on its own structures.
    with h5py.File(target, "w", libver="v110", locking=False) as file:
        file.attrs[_MARK] = FORMAT
        archive = Archive(file)
        archive.write_json("description", description)
        archive.write("scales", model.scales)
        archive.write_many("region.initial_residual", [region.initial_residual for region in model.regions])
        if isinstance(mesh := model.case.grid, Mesh):
            archive.write("mesh.points", mesh.points)
            archive.write("mesh.triangles", mesh.triangles)
        if model.spaces:
            archive.write_many("space.modes", [space.modes for space in model.spaces])
        parts: dict[str, Any] = {"basis": (_BASIS, [patch.basis for patch in patches]), "patch": (_PATCH, patches)}
        for part, (arrays, items) in (parts | {"interpolation": (_INTERPOLATION, interpolations)}).items():
            for name, _, _ in arrays:
                archive.write_many(f"{part}.{name}", [getattr(item, name) for item in items])


def read_model(source: IO[bytes], name: str) -> tuple[ReducedModel, Record]:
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
            return _read(Archive(file))
    except CaseError as error:
        raise FileError(f"The case inside '{name}' cannot be built. {error}") from None
    except DamageError as error:
        problem = str(error)
    except (OSError, RuntimeError, LookupError, ValueError, TypeError, OverflowError) as error:
        problem = "it is cut short" if "truncated" in str(error) else "its structure cannot be read"
    raise FileError(f"The model file '{name}' is damaged: {problem}. Copy it again, or train the model again.")


def _read(archive: Archive) -> tuple[ReducedModel, Record]:
    def arrays(part: str, layout: tuple[tuple[str, str, int], ...]) -> Any:
        return zip(*(archive.read_many(f"{part}.{name}", kind, rank) for name, kind, rank in layout), strict=True)

    description = archive.read_json("description")
    stored = description["case"]
    require(isinstance(stored["text"], str) and int(stored["steps"]) > 0, "its case is wrong")
    mesh = (
        Mesh(archive.read("mesh.points", "f"), archive.read("mesh.triangles", "i"))
        if "mesh.points" in archive
        else None
    )
    if mesh:
        check_mesh(mesh)
    case = parse_case(stored["text"], str(stored["name"]), stored=(int(stored["steps"]), mesh))
    windows = [int(steps) for region in description["regions"] for steps in region["steps"]]
    pieces = zip(windows, arrays("basis", _BASIS), arrays("patch", _PATCH), strict=True)
    patches = iter([Patch(steps, Basis(*basis), *rest) for steps, basis, rest in pieces])
    regions = tuple(
        Region(
            Box(np.array(region["low"], dtype=float), np.array(region["high"], dtype=float)),
            tuple(itertools.islice(patches, len(region["steps"]))),
            residual,
            float(region["calibration"]),
        )
        for region, residual in zip(
            description["regions"], archive.read_many("region.initial_residual", "f", 2), strict=True
        )
    )
    initial, *interpolations = (Interpolation(*parts) for parts in arrays("interpolation", _INTERPOLATION))
    modes = archive.read_many("space.modes", "f", 2) if interpolations else []
    spaces = tuple(
        Space(*parts) for parts in zip(modes, interpolations, map(int, description["space_points"]), strict=True)
    )
    model = ReducedModel(case, archive.read("scales", "f"), float(description["growth"]), initial, regions, spaces)
    check_model(model)
    return model, _record(description["record"], case)


def _record(stored: dict[str, Any], case: Case) -> Record:
    def typed(kind: Any, values: dict[str, Any]) -> Any:
        plain = {
            part.name: part.type(values[part.name]) for part in fields(kind) if part.type in (int, float, str, bool)
        }  # type: ignore[operator]
        return kind(**values | plain)

    def step(values: dict[str, Any]) -> Step:
        parameter = {name: float(values["parameter"][name]) for name in case.parameters}
        eim_error = None if values["eim_error"] is None else float(values["eim_error"])
        return typed(Step, values | {"parameter": parameter, "eim_error": eim_error})

    settings = typed(Settings, stored["settings"])
    require(settings.method in METHODS and stored["history"], "its record of the training is wrong")
    return Record(settings, tuple(map(step, stored["history"])), StopReason(stored["reason"]), float(stored["error"]))
