"""Serving the dashboard: to this machine alone, or to a class."""

import ipaddress
import logging
import os
import secrets
import socket
import sys
import threading
import warnings
import webbrowser
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any
from urllib.parse import urlsplit

import psutil

from dashboard.assets import ASSETS
from dashboard.serving import limits, memory, sockets
from dashboard.serving.jobs import HEAVY, LIGHT
from dashboard.serving.patches import patch
from dashboard.serving.training_process import compiling_ahead
from rom.errors import RomWarning, SettingError

USUAL_PORT = 5006
_SWITCH_SECONDS = 1e-3  # how long one thread may keep Python from a visitor's; the default is 5 ms
_EXPIRY_CHECK_MILLISECONDS = 3_000
_MOST_USUAL_PROCESSES = 4  # each takes some hundred megabytes


def _is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return address == "localhost"


def _free_port(address: str, port: int | None) -> int:
    """Without a `port`, the usual one or else any that is free."""
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    for candidate in (USUAL_PORT, 0) if port is None else (port,):
        try:
            with socket.create_server((address, candidate), family=family) as probe:
                return int(probe.getsockname()[1])
        except OSError as error:
            cause = (error.strerror or "").partition(" (")[0]
    where = f"{address or 'all addresses'}, port {port or USUAL_PORT}"
    raise SettingError(f"Cannot listen on {where}: {cause}. Choose another --port or --address.")


def _names(address: str) -> list[str]:
    """Those by which a browser may reach us, the likeliest first."""
    if address in ("127.0.0.1", "::1", "localhost"):
        return ["localhost", "127.0.0.1"]
    if address not in ("0.0.0.0", ""):
        return [address.lower()]
    own = [a.address for interface in psutil.net_if_addrs().values() for a in interface if a.family == socket.AF_INET]
    return ["localhost", *sorted(own, key=_is_loopback), socket.gethostname().lower()]


def _hosts(origin: str, port: int) -> list[str]:
    """As Bokeh compares them: in lower case, and on port 80 wherever a browser leaves the port out, as it does 443."""
    try:
        parts = urlsplit(origin if "://" in origin else f"//{origin}")
        name, given = parts.hostname, parts.port
    except ValueError:
        name = given = None
    if not name or ":" in name:
        raise SettingError(f"Cannot use --origin '{origin}'. Give a host name, HOST:PORT or a URL.")
    if given not in (None, 80, 443):
        return [f"{name}:{given}"]
    return [name, f"{name}:{given or port}"]


def _as_received(password: str) -> str:
    """Tornado strips the spaces around what a visitor types."""
    if password.isspace():
        raise SettingError("The password is only spaces. Choose another.")
    return password.strip()


def _keep_login_within_prefix() -> None:
    """Panel's login redirects to the root of the host. Behind a proxy's path prefix, only a relative path is right."""
    from panel.auth import BasicLoginHandler
    from tornado.web import RequestHandler

    def redirect(handler: RequestHandler, url: str) -> None:
        RequestHandler.redirect(handler, f".{url}" if url.startswith("/") else url)

    patch(BasicLoginHandler, "redirect", redirect)


def _quieten() -> None:
    """Neither a closed tab, nor a button that the browser sends back whole with its click, is cause for a warning."""
    for name in ("bokeh.server.views.ws", "panel.io.document"):
        logging.getLogger(name).addFilter(lambda record: "connection was closed" not in str(record.msg))
    warnings.filterwarnings("ignore", "reference already known")
    warnings.filterwarnings("ignore", category=RomWarning)  # the page shows these itself


def _process_count(asked: int | None) -> int:
    """One for a lone user, and one for each core for a class."""
    if asked is not None and asked < 1:
        raise SettingError(f"Cannot serve with {asked} processes. Give --processes 1 or more.")
    if sys.platform != "linux":  # Windows has no fork, and macOS's own libraries do not survive one
        if asked not in (None, 1):
            print("Only Linux can serve with several processes, so this server uses one.", flush=True)
        return 1
    if asked is None and limits.current.shared:
        return min(len(os.sched_getaffinity(0)), _MOST_USUAL_PROCESSES)
    return asked or 1


