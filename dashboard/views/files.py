"""Downloads."""

from base64 import b64encode
from collections.abc import Callable
from functools import partial
from typing import Any

import panel_material_ui as pmui
from panel.viewable import Viewer

from dashboard.file_names import file_stem
from dashboard.standalone import has_page, standalone_page
from dashboard.state import State
from dashboard.views import widgets as w
from dashboard.views.uploads import EVEN
from rom.errors import RomError
from rom.storage.results import Result, encode, formats

_LOOK = {"variant": "outlined", "size": "small", "sx": EVEN, **w.WIDE}
_FORMAT_NAMES = {".csv": "CSV", ".nc": "NetCDF", ".vtu": "VTU", ".asc": "ASCII grid"}


def download(state: State, label: str, tip: str, make: Callable[[], tuple[str, bytes]]) -> Any:
    """`make` gives the end of the file's name, and its content."""

    def send(click: Any) -> None:
        try:
            ending, content = make()
        except RomError as error:
            state.warn(str(error))
            return
        widget.filename = file_stem(state) + ending
        # The browser saves only data that changed, so the click's number lets the same file come again.
        widget.data = f"data:application/octet-stream;click={click.new};base64,{b64encode(content).decode()}"

    widget = pmui.FileDownload(filename="download", label=label, description=tip, icon="download", **_LOOK)
    widget.param.watch(send, "_clicks")  # its own `callback` could neither refuse nor repeat
    return widget


class ResultDownloads(Viewer):
    """`result(reduced)` gives the numbers of the reduced or of the full model."""

    def __init__(self, state: State, kind: str, result: Callable[[bool], Result]) -> None:
        super().__init__()
        self._state, self._kind, self._result = state, kind, result
        self._format = pmui.Select(
            label="Format", description="NetCDF holds the case and the settings too.", size="small", **w.WIDE
        )
        self._offer()
        state.param.watch(self._offer, "knobs")
        tip = "This model as one HTML file with sliders. It needs no server and no Python."
        self._page = download(state, "Page for students", tip, lambda: (".html", standalone_page(state.model)))
        self._offer_page()
        state.param.watch(self._offer_page, "model")

    def __panel__(self) -> Any:
        buttons = [
            download(self._state, name.capitalize(), f"The {name} model's {self._kind}.", partial(self._make, name))
            for name in ("reduced", "full")
        ]
        hint = w.text_pane('<p class="hint">Each plot has tools for its own picture and data: point at it.</p>')
        return w.folded("Download", self._format, w.beside(*buttons), self._page, hint)

    def _offer_page(self, *_: object) -> None:
        self._page.visible = has_page(self._state.model)

    def _offer(self, *_: object) -> None:
        self._format.param.update(
            options={_FORMAT_NAMES[suffix]: suffix for suffix in formats(self._state.case)}, value=".csv"
        )

    def _make(self, name: str) -> tuple[str, bytes]:
        return f"-{name}-{self._kind}{self._format.value}", encode(self._result(name == "reduced"), self._format.value)
