"""What visitors bring: the text of a case, a mesh, a table of data, a model, runs, or a table of samples."""

import io
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import PurePath
from typing import Any

from dashboard.actions.data_tables import Uploads, kept_tables, named_mesh, uploaded, with_table, with_upload
from dashboard.actions.faulty_line import faulty_line
from dashboard.actions.subscriptions import JobSubscription, UpdateDispatcher
from dashboard.serving import limits
from dashboard.serving.jobs import HEAVY, Job
from dashboard.state import State
from dashboard.state.editor import RunColumns, RunsPreview
from dashboard.state.shared import Notice
from dashboard.state.shelf import Brought
from rom.casefile.geojson import is_geojson
from rom.casefile.parsing import parse_case
from rom.casefile.terrain.sidecars import MASK, PROJECTION, SETTINGS
from rom.cases.case import Case
from rom.cases.problem import Problem
from rom.errors import ParameterError, RomError, SettingError
from rom.geometry.files.mesh_file import parse_mesh
from rom.models.fitting import fit_runs
from rom.models.model import Model, load_model
from rom.runs.reading import parse_runs_zip
from rom.runs.runs import Runs
from rom.runs.table import ColumnError
from rom.tables.samples import parse_samples
from rom.tables.text import decode_case

_PREVIEWED_RUNS = 4
_NO_COLUMNS = "Tick at least one parameter and one field."


