"""Downloads."""

from base64 import b64encode
from collections.abc import Callable
from functools import partial
from typing import Any

import panel_material_ui as pmui
from panel.viewable import Viewer

from dashboard.downloads import File, formats_of, offers
from dashboard.file_names import file_stem
from dashboard.standalone import has_page, standalone_page
from dashboard.state import State
from dashboard.views import widgets as w
from dashboard.views.uploads import EVEN
from rom.errors import RomError, SettingError

_LOOK = {"variant": "outlined", "size": "small", "sx": EVEN, **w.WIDE}
_FORMAT_NAMES = {".csv": "CSV", ".nc": "NetCDF", ".vtu": "VTU", ".tif": "GeoTIFF", ".asc": "ASCII grid"}
_TIPS = {
    "Reduced": "What the plots show of the reduced model.",
    "Full": "What the plots show of the full model.",
    "Over time": "The band of each gauge against time.",
    "Second model": "Its model file, which a script of this view loads.",
}


def download(state: State, label: str, tip: str, make: Callable[[], File]) -> Any:
    def send(click: Any) -> None:
        try:
            ending, content = make()
        except RomError as error:
            state.warn(str(error), state.question())
            return
        state.answered(state.question())
        widget.filename = file_stem(state) + ending
        # The browser saves only data that changed, so the click's number lets the same file come again.
        widget.data = f"data:application/octet-stream;click={click.new};base64,{b64encode(content).decode()}"

    widget = pmui.FileDownload(filename="download", label=label, description=tip, icon="download", **_LOOK)
    widget.param.watch(send, "_clicks")  # its own `callback` could neither refuse nor repeat
    return widget


class ResultDownloads(Viewer):
    """The files of the result in view. Call `offer` when that changes."""

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self._format = pmui.Select(
            label="Format", description="NetCDF holds the case and the settings too.", size="small", **w.WIDE
        )
        self._buttons = {label: download(state, label, tip, partial(self._make, label)) for label, tip in _TIPS.items()}
        tip = "This model as one HTML file with sliders, and your distributions. It needs no server and no Python."
        self._page = download(state, "Page for students", tip, self._make_page)
        self._offered: tuple[object, ...] = ()

    def __panel__(self) -> Any:
        *beside, second = self._buttons.values()
        hint = w.text_pane('<p class="hint">Each plot has tools for its own picture and data: point at it.</p>')
        return w.folded("Download", self._format, w.beside(*beside), second, self._page, hint)

    def offer(self) -> None:
        labels, suffixes, is_portable = list(offers(self._state)), formats_of(self._state), has_page(self._state.model)
        if (labels, suffixes, is_portable) == self._offered:
            return
        self._offered, self._page.visible = (labels, suffixes, is_portable), is_portable
        for label, button in self._buttons.items():
            button.visible = label in labels
        chosen = self._format.value if self._format.value in suffixes else ".csv"
        self._format.param.update(options={_FORMAT_NAMES[suffix]: suffix for suffix in suffixes}, value=chosen)

    def _make(self, label: str) -> File:
        make = offers(self._state).get(label)
        if make is None:  # the click overtook a change of study
            raise SettingError("This view has no such file.")
        return make(self._format.value)

    def _make_page(self) -> File:
        state = self._state
        return ".html", standalone_page(state.model, state.distributions, state.uncertainty.correlation)
