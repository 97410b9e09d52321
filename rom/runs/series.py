"""One run's result: a file, or a series of files in time that an index, a pattern or a folder names."""

import fnmatch
import json
import os
import posixpath
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from rom.errors import FileError
from rom.runs.formats.any_format import parse_run
from rom.runs.run_file import RunFile, check_size
from rom.runs.times import times_from
from rom.runs.zip_members import Zip, is_hidden
from rom.runtime import limits
from rom.tables.text import read_bytes

_DEEPEST = 2  # a folder may hold a folder for each time
_INDEXES = (".pvd", ".series")
_NUMBER = re.compile(r"[-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?")
_AFTER_HYPHEN = re.compile(rf"[^\W_]-({_NUMBER.pattern})$")
_CLAWPACK = re.compile(r"(.*fort\.)q(\d+)", re.DOTALL)


class Disk:
    """The user's own files, behind the methods of a `Zip`."""

    def locate(self, folder: str, path: str) -> str:
        return Path(os.path.normpath(Path(folder, path))).as_posix()

    def read(self, path: str, most: int) -> bytes:
        return read_bytes(path, most)

    def is_file(self, path: str) -> bool:
        return os.path.exists(path) and not os.path.isdir(path)  # noqa: PTH110, PTH112 (Path's raise for a long name)

    def names_in(self, folder: str) -> list[str]:
        try:
            return [path.name for path in Path(folder).iterdir()]
        except (OSError, ValueError):
            return []


Source = Disk | Zip


@dataclass(frozen=True, eq=False)
class FileSeries:
    parts: list[RunFile]  # in the order of time, each on a grid of its own
    head: RunFile  # the first of them, with the name and the times of the whole
    timed_by_name: bool = False

    @classmethod
    def of(cls, file: RunFile) -> "FileSeries":
        return cls([file], file)


def exists(source: Source, path: str) -> bool:
    return source.is_file(path) or bool(_candidates(source, path))


def list_files(source: Source, path: str) -> dict[str, float | None]:
    """The files of a run, each with its time if an index gives one."""
    files = [path] if source.is_file(path) else _candidates(source, path)
    if not files and "*" in path:
        raise FileError(f"No file matches '{path}'. Add the run's files, or correct the table.")
    if not files and source.names_in(path):
        raise FileError(f"The folder '{path}' holds no result. Add the run's files, or correct the table.")
    if not files:
        files = [path]  # reading it will say that it is absent
    elif "*" not in path or any(_CLAWPACK.fullmatch(file) or file.lower().endswith(_INDEXES) for file in files):
        files = _one_series(files, path)
    if len(files) == 1 and files[0].lower().endswith(_INDEXES):
        return _read_index(source, files[0])
    return dict.fromkeys(files)


