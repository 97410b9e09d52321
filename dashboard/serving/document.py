"""How changes travel between a visitor's document and their browser. It reaches past Bokeh's public names."""

import json
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import panel as pn
from bokeh.core.serialization import Serializer
from bokeh.document.events import ColumnDataChangedEvent, DocumentPatchedEvent, ModelChangedEvent
from bokeh.protocol.messages.patch_doc import patch_doc
from bokeh.server.views.ws import WSHandler
from panel.reactive import Syncable
from panel_material_ui.base import MaterialComponent
from tornado.iostream import StreamClosedError
from tornado.websocket import WebSocketClosedError, WebSocketHandler

from dashboard.serving.patches import original, patch

# The properties of a control that only the server sets.
_SERVERS_OWN = (
    *("disabled", "disabled_options", "options", "items", "start", "end", "step"),
    *("label", "value_label", "format", "description", "icon", "variant", "color"),
)
_TEXT_FRAME, _BINARY_FRAME = 0x81, 0x82


def lock_all_callbacks() -> None:
    """Panel handles a click that overtakes another change outside the document's lock, and loses both."""
    for handler in ("_event_coroutine", "_change_coroutine"):
        original(Syncable, handler).lock = True  # the mark that `pn.io.with_lock` sets


def overrule_echoes() -> None:
    """A control that we change twice in one repaint falls back to the first value, and sends it as the visitor's."""
    patch(MaterialComponent, "_process_events", _process_changes)


def _process_changes(control: Any, changes: dict[str, Any]) -> None:
    echoed = [name for name in changes if name in _SERVERS_OWN and name in control.param]
    visitors = {name: new for name, new in changes.items() if name not in echoed}
    super(MaterialComponent, control)._process_events(visitors)
    if echoed:
        control.param.trigger(*echoed)  # which sends the true values again


def tolerate_closed_tabs() -> None:
    """Panel starts a write for each part of a message, and collects their results on the document's next tick.

    A tab that has closed has no next tick, so the failed writes would surface later, as tracebacks in the log.
    """
    patch(pn.io.document, "dispatch_tornado", _write_message)


def _write_message(connection: Any, events: Any = None, msg: Any = None) -> list[Any]:
    socket, writes = connection._socket, []
    if not socket.ws_connection or socket.ws_connection.is_closing() or not (msg or events):
        return []
    message = msg or connection.protocol.create("PATCH-DOC", events)
    with suppress(WebSocketClosedError):  # the tab may go between two parts
        for part in _parts(message):
            writes.append(WebSocketHandler.write_message(socket, part, binary=not isinstance(part, str)))
            writes[-1].add_done_callback(lambda write: write.cancelled() or write.exception())
    return writes


def _parts(message: Any) -> list[str | bytes]:
    parts = [message.header_json, message.metadata_json, message.content_json]
    return parts + [part for buffer in message.buffers for part in (json.dumps(buffer.ref), buffer.to_bytes())]


def send_messages_whole() -> None:
    """A slider's answer has thirty parts. Bokeh sends each by itself, and goes round the event loop in between."""
    patch(WSHandler, "send_message", _send_whole, for_speed=True)


async def _send_whole(socket: Any, message: Any) -> None:
    frames = b"".join(map(websocket_frame, _parts(message)))
    async with socket.write_lock:
        if socket.ws_connection and not socket.ws_connection.is_closing():
            with suppress(StreamClosedError):
                await socket.ws_connection.stream.write(frames)


def websocket_frame(part: str | bytes) -> bytes:
    """As a server sends it (RFC 6455, section 5.2): its kind, its length, and its content."""
    kind, content = (_TEXT_FRAME, part.encode()) if isinstance(part, str) else (_BINARY_FRAME, part)
    if len(content) < 126:
        return struct.pack("!BB", kind, len(content)) + content
    if len(content) < 2**16:
        return struct.pack("!BBH", kind, 126, len(content)) + content
    return struct.pack("!BBQ", kind, 127, len(content)) + content


@contextmanager
def batched() -> Iterator[None]:
    """Send the block's changes together, through Bokeh. Panel's own `hold` can leave the last one unsent under load."""
    document = pn.state.curdoc
    if not (document and document.session_context) or document.callbacks.hold_value:
        yield
        return
    document.hold("combine")
    try:
        yield
    finally:
        _release(document)


def _release(document: Any) -> None:
    """Bokeh sends a message for each change, and each message walks all models of the page."""
    held, session = document.callbacks._held_events, document.session_context.session
    patches = [event for event in held if isinstance(event, DocumentPatchedEvent)]
    # Bokeh would now run the callbacks of our own changes, and Panel would take them for the visitor's.
    for event in patches:
        event.callback_invoker = None
    locked = session is not None and session._pending_writes is not None
    unsent = document.models._new_models
    if locked and patches and all(_is_plain(event) and event.model not in unsent for event in patches):
        held[:] = [event for event in held if not isinstance(event, DocumentPatchedEvent)]
        for connection in session._subscribed_connections:
            session._pending_writes.append(connection._socket.send_message(_plain_message(patches)))
    document.unhold()


def _plain_message(patches: list[Any]) -> patch_doc:
    """They name no model but their own, so the others need not be listed."""
    serializer = Serializer(references={event.model for event in patches})
    message = patch_doc(patch_doc.create_header(), {}, {"events": serializer.encode(patches)})
    message.add_buffers(*serializer.buffers)
    return message


def _is_plain(event: Any) -> bool:
    """It builds no view. The browser builds those in the gaps between messages."""
    return isinstance(event, ColumnDataChangedEvent) or (
        isinstance(event, ModelChangedEvent) and isinstance(event.new, str | int | float)
    )
