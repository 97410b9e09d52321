"""Editing a case as text, and uploading the files that it names."""

from functools import partial
from typing import Any

import param
from panel.custom import JSComponent
from panel.viewable import Viewer

from dashboard.actions.visit import Visit
from dashboard.assets import asset
from dashboard.state.editor import EditorState
from dashboard.views import widgets as w
from dashboard.views.files import download
from dashboard.views.uploads import EVEN, upload
from rom.runtime import limits

_TABLES = ".csv,.tsv,.txt,.dat,.asc,.tif,.tiff,.xyz,.prj,.xml,.msk,.geojson,.json"


class TomlEditor(JSComponent):
    """The browser keeps the drafts, and reports the text that it shows. No late echo can overwrite that."""

    given = param.Dict()
    line = param.Integer(doc="The one that is marked as faulty, or 0.")
    max_length = param.Integer(limits.CASE_FILE_BYTES)

    _esm = asset("toml_editor.js")
    _stylesheets = [asset("toml_editor.css")]

    def __init__(self, editor: EditorState, **params: Any) -> None:
        super().__init__(given=editor.given, **params)
        self._editor = editor
        editor.param.watch(lambda *_: self.param.update(given=editor.given, line=editor.line), ["given", "line"])

    def _handle_msg(self, shown: dict[str, Any]) -> None:
        if shown["number"] == self.given["number"]:  # or it is of the case before
            self._editor.draft = shown["text"]


class CaseEditor(Viewer):
    """`message` stands between the text and the buttons."""

    def __init__(self, visit: Visit, message: Any) -> None:
        super().__init__()
        self._visit, self._editor, self._message = visit, visit.state.editor, message
        self._text = TomlEditor(self._editor, **w.WIDE)

    def __panel__(self) -> Any:
        importer, file = self._visit.importer, partial(upload, refuse=self._editor.refuse)
        look = {"variant": "contained", "size": "small", "sx": EVEN}
        buttons = w.beside(
            w.button("Apply", "check", "Check the case, and train its model.", importer.apply_text, **look),
            download(self._visit.state, "Save the text", "The text above, as a case file.", self._file),
            file("Upload a case", ".toml,.txt", "A case file in TOML.", importer.upload_case),
            file("Upload a mesh", ".msh,.su2", "A Gmsh or SU2 file, for [mesh] file.", importer.upload_mesh),
            file("Upload a table", _TABLES, "Columns of numbers, a terrain or polygons.", importer.upload_data),
            styles={"flex-wrap": "wrap"},
        )
        return w.stack(self._text, self._message, buttons)

    def _file(self) -> tuple[str, bytes]:
        return ".toml", self._editor.draft.encode()
