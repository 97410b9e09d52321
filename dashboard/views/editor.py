"""Editing a case as text, and uploading the files that it names."""

from functools import partial
from typing import Any

import param
from panel.custom import JSComponent
from panel.viewable import Viewer

from dashboard.actions.visit import Visit
from dashboard.assets import asset
from dashboard.views import widgets as w
from dashboard.views.files import download
from dashboard.views.uploads import EVEN, upload
from rom.runtime import limits

_TABLES = ".csv,.tsv,.txt,.dat,.asc,.tif,.tiff,.xyz"


class TomlEditor(JSComponent):
    """Each direction has a text of its own, so that no late echo overwrites what is being typed."""

    text = param.String(doc="From the server.")
    typed = param.String(None, allow_None=True, doc="From the browser, once the text was changed there.")
    line = param.Integer(doc="The one that is marked as faulty, or 0.")
    max_length = param.Integer(limits.CASE_FILE_BYTES)

    _esm = asset("toml_editor.js")
    _stylesheets = [asset("toml_editor.css")]


class CaseEditor(Viewer):
    """`message` stands between the text and the buttons."""

    def __init__(self, visit: Visit, message: Any) -> None:
        super().__init__()
        self._visit, self._editor, self._message = visit, visit.state.editor, message
        self._text = w.prompt(TomlEditor(text=self._editor.draft, **w.WIDE))
        self._text.param.watch(self._take, "typed")
        self._editor.param.watch(self._show, "draft")
        self._editor.param.watch(lambda event: self._text.param.update(line=event.new), "line")

    def __panel__(self) -> Any:
        importer, file = self._visit.importer, partial(upload, refuse=self._editor.refuse)
        look = {"variant": "contained", "size": "small", "sx": EVEN}
        buttons = w.beside(
            w.button("Apply", "check", "Check the case, and train its model.", importer.apply_text, **look),
            download(self._visit.state, "Save the text", "The text above, as a case file.", self._file),
            file("Upload a case", ".toml,.txt", "A case file in TOML.", importer.upload_case),
            file("Upload a mesh", ".msh,.su2", "A Gmsh or SU2 file, for [mesh] file.", importer.upload_mesh),
            file("Upload a table", _TABLES, "Columns of numbers or a terrain, for [data].", importer.upload_data),
            styles={"flex-wrap": "wrap"},
        )
        return w.stack(self._text, self._message, buttons)

    def _file(self) -> tuple[str, bytes]:
        return ".toml", self._editor.draft.encode()

    def _take(self, event: Any) -> None:
        if event.new is not None:
            self._editor.draft = event.new

    def _show(self, event: Any) -> None:
        if event.new != self._text.typed:
            self._text.param.update(text=event.new, typed=None)