class Importer:
    """Reads in the background. What fails changes nothing but the message."""

    def __init__(
        self,
        state: State,
        dispatcher: UpdateDispatcher,
        on_case: Callable[[Case], None],
        on_model: Callable[[Model], None],
    ) -> None:
        self._state, self._on_case, self._on_model = state, on_case, on_model
        self._editor = state.editor
        self._subscription = JobSubscription(dispatcher, self._hear)
        self._then: Callable[[Any], None] = self._open_draft
        self._mesh_files: Uploads = {}
        self._data_files: Uploads = {}
        self._runs_file = b"", ""
        self._columns: RunColumns | None = None  # until the visitor chooses, the reader does

    def apply_text(self, name: str = "case") -> None:
        """The editor's text. Its mesh and tables are those uploaded, or the current case's: never a server's path."""
        text, case, tables = self._editor.draft, self._state.case, self._data_files
        meshes = partial(named_mesh, case, self._mesh_files)

        def read() -> Problem:
            known = kept_tables(case, text, tables)
            return _allowed(parse_case(text, name, meshes, files=partial(uploaded, tables), known=known))

        self._read(b"", read, self._open_draft)

    def _open_draft(self, case: Case) -> None:
        """Its uploads stay, for the next edit."""
        uploads = self._mesh_files, self._data_files
        self._on_case(case)
        self._mesh_files, self._data_files = uploads

    def upload_case(self, content: bytes, name: str) -> None:
        try:
            self._editor.give(decode_case(content[:1_000_000], name), uploaded=True)
        except RomError as error:
            self._editor.refuse(str(error))
        else:
            self.apply_text(PurePath(name).stem)

    def upload_mesh(self, content: bytes, name: str) -> None:
        def keep(_: object) -> None:
            self._mesh_files = with_upload(self._mesh_files, content, name)
            self._editor.note = f"The mesh '{name}' is at hand. Set [mesh] file = \"{name}\", and apply."

        self._read(content, lambda: parse_mesh(content, name), keep)

    def upload_data(self, content: bytes, name: str) -> None:
        def keep(uploads: Uploads) -> None:
            self._data_files = uploads
            place = (
                f'[mesh], as in holes = "{name}", or in [data]'
                if is_geojson(name)
                else f'[data], as in survey = "{name}"'
            )
            self._editor.note = f"The table '{name}' is at hand. Name it in {place}, and apply."
            if name.lower().endswith((PROJECTION, SETTINGS, MASK)):
                self._editor.note = f"'{name}' is at hand, and is read with the terrain of that name when you apply."

        self._read(content, lambda: with_table(self._data_files, content, name), keep)

    def upload_model(self, content: bytes, name: str) -> None:
        def read() -> Model:
            file = io.BytesIO(content)
            file.name = name
            model = load_model(file)
            _allowed(model.case)
            return model

        self._read(content, read, self._on_model)

    def upload_runs(self, content: bytes, name: str) -> None:
        """They are only previewed, until `fit_runs`."""
        self._runs_file, self._columns = (content, name), None
        self._editor.preview = None
        self._preview_runs()

    def choose_columns(self, columns: RunColumns) -> None:
        self._columns = columns
        if self._has_columns():
            self._preview_runs()

    def _has_columns(self) -> bool:
        """To the reader, no choice would mean its own."""
        if self._columns is None or (self._columns.parameters and self._columns.fields):
            return True
        self._stop()
        self._editor.problem = _NO_COLUMNS
        return False

    def _preview_runs(self) -> None:
        (content, name), columns = self._runs_file, self._columns

        def read() -> tuple[RunsPreview, RunColumns | None]:
            try:
                return _preview_of(_read_runs(content, name, columns), name), columns
            except ColumnError as error:
                if columns or not error.others:
                    raise
                # Only a preview has the ticks with which to leave that column out.
                preview = _preview_of(_read_runs(content, name, RunColumns(error.others)), name)
                return replace(preview, caution=f"{error.cause}, so that column is left out."), preview.taken

        def show(previewed: tuple[RunsPreview, RunColumns | None]) -> None:
            self._editor.preview, self._columns = previewed

        self._read(content, read, show)

    def fit_runs(self) -> None:
        if not self._has_columns():
            return
        (content, name), columns = self._runs_file, self._columns

        def read() -> tuple[Model, str]:
            runs = _read_runs(content, name, columns)
            account = " ".join(runs.account())
            try:
                return fit_runs(runs, PurePath(name).stem), account
            except (ParameterError, SettingError) as error:  # what was left out may be the cause
                raise type(error)(f"{error} {account}") from None

        def show(fitted: tuple[Model, str]) -> None:
            model, account = fitted
            preview = self._editor.preview
            self._on_model(model)
            # Its runs stay, for a fit to other columns.
            self._runs_file, self._columns, self._editor.preview = (content, name), columns, preview
            self._state.notice = Notice(account, "info")

        self._read(content, read, show)

    def upload_table(self, content: bytes, name: str) -> None:
        state, parameters = self._state, self._state.case.parameters
        self._read(
            content,
            lambda: parse_samples(content, name, parameters),
            lambda mus: state.uncertainty.param.update(table=Brought(name, mus, state.case)),
        )

    def drop(self) -> None:
        """With a change of case, the uploads go too."""
        self._stop()
        self._mesh_files, self._data_files = {}, {}
        self._runs_file, self._columns, self._editor.preview = (b"", ""), None, None

    def _stop(self) -> None:
        self._subscription.drop()
        self._editor.activity = None

    def _read(self, content: bytes, read: Callable[[], Any], then: Callable[[Any], None]) -> None:
        def work(_: Job) -> Any:
            limits.current.check_upload(content)
            return read()

        self._then = then
        self._editor.param.update(problem="", line=0)
        self._subscription.start(HEAVY, work)

    def _hear(self, job: Job) -> None:
        state = self._state
        self._editor.activity = None if job.done else job.activity
        if job.problem and self._editor.is_open:
            is_of_draft = self._then == self._open_draft
            line = faulty_line(job.problem, self._editor.draft) if is_of_draft else 0
            self._editor.param.update(problem=_without_flags(job.problem), line=line)
        elif job.problem:
            state.warn(_without_flags(job.problem))
        elif job.done and job.result is not None:
            state.notice = None
            self._then(job.result)


def _without_flags(problem: str) -> str:
    """The engine's advice for the command line stands in sentences of its own, after the cause."""
    cause, *advice = re.split(r"(?<=\.) (?=[A-Z])", problem)
    return " ".join([cause, *(sentence for sentence in advice if not re.search(r" --[a-z]", sentence))])


def _read_runs(content: bytes, name: str, columns: RunColumns | None) -> Runs:
    columns = columns or RunColumns()
    runs = parse_runs_zip(
        content, name, limits.current.run_values, parameters=columns.parameters, fields=columns.fields
    )
    limits.current.check_cells(len(runs.points))
    return runs


def _preview_of(runs: Runs, name: str) -> RunsPreview:
    first_rows = {
        file: [float(values[row]) for values in runs.parameters.values()]
        for row, file in enumerate(runs.labels[:_PREVIEWED_RUNS])
    }
    return RunsPreview(
        name=name,
        count=len(runs.labels),
        first_rows=first_rows,
        account=runs.account(),
        taken=RunColumns(tuple(runs.parameters), runs.fields),
        left_out=RunColumns(tuple(runs.ignored), tuple(runs.unused)),
    )


def _allowed(case: Problem) -> Problem:
    limits.current.check_case(case)
    return case
