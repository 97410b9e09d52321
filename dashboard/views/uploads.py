"""The button through which a visitor hands over a file."""

from collections.abc import Callable
from typing import Any

import panel_material_ui as pmui

from dashboard.serving import limits
from dashboard.views import widgets as w

# Or each kind of button would have a size of its own.
EVEN = {"height": "2rem", "fontSize": "0.8rem", "whiteSpace": "nowrap", "& svg": {"fontSize": "1.1rem"}}
_LOOK = {"variant": "outlined", "size": "small", "sx": EVEN, **w.WIDE}


def upload(label: str, accept: str, tip: str, receive: Callable[[bytes, str], None]) -> Any:
    most = limits.current.upload_bytes
    widget = pmui.FileInput(
        label=label, accept=accept, description=tip, max_file_size=most, uploaded_label=label, **_LOOK
    )

    def on_file(event: Any) -> None:
        if event.new is not None:
            receive(bytes(event.new), str(widget.filename))
            widget.value = None  # so that the same file can come again, and this copy is freed

    widget.param.watch(on_file, "value")
    return widget
