"""Serving the dashboard."""

import errno
import webbrowser
from typing import Any

from dashboard.jobs import HEAVY, LIGHT
from rom.errors import SettingError

USUAL_PORT = 5006


def _start(address: str, port: int) -> Any:
    from panel.io.server import get_server

    from dashboard.app import create_page

    return get_server(
        {"/": create_page},
        address=address,
        port=port,
        title="ShockROM",
        check_unused_sessions_milliseconds=3_000,
    )


def serve(port: int | None = None, address: str = "127.0.0.1", browser: bool = True) -> None:
    """Runs until Ctrl-C. Without a `port`, takes the usual one or else any that is free."""
    for candidate in (USUAL_PORT, 0) if port is None else (port,):
        try:
            server = _start(address, candidate)
            break
        except OSError as error:
            if port is not None or error.errno != errno.EADDRINUSE:
                raise SettingError(
                    f"Cannot listen on {address}:{candidate}: {error.strerror}. Choose another --port or --address."
                ) from None
    url = f"http://localhost:{server.port}/"
    print(f"ShockROM is running at {url}  (Ctrl-C ends it)", flush=True)
    server.start()
    if browser:
        server.io_loop.run_in_executor(None, webbrowser.open, url)
    try:
        server.io_loop.start()
    except KeyboardInterrupt:
        pass
    finally:
        HEAVY.stop_all()
        LIGHT.stop_all()
