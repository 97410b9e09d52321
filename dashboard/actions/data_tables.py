"""The meshes and tables that a visitor's case may name. None is ever looked for on the server."""

from dataclasses import replace
from pathlib import PureWindowsPath
from typing import Any

from dashboard.serving import limits
from rom.casefile.loading import builtin_mesh
from rom.casefile.parsing import parse_toml
from rom.casefile.polygon_files import OF_MESH
from rom.cases.case import Case
from rom.cases.definitions import DataTable, Definition, Polygons, Terrain
from rom.cases.formula import canonical
from rom.cases.problem import Problem
from rom.errors import CaseError, FileError
from rom.geometry.files.mesh_file import parse_mesh
from rom.geometry.mesh import Mesh
from rom.runtime import limits as engine

Uploads = dict[str, bytes]  # by the names of the files, without folders


def _base_name(path: str) -> str:
    return PureWindowsPath(path).name  # it knows both kinds of slash


def with_table(uploads: Uploads, content: bytes, name: str) -> Uploads:
    if len(content) > engine.DATA_FILE_BYTES:
        raise FileError(
            f"'{name}' has more than {engine.DATA_FILE_BYTES:,} bytes. "
            "Thin it out, or crop a terrain and save it as a compressed GeoTIFF."
        )
    return with_upload(uploads, content, name)


def with_upload(uploads: Uploads, content: bytes, name: str) -> Uploads:
    """The oldest give way, once there are more than a case can use or than one upload may hold."""
    kept = {known: data for known, data in uploads.items() if known != _base_name(name)}
    kept[_base_name(name)] = content
    while len(kept) > engine.DEFINITIONS or sum(map(len, kept.values())) > limits.current.upload_bytes:
        del kept[next(iter(kept))]
    return kept


def uploaded(uploads: Uploads, path: str) -> bytes:
    if _base_name(path) not in uploads:
        raise CaseError(f"The case names the file '{path}', which is not at hand. Upload that table too.")
    return uploads[_base_name(path)]


def named_mesh(case: Problem, uploads: Uploads, path: str) -> Mesh:
    """The upload of that name, or else the case's own mesh if it came from that file, or else a built-in one."""
    name = _base_name(path)
    if name in uploads:
        return parse_mesh(uploads[name], name)
    if isinstance(case, Case) and name and name == _base_name(_mesh_file(case.text)):
        return case.mesh
    return builtin_mesh(path)


def _mesh_file(text: str) -> str:
    section = _lower_keys(parse_toml(text)).get("mesh", {})
    return str(_lower_keys(section).get("file", "")).strip()


def kept_tables(case: Problem, text: str, uploads: Uploads) -> dict[str, Definition]:
    """Those of the case that the edited text still takes from the same file, unless that file was uploaded anew."""
    if not isinstance(case, Case):
        return {}
    kept: dict[str, Definition] = {}
    for file in _polygon_files(text):
        if OF_MESH + file in case.definitions and _base_name(file) not in uploads:
            kept[OF_MESH + file] = case.definitions[OF_MESH + file]
    former = _file_entries(case.text)
    is_start_moved = case.start_date is not None and _start(text) != _start(case.text)
    for name, entry in _file_entries(text).items():
        for former_name, former_entry in former.items():
            table = case.definitions.get(former_name)
            is_same_file = entry == former_entry and _base_name(entry["file"]) not in uploads
            if is_start_moved and isinstance(table, DataTable):  # its times may count from the former start
                continue
            if is_same_file and isinstance(table, DataTable | Terrain | Polygons):
                kept[name] = replace(table, name=name)
    return kept


def _start(text: str) -> str:
    section = _lower_keys(parse_toml(text)).get("time")
    return str(_lower_keys(section).get("start")) if isinstance(section, dict) else ""


def _polygon_files(text: str) -> list[str]:
    """Those that [mesh] names, for its holes and its finer zones."""
    section = _lower_keys(parse_toml(text)).get("mesh")
    mesh = _lower_keys(section) if isinstance(section, dict) else {}
    zones = mesh["refine"] if isinstance(mesh.get("refine"), list) else [mesh.get("refine")]
    given = [mesh.get("holes"), *(_lower_keys(zone).get("polygon") for zone in zones if isinstance(zone, dict))]
    return [file.strip() for file in given if isinstance(file, str)]


def _file_entries(text: str) -> dict[str, dict[str, Any]]:
    """The lines of [data] that name a file. What is wrong with the others is for the case's reader to say."""
    section = _lower_keys(parse_toml(text)).get("data")
    if not isinstance(section, dict):
        return {}
    entries = {}
    for name, given in section.items():
        entry = _lower_keys(given) if isinstance(given, dict) else {"file": given}
        if isinstance(entry.get("file"), str):
            entries[canonical(name)] = entry
    return entries


def _lower_keys(table: dict[str, Any]) -> dict[str, Any]:
    return {key.lower(): value for key, value in table.items()}
