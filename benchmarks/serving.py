"""A dashboard on loopback whose private cache holds the model of `sod`."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path

from benchmarks.common import trained
from rom.storage import cache as model_cache
from tests.browser.driver import Server

DASHBOARD = ("launch.py", "serve", "--port", "0", "--no-browser")


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    folder = tempfile.TemporaryDirectory()
    os.environ["SHOCKROM_CACHE"] = folder.name
    model_cache.keep(trained("sod", "aligned")[0])
    model_cache.keep(trained("burgers", "pod-greedy")[0])
    return folder


@contextmanager
def served(*arguments: str, **environment: str) -> Iterator[Server]:
    with tempfile.NamedTemporaryFile(dir=_scratch().name) as log:
        with closing(Server(Path(log.name), *arguments, environment=environment)) as server:
            yield server
        if "Traceback" in server.log:
            raise SystemExit(f"The server failed:\n{server.log}")


def prepare() -> None:
    """Train now, so that no timing includes it."""
    _scratch()
