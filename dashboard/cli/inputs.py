"""What the batch commands take and give: cases or models, parameter values, and output files."""

import os
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

import rom
from dashboard.cli.terminal import readable
from dashboard.narration import Narrator
from rom.arrays import Floats
from rom.casefile.loading import BUILTIN
from rom.casefile.parsing import parse_toml
from rom.cases.case import Case
from rom.cases.problem import Problem
from rom.errors import check_choice
from rom.models.model import Model
from rom.parameters.parameters import Parameters
from rom.runtime import control, limits
from rom.runtime.atomic import write_whole
from rom.storage.projection import projection_file
from rom.storage.results import RASTERS, Result, encode, format_of
from rom.tables.samples import read_samples
from rom.tables.text import decode_case, read_bytes

_MOST_TIMES = 10_000

messages = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def load(source: str, **scheme: Any) -> Case | Model:
    found, given = _load(source), [name for name, value in scheme.items() if value is not None]
    if not given:
        return found
    if isinstance(found, Model):
        raise rom.SettingError(f"A model keeps the scheme that it was trained with. Give --{given[0]} with a case.")
    return found.with_scheme(**scheme)


def _load(source: str) -> Case | Model:
    """Model files are told by their first bytes, or else by their name."""
    if source in BUILTIN:
        return rom.load_case(source)
    try:
        with Path(source).open("rb") as file:
            is_model = file.read(4) == b"\x89HDF"
    except OSError:
        is_model = False
    return rom.load_model(source) if is_model or source.lower().endswith((".h5", ".hdf5")) else rom.load_case(source)


def assignments(given: list[str], flag: str = "--set") -> dict[str, float]:
    values = {}
    for item in given:
        name, _, value = (part.strip() for part in item.partition("="))
        if name in values:
            raise rom.ParameterError(f"{flag} gives '{name}' twice. Remove one.")
        try:
            values[name] = float(value.replace("−", "-"))
        except ValueError:
            raise rom.ParameterError(f"{flag} {item} is not NAME=NUMBER. Write it as in {flag} y1=0.01.") from None
    return values


def read_other_samples(path: Path, parameters: Parameters, fixed: dict[str, float], bounded: bool) -> Floats:
    """A table of samples needs no column for a parameter that is fixed."""
    others = Parameters({name: parameter for name, parameter in parameters.items() if name not in fixed})
    if fixed and not others:
        raise rom.SettingError(f"--fix leaves no parameter to read from '{path}'. Fix fewer, or use shockrom solve.")
    table = read_samples(path, others, bounded)
    columns = dict(zip(others, table.T, strict=True)) | {name: np.full(len(table), fixed[name]) for name in fixed}
    return np.column_stack([columns[name] for name in parameters])


def read_time(given: str | None) -> float | list[float] | str | None:
    """`--time`, as an estimator takes it."""
    if given is None or given in ("max", "arrival"):
        return given
    try:
        if ":" in given:
            first, last, count = given.split(":")
            if not 2 <= int(count) <= _MOST_TIMES:
                raise ValueError
            return list(map(float, np.linspace(float(first), float(last), int(count))))
        if "," in given:
            return [float(part) for part in given.removesuffix(",").split(",")]
        return float(given)
    except ValueError:
        raise rom.SettingError(
            f"--time {given} is not understood. Give a number such as 0.5, max, arrival, a list such as 1,2,5, "
            f"or FIRST:LAST:COUNT for 2 to {_MOST_TIMES:,} evenly spaced times."
        ) from None


def read_output_file(path: Path) -> Any:
    document = parse_toml(decode_case(read_bytes(path, limits.CASE_FILE_BYTES), str(path)))
    if not document.get("outputs"):
        raise rom.FileError(f"'{path}' has no [outputs] table. Write one as in a case file.")
    return document["outputs"]


def check_output(path: Path | None, force: bool, case: Problem | None = None) -> None:
    """Before any long work, and again before writing. With a `case`, the name must give a format of its results."""
    if path is None:
        return
    if case and format_of(path, case) == ".asc" and case.crs:
        check_output(path.with_suffix(".prj"), force)
    if os.path.isdir(path) or not os.access(path.parent, os.W_OK):  # noqa: PTH112 (never raises)
        raise rom.FileError(f"Cannot write '{path}'. Name a file in a folder that exists and may be written to.")
    if os.path.lexists(path) and not force:
        raise rom.FileError(f"'{path}' exists already. Choose another name, or pass --force to replace it.")


def check_column(column: str | None, path: Path | None, names: Collection[str]) -> None:
    if column is None:
        return
    if path is None or path.suffix.lower() not in (*RASTERS, ".tiff"):
        raise rom.SettingError(
            "--column chooses the field of an ASCII grid, or the first band of a GeoTIFF. "
            "Add --out FILE.asc or FILE.tif, or leave it out."
        )
    check_choice("column", column, names)


def deliver(result: Result, path: Path | None, force: bool, column: str | None = None) -> None:
    if path is None:
        sys.stdout.write(readable(result) if sys.stdout.isatty() else encode(result, ".csv").decode())
        return
    suffix = format_of(path, result.case)
    contents = {path: encode(result, suffix, column)}
    if suffix == ".asc" and result.case.crs:
        contents[path.with_suffix(".prj")] = projection_file(result.case.crs)
    check_output(path, force, result.case)
    write_whole(contents)
    messages.print(f"Wrote {' and '.join(map(str, contents))}.")


@contextmanager
def progress_bar() -> Iterator[None]:
    narrate, columns = Narrator(), (BarColumn(bar_width=20), TextColumn("{task.description}", markup=False))
    with Progress(*columns, console=messages, transient=True, disable=not messages.is_terminal) as bar:
        task = bar.add_task("Starting", total=1)

        def show(progress: control.Progress) -> None:
            if progress.stage == "changing":
                messages.print("The aligned fit does not converge, so a neural network takes over its solves.")
            activity = narrate(progress)
            bar.update(task, description=activity.text, completed=activity.fraction or 0)

        with control.supervised(on_progress=show):
            yield
