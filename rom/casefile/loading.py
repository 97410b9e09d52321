"""Finding a case by its name or its path."""

import os
import tomllib
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

from rom.casefile.parsing import parse_case
from rom.cases.case import Case
from rom.errors import CaseError, RomWarning, suggest
from rom.geometry.files.mesh_file import parse_mesh
from rom.geometry.mesh import Mesh
from rom.methods import AUTO, QUICK_METHOD
from rom.runtime import limits
from rom.tables.text import decode_case, read_bytes

_FOLDER = Path(__file__).parent / "builtin"
_MESHES = ("naca0012.msh",)
OPENING = "sod"  # the case that the page opens with
EXAMPLES = ("dam-break", "traffic-light", "lax", "shu-osher")
GROUPS = {
    "The paper": ("burgers", "burgers3", "euler-smooth", "sod", "sod2d"),
    "Tests of schemes": (
        "square-wave",
        "hump",
        "burgers-shock",
        "transonic",
        "toro-123",
        "lax",
        "shu-osher",
        "blast-waves",
    ),
    "Water and traffic": ("dam-break", "bump", "traffic-light"),
    "Wide ranges": ("riemann", "slosh", "flume", "random-bed", "wing"),
    "Floods": ("valley", "building"),
    "Gas in 2D": ("airfoil", "wedge", "step", "sod2d-sharp"),
}
BUILTIN = tuple(key for group in GROUPS.values() for key in group)


def builtin_text(key: str) -> str:
    if key not in BUILTIN:
        raise CaseError(f"Unknown built-in case '{key}'. {suggest(key, BUILTIN)}")
    return (_FOLDER / f"{key}.toml").read_text(encoding="utf-8")


@cache
def builtin_names() -> dict[str, str]:
    """The title of each built-in case, read without building it."""
    return {key: tomllib.loads(builtin_text(key))["name"] for key in BUILTIN}


@cache
def _builtin(key: str) -> Case:
    case = parse_case(builtin_text(key), meshes=builtin_mesh)
    if case.defaults.opening_method != AUTO:
        return case
    # One that names no method is known to suit the quick one.
    return replace(case, defaults=replace(case.defaults, opening_method=QUICK_METHOD))


@cache
def builtin_mesh(name: str) -> Mesh:
    """One that comes with a built-in case, so that a copy of that case's file finds it too."""
    if name not in _MESHES:
        raise CaseError(f"[mesh] file = '{name}' is not at hand. Upload the mesh too.")
    return parse_mesh((_FOLDER / name).read_bytes(), name)


def load_case(source: str | os.PathLike[str]) -> Case:
    """A case, with its full solver.

    `source`: the name of a built-in case, such as "sod", or the path of a case file. `shockrom cases` lists the names.
    """
    if isinstance(source, str) and source in BUILTIN:
        return _builtin(source)
    if not isinstance(source, str | os.PathLike) or not os.path.isfile(source):  # noqa: PTH113 (never raises)
        raise CaseError(f"'{source}' is neither a built-in case nor a file. {suggest(source, BUILTIN)}")
    path = Path(source)
    text = decode_case(read_bytes(path, limits.CASE_FILE_BYTES), str(path))
    case = case_from_text(text, path.parent, path.stem)
    for caution in case.cautions:
        warnings.warn(caution, RomWarning, stacklevel=2)
    return case


def case_from_text(text: str, folder: Path, name: str = "case") -> Case:
    """As if it were a file in that folder, beside which its mesh and its tables lie."""

    def file_beside(file: str) -> Path:
        return folder / file.replace("\\", "/")

    def mesh_beside(file: str) -> Mesh:
        if file in _MESHES and not file_beside(file).exists():
            return builtin_mesh(file)
        return parse_mesh(read_bytes(file_beside(file), limits.MESH_FILE_BYTES), file)

    return parse_case(text, name, meshes=mesh_beside, files=file_beside)
