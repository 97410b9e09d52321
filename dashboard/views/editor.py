"""The dialog in which a visitor edits the case as text, or uploads one."""

import re
from html import escape
from typing import Any

import panel_material_ui as pmui
from panel.viewable import Viewer

from dashboard.actions.visit import Visit
from dashboard.views import widgets as w
from dashboard.views.files import download, upload
from rom.runtime import limits

_MONOSPACE = {"& textarea": {"fontFamily": "monospace", "fontSize": "0.85rem", "lineHeight": 1.35}}


def _culprit(problem: str, text: str) -> str:
    """The line that a message speaks of, by its number or by its key."""
    lines = text.split("\n")
    numbered, keyed = re.search(r"at line (\d+)", problem), re.search(r"key '(\w+)'|\[\w+\] (\w+)", problem)
    starts = [n for n, line in enumerate(lines, 1) if keyed and re.match(rf"\s*{keyed[1] or keyed[2]}\s*=", line)]
    number = int(numbered[1]) if numbered else starts[0] if len(starts) == 1 else 0
    return f"<br><code>Line {number}: {escape(lines[number - 1][:200])}</code>" if 0 < number <= len(lines) else ""


class CaseEditor(Viewer):
    """Its content is built when it first opens. A draft survives closing it."""

    def __init__(self, visit: Visit) -> None:
        super().__init__()
        self._visit, self._state = visit, visit.state
        self._message = w.text_pane()
        self._dialog = pmui.Dialog(title="Your own case", title_variant="h6", width_option="md")
        self._dialog.param.watch(lambda event: self._state.param.update(editing=event.new), "open")
        self._state.param.watch(self._toggle, "editing")
        self._state.param.watch(self._tell, ["draft_problem", "draft_note", "reading_activity"])

    def __panel__(self) -> Any:
        return self._dialog

    def _toggle(self, _: object) -> None:
        if self._state.editing and not self._dialog.objects:
            self._dialog[:] = [self._content()]
        self._dialog.open = self._state.editing

    def _content(self) -> Any:
        state, importer = self._state, self._visit.importer
        text = pmui.TextAreaInput.from_param(
            state.param.draft, rows=19, max_length=limits.CASE_FILE_BYTES, sx=_MONOSPACE, **w.WIDE
        )

        def apply() -> None:
            state.param.update(draft=text.value_input or text.value, draft_problem="")
            importer.apply_text()

        state.param.watch(lambda event: text.param.update(value_input=event.new), "draft")
        buttons = w.beside(
            w.button(
                "Apply", "check", "Check the case, and train its model.", apply, variant="contained", size="small"
            ),
            upload("Upload a case", ".toml,.txt", "A case file in TOML.", importer.upload_case),
            upload("Upload a mesh", ".msh,.su2", "A Gmsh or SU2 file, for [mesh] file.", importer.upload_mesh),
            upload(
                "Fit your runs",
                ".zip",
                "A zip of a table of parameters, and a file for each row.",
                importer.upload_runs,
            ),
            download(
                state, "Save the text", "The text above, as a case file.", lambda: (".toml", state.draft.encode())
            ),
            w.button("Close", "close", "Your text stays.", lambda: state.param.update(editing=False), size="small"),
        )
        return w.stack(text, self._message, buttons, styles={"width": "min(840px, 80vw)"})

    def _tell(self, *_: object) -> None:
        state = self._state
        said = f'<p class="notice info">{escape(state.draft_note)}</p>' if state.draft_note else ""
        if state.draft_problem:
            problem = escape(state.draft_problem) + _culprit(state.draft_problem, state.draft)
            said = f'<p class="notice error" role="alert">{problem}</p>'
        self._message.object = w.progress(state.reading_activity) if state.reading_activity else said