def read_series(
    source: Source, name: str, files: dict[str, float | None], most: int, asked: Sequence[str]
) -> FileSeries:
    parts: list[RunFile] = []
    count = 0
    room = max(most, min(10 * most, limits.RUN_VALUES // 2)) if asked else most  # other fields are read, but not kept
    for path in files:
        part = parse_run(source.read(path, limits.RUN_FILE_BYTES), path, most, asked)
        if len(files) == 1:
            return FileSeries.of(_alone(source, part, files[path]))
        count += part.values.size
        check_size(count, room, name)
        parts.append(_sharing_grid(part, parts[-1]) if parts else part)
    times, timed_by_name = _times(source, name, parts, list(files.values()))
    epoch = parts[0].epoch
    parts = [replace(part, times=np.array(own)) for own, part in sorted(zip(times, parts, strict=True), key=_start)]
    for (earlier, one), (later, other) in pairwise(zip(sorted(times), parts, strict=True)):
        if later[0] <= earlier[-1]:
            raise FileError(f"'{one.name}' and '{other.name}' both reach t = {later[0]:g}. Keep each time once.")
    head = replace(parts[0], name=name, times=np.concatenate(sorted(times)), epoch=epoch, stamped=False)
    return FileSeries(parts, head, timed_by_name)


def _start(timed: tuple[list[float], RunFile]) -> float:
    return timed[0][0]


def _alone(source: Source, file: RunFile, listed: float | None) -> RunFile:
    """The only file of a run may be the end of a steady solve, so a time from outside it is a stamp."""
    time = _clawpack_time(source, file.name) if listed is None else listed
    if file.times is not None or time is None:
        return file
    return replace(file, times=np.array([time]), stamped=True)


def _sharing_grid(part: RunFile, before: RunFile) -> RunFile:
    """A grid that does not change is held once."""
    pairs = ((part.points, before.points), (part.triangles, before.triangles))
    if all(np.array_equal(np.asarray(own), np.asarray(other)) for own, other in pairs):
        return replace(part, points=before.points, triangles=before.triangles)
    return part


def _candidates(source: Source, path: str) -> list[str]:
    """The files that a pattern matches, or else those in a folder or in its folders."""
    found = _matches(source, path)
    for _ in range(_DEEPEST + 1):
        files = list(filter(source.is_file, found))
        if files:
            return sorted(files)
        found = [inner for folder in found for inner in _inside(source, folder) if not _is_log_file(inner)]
    return []


def _is_log_file(path: str) -> bool:
    return bool(re.fullmatch(r"log(\..*)?|.*\.log", posixpath.basename(path)))


def _inside(source: Source, folder: str, pattern: str = "*") -> list[str]:
    escaped = re.sub(r"[\[?]", r"[\g<0>]", pattern)  # only a star is special
    names = fnmatch.filter(source.names_in(folder), escaped)
    return [posixpath.join(folder, name) for name in names if not is_hidden(name)]


def _matches(source: Source, path: str) -> list[str]:
    """A name with a star in it is a pattern only if nothing has that very name."""
    found = ["/" if path.startswith("/") else ""]
    for word in filter(None, path.split("/")):
        folders, found = found, []
        for folder in folders:
            if "*" not in word or word in source.names_in(folder):
                found.append(posixpath.join(folder, word))
            else:
                found += _inside(source, folder, word)
    return found


def _one_series(files: list[str], name: str) -> list[str]:
    """Among other files, the result is an index, Clawpack's frames, or those whose names differ only in numbers."""
    indexes = [path for path in files if path.lower().endswith(_INDEXES)]
    kinds: dict[str, list[str]] = {}
    for path in list(filter(_CLAWPACK.fullmatch, files)) or files:
        kinds.setdefault(re.sub(rf"-?{_NUMBER.pattern}", "*", path), []).append(path)
    results = [[path] for path in indexes] or [paths for paths in kinds.values() if len(paths) > 1]
    results = results or list(kinds.values())
    if len(results) > 1:
        raise FileError(
            f"'{name}' holds several results, such as '{results[0][0]}' and '{results[1][0]}'. "
            "Name one in the table, with a * for the number in the names of its files."
        )
    return results[0]


def _read_index(source: Source, path: str) -> dict[str, float | None]:
    content = source.read(path, limits.RUN_TABLE_BYTES)
    try:
        if path.lower().endswith(".pvd"):
            entries = [(item.attrib["file"], item.get("timestep")) for item in _data_sets(content)]
        else:
            entries = [(item["name"], item.get("time")) for item in json.loads(content)["files"]]
        listed = [(file.replace("\\", "/"), None if time in (None, "") else float(time)) for file, time in entries]
    except Exception:  # the parsers raise whatever their input leads them to
        raise FileError(f"'{path}' is no list of files and their times, or is damaged. Export it again.") from None
    files = {source.locate(posixpath.dirname(path), file): time for file, time in listed}
    times = [time for _, time in listed if time is not None]
    if not files or not np.isfinite(times).all():
        raise FileError(f"'{path}' lists no file, or a time that is not finite. Export it again.")
    if len(files) < len(listed) or len(set(times)) < len(times):
        raise FileError(f"'{path}' lists a file or a time twice. Merge the parts of each time into one file.")
    return files


def _data_sets(content: bytes) -> list[ElementTree.Element]:
    if b"<!DOCTYPE" in content.replace(b"\0", b""):  # its entities could unpack to any size
        raise ValueError("a document type")
    return ElementTree.fromstring(content).findall("Collection/DataSet")


def _times(
    source: Source, name: str, parts: list[RunFile], listed: list[float | None]
) -> tuple[list[list[float]], bool]:
    """Those of each file, and whether they are only numbers in the names."""
    own = [times_from(parts[0], part).tolist() for part in parts]
    if all(own) and len({times[0] for times in own}) > 1:
        return own, False
    for part in parts:
        if len(part.values) > 1:
            raise FileError(f"'{part.name}' holds several times, which do not follow on those of '{name}'. Remove it.")
    for given in (listed, [_clawpack_time(source, part.name) for part in parts]):
        if None not in given:
            return [[time] for time in given if time is not None], False
    found = [list(_NUMBER.finditer(part.name)) for part in parts]
    for column in zip(*map(reversed, found), strict=False):  # the last number that changes
        numbers = _signed(column)
        if len(set(numbers)) > 1 and np.isfinite(numbers).all():
            return [[number] for number in numbers], True
    raise FileError(
        f"The files of '{name}', such as '{parts[0].name}' and '{parts[1].name}', have no times that differ. "
        "Write the time in each file or in its name, or name one file in the table."
    )


def _signed(found: Sequence[re.Match[str]]) -> list[float]:
    """A dash that every name has right after a word, as in flow-10 and flow-20, is a hyphen. Any other is a sign."""
    after_hyphens = [_AFTER_HYPHEN.search(match.string[: match.end()]) for match in found]
    if all(after_hyphens):
        return [float(match[1]) for match in after_hyphens if match]
    return [float(match[0]) for match in found]


def _clawpack_time(source: Source, path: str) -> float | None:
    """The first number in fort.t0010 is the time of fort.q0010."""
    match = _CLAWPACK.fullmatch(path)
    if not match or not source.is_file(beside := f"{match[1]}t{match[2]}"):
        return None
    words = source.read(beside, limits.RUN_TABLE_BYTES).lower().replace(b"d", b"e").split()
    try:
        time = float(words[0])
    except (IndexError, ValueError):
        time = np.nan
    if not np.isfinite(time):
        raise FileError(f"'{beside}' does not start with a time. Repeat the run.")
    return time
