"""The runs of a Python function: in memory, or in a folder that `shockrom fit` reads too."""

import threading
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rom.arrays import Floats
from rom.errors import FileError, RomWarning
from rom.parameters.box import Box
from rom.runs.made_with import MadeWith, as_text
from rom.runs.running.run_list import DONE, PLANNED, Entry, RunList, TableInUseError
from rom.runtime import limits
from rom.runtime.atomic import replacing
from rom.tables.numbers import NUMBER

_TABLE, _RESULT = "runs.csv", "result.npz"
_NO_FIELDS = ("x", "y", "t", "triangles")
_DAMAGE = (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile)


class RunLayout(NamedTuple):
    """What all runs share, as the user gave it."""

    points: Floats
    triangles: Any
    times: Floats | None
    fields: tuple[str, ...]

    @property
    def shape(self) -> tuple[int, int, int]:
        return 1 if self.times is None else len(self.times), len(self.fields), len(self.points)

    def arrays(self) -> dict[str, Any]:
        found = dict(zip("xy", self.points.reshape(len(self.points), -1).T, strict=False))
        if self.times is not None:
            found["t"] = self.times
        if self.triangles is not None:
            found["triangles"] = np.asarray(self.triangles, dtype=np.int64)
        return found


class KeptRuns:
    layout: RunLayout

    def __init__(self, names: tuple[str, ...], folder: Path | None, box: Box) -> None:
        self._names, self._folder, self._box = names, folder, box
        self._in_memory: dict[bytes, Floats] = {}
        self._lock = threading.RLock()
        path = (folder or Path()) / _TABLE
        self._table = RunList.new(path, names)
        self._made = None if folder is None else MadeWith(path)
        self._trouble = ""  # with the table, of which the user has been told
        if self._made is not None and path.exists():
            self._take_up(self._made)

    def _take_up(self, made: MadeWith) -> None:
        try:
            self._table.take_edits()
            self._check_no_further_parameter()
        except FileError as error:
            raise FileError(
                f"'{self._table.path}' is no table of runs for {', '.join(self._names)}. "
                f"Choose another folder, or mend it: {error}"
            ) from None
        for entry in self._table.entries:
            if made.edit_of(entry.file, self._named(entry.mu)):
                entry.status = PLANNED
            elif entry.status == DONE:
                made.adopt(entry.file, self._named(entry.mu))
        with suppress(FileError):  # a folder that cannot be written to still serves
            made.save()

    def _check_no_further_parameter(self) -> None:
        """Remarks may stand beside ours, but other numbers are those of another function."""
        others = [name for name in self._table.columns if name not in self._names and not self._table.is_label(name)]
        for entry in self._table.entries:
            for name, value in self._table.values_of(entry, others).items():
                if NUMBER.fullmatch(value):
                    raise FileError(f"Remove its column '{name}'.")

    def __getstate__(self) -> dict[str, Any]:
        """A copy on a cluster's worker keeps nothing."""
        return {"names": self._names, "box": self._box, "layout": self.layout}

    def __setstate__(self, state: dict[str, Any]) -> None:
        KeptRuns.__init__(self, state["names"], None, state["box"])
        self.layout = state["layout"]

    @property
    def entries(self) -> list[Entry]:
        """Those within the ranges, which may have been wider before."""
        return [entry for entry in self._table.entries if self._box.holds(entry.mu[None])]

    def stored_shape(self) -> tuple[int, int] | None:
        """The fields and the times of the runs in the folder, counted."""
        stored = self._any_stored()
        if stored is None:
            return None
        return len(stored.keys() - _NO_FIELDS), len(stored.get("t", [0]))

    def settle(self, layout: RunLayout) -> None:
        self.layout, stored = layout, self._any_stored()
        expected = layout.arrays()
        if stored is None:
            return
        same_names = stored.keys() == {*expected, *layout.fields}
        if not same_names or not all(np.array_equal(stored[name], array) for name, array in expected.items()):
            raise FileError(f"'{self._folder}' holds runs with other points, times or fields. Choose another folder.")

    def shaped(self, values: Floats | Exception) -> Floats | Exception:
        """(times, fields, n), of what a function has returned. An axis of length one may be missing."""
        if isinstance(values, Exception):
            return values
        shape = self.layout.shape
        if values.squeeze().shape == tuple(length for length in shape if length > 1):
            return values.reshape(shape)
        remedy = ". Give external its times" if self.layout.times is None and values.ndim == 3 else ""
        return ValueError(f"it returned the shape {values.shape}, not {shape} for times, fields and points{remedy}")

    def find(self, mu: Floats) -> Floats | None:
        if self._made is None:
            return self._in_memory.get(mu.tobytes())
        for entry in self._table.entries:
            if entry.has_failed or entry.mu.tobytes() != mu.tobytes():
                continue
            is_accounted_for = entry.status == DONE or self._made.knows(entry.file)
            is_edited = self._made.edit_of(entry.file, self._named(mu))
            if is_accounted_for and not is_edited and (stored := self._load(entry)):
                entry.status = DONE  # a kill may have come between the file and its row
                return np.stack([stored[name] for name in self.layout.fields], axis=-2).reshape(self.layout.shape)
        return None

    def plan(self, mus: Floats) -> list[Entry]:
        with self._lock:
            added = self._table.add(mus, _RESULT)
            self._save_table()
        return added

    def mark(self, entry: Entry, status: str) -> None:
        with self._lock:
            entry.status = " ".join(status.split())
            self._save_table()

    def end(self, entry: Entry, mu: Floats, status: str) -> None:
        """The run was made with `mu`, whatever its row says by now."""
        with self._lock:
            if self._made is not None:
                self._made.end(entry.file, self._named(mu))
                self._made.save()
            self.mark(entry, status)

    def keep(self, entry: Entry, mu: Floats, values: Floats) -> None:
        if self._folder is None:
            self._in_memory[mu.tobytes()] = values
        else:
            by_field = values[0] if self.layout.times is None else values.swapaxes(0, 1)
            path = self._table.result_of(entry)
            with suppress(OSError):  # the writing then names the cause
                self._table.folder_of(entry).mkdir(parents=True, exist_ok=True)
            with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
                for name, array in (
                    self.layout.arrays() | dict(zip(self.layout.fields, by_field, strict=True))
                ).items():
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                        np.save(member, array, allow_pickle=False)
        self.end(entry, mu, DONE)

    def keep_if_in_folder(self, mu: Floats, values: Floats) -> None:
        """For a solve outside a training. In memory, an estimator's thousands of those would take too much room."""
        if self._folder is not None and len(self._table.entries) < limits.RUNS // 2:
            self.keep(self.plan(mu[None])[0], mu, values)

    def _save_table(self) -> None:
        if self._folder is not None:
            with suppress(OSError):
                self._folder.mkdir(parents=True, exist_ok=True)
            try:
                self._table.save()
            except TableInUseError as error:
                if str(error) != self._trouble:
                    warnings.warn(f"{error} Until then, it lists no further run.", RomWarning, stacklevel=2)
                self._trouble = str(error)

    def _named(self, mu: Floats) -> dict[str, str]:
        return dict(zip(self._names, map(as_text, mu), strict=True))

    def _any_stored(self) -> dict[str, Any] | None:
        return next(filter(None, map(self._load, self._table.entries)), None)

    def _load(self, entry: Entry) -> dict[str, Any] | None:
        """None if the file is missing or damaged, so that the run is made again."""
        with suppress(*_DAMAGE), np.load(self._table.result_of(entry), allow_pickle=False) as stored:
            return dict(stored)
        return None
