"""The button through which a visitor hands over a file."""

from collections.abc import Callable
from typing import Any

import panel_material_ui as pmui

from dashboard.serving import limits
from dashboard.serving.patches import original, patch
from dashboard.views import widgets as w

# Or each kind of button would have a size of its own.
EVEN = {"height": "2rem", "fontSize": "0.8rem", "whiteSpace": "nowrap", "& svg": {"fontSize": "1.1rem"}}
_LOOK = {"variant": "outlined", "size": "small", "sx": EVEN, **w.WIDE}
_EMPTY = "That file is empty. Check that it was saved, and upload it again."
_UNREADABLE = "The browser could not read that file. Check that it is a file and not a folder, and upload it again."


def upload(
    label: str, accept: str, tip: str, receive: Callable[[bytes, str], None], refuse: Callable[[str], None]
) -> Any:
    """`refuse` is told why, if a file was chosen and nothing came."""
    most = limits.current.upload_bytes
    too_large = f"That file is larger than the {most / 1e6:g} MB that this page takes. Upload a smaller one."
    widget = pmui.FileInput(
        label=label, accept=accept, description=tip, max_file_size=most, uploaded_label=label, **_LOOK
    )
    assemble = original(widget, "_handle_msg")

    def hear(message: dict[str, Any]) -> None:
        """The library raises at the browser's refusal, and passes over an empty file."""
        if message["status"] == "error":
            refuse(too_large if "exceeds" in message["error"] else _UNREADABLE)
            return
        assemble(message)
        if message["status"] != "finished":
            return
        content, name = widget.value, widget.filename
        widget.value = None  # so that this copy is freed
        if content:
            receive(bytes(content), str(name))
        else:
            refuse(_EMPTY)

    patch(widget, "_handle_msg", hear)
    return widget