def _start(address: str, port: int, password: str | None, origins: list[str], processes: int) -> Any:
    """With several processes it returns in each of them, but never in their parent. They inherit the secrets."""
    from panel.io.server import get_server

    from dashboard.app import create_page
    from dashboard.serving.document import send_messages_whole
    from dashboard.serving.shortcuts import take_shortcuts

    take_shortcuts()
    send_messages_whole()
    if limits.current.shared:
        memory.import_ahead()
    _quieten()
    _keep_login_within_prefix()
    sockets.allow_many()
    login = {
        "basic_auth": {"visitor": password},
        "login_template": str(ASSETS / "login.html"),
        "cookie_secret": secrets.token_hex(),
    }
    try:
        return get_server(
            {"/": create_page},
            address=address,
            port=port,
            num_procs=processes,
            title="ShockROM",
            websocket_origin=origins,
            check_unused_sessions_milliseconds=_EXPIRY_CHECK_MILLISECONDS,
            http_server_kwargs={"idle_connection_timeout": sockets.IDLE_SECONDS},
            # The WebSocket's token holds these, and travels in a header. A proxy refuses one beyond 8 kB.
            include_cookies=["user"],  # the login's
            include_headers=[],
            sign_sessions=True,
            secret_key=secrets.token_bytes(),
            **(login if password else {}),
        )
    except (OSError, ValueError) as error:
        raise SettingError(f"The server cannot start: {error}. Check --address, --port and --origin.") from None


def serve(
    port: int | None = None,
    address: str = "127.0.0.1",
    browser: bool = True,
    password: str | None = None,
    origins: Sequence[str] = (),
    processes: int | None = None,
) -> None:
    """Runs until Ctrl-C. `origins` are further names under which visitors reach it, as through a proxy."""
    password = password and _as_received(password)
    address = "" if address == "::" else address  # Tornado takes "::" for IPv6 alone, and "" for both kinds
    port, names = _free_port(address, port), _names(address)
    limits.current = limits.PRIVATE if _is_loopback(address) and not origins else limits.CLASSROOM
    extra = [host for origin in origins for host in _hosts(origin, port)]
    hosts, count = [*(f"{name}:{port}" for name in names), *extra], _process_count(processes)

    def announce() -> None:
        url = f"http://{names[0]}:{port}/"
        print(f"ShockROM is running at {url}  (Ctrl-C ends it)", flush=True)
        if limits.current.shared:
            others = [*(f"http://{name}:{port}/" for name in names if not _is_loopback(name)), *origins]
            access = "They need the password." if password else "There is no password."
            print(f"Visitors reach it as {', '.join(others)}  {access}", flush=True)
        if count > 1:
            print(f"{count} processes share the visitors.", flush=True)
        if browser:
            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()

    start = partial(_start, address, port, password, hosts, count)
    if count > 1:
        _serve_together(start, count, announce)
        return
    with compiling_ahead(may_fork=True):
        server = start()
        _tune(server, count)
        announce()
        _run(server)


def _serve_together(start: Callable[[], Any], count: int, announce: Callable[[], None]) -> None:
    """Threads do not survive a fork, so nothing is solved, compiled or loaded before it."""
    from tornado.process import task_id

    from dashboard.serving.processes import Team

    team = Team(count)
    try:
        server = start()
    except KeyboardInterrupt:
        team.dismiss()
        return
    team.join(server)
    _tune(server, count)
    is_first = task_id() == 0
    with compiling_ahead() if is_first else nullcontext():
        if is_first:
            announce()
        _run(server)


def _tune(server: Any, processes: int) -> None:
    if limits.current.shared:
        HEAVY.give_way(processes)  # to everyone's sliders
        memory.avoid_pauses(lambda: len(server.get_sessions()))
    sys.setswitchinterval(_SWITCH_SECONDS)
    memory.settle()


def _run(server: Any) -> None:
    server.start()
    try:
        server.io_loop.start()
    except KeyboardInterrupt:
        pass
    finally:
        HEAVY.stop_all()
        LIGHT.stop_all()
