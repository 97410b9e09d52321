"""A visitor without a browser: it speaks Bokeh's protocol, so that thirty of them leave the cores to the server."""

import asyncio
import base64
import json
import re
import time
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlsplit

import numpy as np
from tornado.httpclient import AsyncHTTPClient, HTTPRequest
from tornado.websocket import websocket_connect

_PATIENCE = 120  # seconds
_IDLE_CONNECTIONS = 6  # a browser keeps those that brought the page's files


def _objects(node: Any) -> Iterator[dict[str, Any]]:
    if isinstance(node, dict) and "attributes" in node:
        yield node
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from _objects(child)


class Visitor:
    async def open(self, url: str, query: str) -> None:
        page = await AsyncHTTPClient().fetch(f"{url}?{query}", request_timeout=_PATIENCE)
        address = urlsplit(url)
        self._idle = [
            (await asyncio.open_connection(address.hostname, address.port))[1] for _ in range(_IDLE_CONNECTIONS)
        ]
        token = re.findall(r'"token": ?"([^"]+)"', page.body.decode())[0]
        request = HTTPRequest(url.replace("http", "ws") + "ws", headers={"Origin": url.rstrip("/")})
        self._socket = await websocket_connect(request, subprotocols=["bokeh", token], max_message_size=10**9)
        self._socket.protocol.set_nodelay(True)  # as a browser does
        await self._receive()  # the server greets first
        self._send("PULL-DOC-REQ", {})
        while "doc" not in (content := (await self._receive())[0]):
            pass
        self._ids = {
            found["attributes"].get("label") or found["attributes"].get("name"): found["id"]
            for found in _objects(content)
            if isinstance(found["attributes"].get("label", ""), str) and "id" in found
        }
        ready = {"type": "event", "name": "document_ready", "values": {"type": "map", "entries": []}}
        self._send("PATCH-DOC", {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": ready}]})

    def close(self) -> None:
        for connection in (self._socket, *self._idle):
            connection.close()

    async def until(self, text: str) -> None:
        while text not in json.dumps((await self._receive())[0]):
            pass

    async def catch_up(self) -> None:
        """Reads all that was sent so far. A page that opens may draw twice, which would pass for a move's answer."""
        self._send("SERVER-INFO-REQ", {})
        await self.until("version_info")

    async def move(self, label: str, value: float) -> tuple[float, np.ndarray]:
        """The seconds until new curves come, and the reduced density among them."""
        began = time.perf_counter()
        change = {"kind": "ModelChanged", "model": {"id": self._ids[label]}, "attr": "value", "new": value}
        self._send("PATCH-DOC", {"events": [change]})
        density = await self.curve("reduced_0")
        return time.perf_counter() - began, density

    async def curve(self, name: str) -> np.ndarray:
        while True:
            content, buffers = await self._receive()
            for event in content.get("events", []):
                if event.get("model", {}).get("id") == self._ids["profiles"]:
                    found = dict(event.get("data", event.get("new"))["entries"]).get(name)
                    data = found and found["array"]["data"]
                    values = np.frombuffer(
                        buffers[data["id"]] if isinstance(data, dict) else base64.b64decode(data or ""), np.float32
                    )
                    if np.isfinite(values).any():
                        return values

    def _send(self, kind: str, content: dict[str, Any]) -> None:
        for part in ({"msgid": str(time.perf_counter_ns()), "msgtype": kind}, {}, content):
            self._socket.write_message(json.dumps(part))

    async def _receive(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        async def frame() -> Any:
            async with asyncio.timeout(_PATIENCE):
                return await self._socket.read_message()

        header, _, content = [json.loads(await frame()) for _ in range(3)]
        if header["msgtype"] == "ERROR":
            raise SystemExit(f"The server answered with an error: {content}")
        return content, {json.loads(await frame())["id"]: await frame() for _ in range(header.get("num_buffers", 0))}
