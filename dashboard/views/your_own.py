"""The dialog with the three ways to bring a problem of one's own."""

from html import escape
from typing import Any

import panel_material_ui as pmui
from panel.viewable import Viewer

from dashboard.actions.visit import Visit
from dashboard.serving.document import batched
from dashboard.views import widgets as w
from dashboard.views.editor import CaseEditor
from dashboard.views.runs import RunsFitter
from dashboard.views.uploads import upload

_LOOK = {
    "& .MuiDialog-container": {"alignItems": "flex-start"},  # so that its head stays put as it grows
    "& .MuiDialog-paper": {"backgroundImage": "none", "border": "1px solid #7e889488"},  # colours fade on grey
}
_ABOUT_MODELS = (
    "<p>A model file holds a trained model together with its case, so it opens without training. It comes from "
    "<b>Download the model</b> on the Train tab, from <code>shockrom train</code> or <code>shockrom fit</code>, "
    "or from <code>model.save</code> in Python.</p>"
)


class YourOwn(Viewer):
    """Each way in is built when it is first shown. A draft survives closing the dialog."""

    def __init__(self, visit: Visit) -> None:
        super().__init__()
        self._visit, self._editor = visit, visit.state.editor
        self._pages: dict[str, Any] = {}
        self._messages: dict[str, Any] = {}
        self._dialog = pmui.Dialog(width_option="md", close_on_click=True, sx=_LOOK)
        self._dialog.param.watch(lambda event: self._editor.param.update(is_open=event.new), "open")
        self._editor.param.watch(self._show, ["is_open", "way"])
        self._editor.param.watch(self._forget, "way")
        self._editor.param.watch(self._tell, ["problem", "line", "note", "activity"])

    def __panel__(self) -> Any:
        return self._dialog

    def _show(self, *_: object) -> None:
        editor = self._editor
        with batched():
            if editor.is_open:
                if not self._dialog.objects:
                    self._build()
                if editor.way not in self._pages:
                    self._messages[editor.way] = w.text_pane()
                    self._pages[editor.way] = self._page(editor.way, self._messages[editor.way])
                self._body[:] = [self._pages[editor.way]]
            self._dialog.open = editor.is_open

    def _build(self) -> None:
        look = {"variant": "text", "size": "small", "sizing_mode": None, "align": "center"}
        close = pmui.Button(label="Close", icon="close", description="Your text stays.", **w.WIDE | look)
        close.js_on_click(args={"dialog": self._dialog}, code="dialog.data.open = false")  # it needs no server
        head = w.beside(
            w.text_pane('<p class="answer"><b>Your own</b></p>', sizing_mode=None, width=100, align="center"),
            w.choice(self._editor.param.way, align="center"),
            close,
            margin=(10, 0, 4, 0),
        )
        self._body = w.stack()
        self._dialog[:] = [w.stack(head, self._body, styles={"width": "min(860px, 80vw)"})]

    def _page(self, way: str, message: Any) -> Any:
        if way == "case":
            return w.stack(CaseEditor(self._visit, message))
        if way == "runs":
            return w.stack(RunsFitter(self._visit, message))
        tip = "A model file in HDF5."
        button = upload("Upload a model", ".h5,.hdf5", tip, self._visit.importer.upload_model, self._editor.refuse)
        return w.stack(w.text_pane(_ABOUT_MODELS, margin=(6, 12)), message, button)

    def _forget(self, _: object) -> None:
        self._editor.param.update(problem="", line=0, note="")
        for message in self._messages.values():
            message.object = ""

    def _tell(self, *_: object) -> None:
        editor = self._editor
        if editor.activity:
            said = w.progress(editor.activity)
        elif editor.problem:
            place = f"<b>Line {editor.line}:</b> " if editor.line else ""
            said = f'<p class="notice error" role="alert">{place}{escape(editor.problem)}</p>'
        else:
            said = f'<p class="notice info">{escape(editor.note)}</p>' if editor.note else ""
        if editor.way in self._messages:
            self._messages[editor.way].object = said
