"""Keeping a long-running server's memory small, and its pauses short."""

import ctypes
import gc
import platform
from collections.abc import Callable
from importlib import import_module
from typing import Any

from dashboard.serving.patches import patch

_glibc = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
_M_ARENA_MAX = -8
_LATE_IMPORTS = ("scipy.stats", "holoviews.plotting.bokeh", "xarray")  # a lone user's start does not wait for these
_CLASS_THRESHOLDS = (2_000, 10, 500)


def give_back() -> None:
    """glibc keeps what a training freed, unless it is asked to return it."""
    if _glibc:
        _glibc.malloc_trim(0)


def _after_collection(phase: str, details: dict[str, Any]) -> None:
    if phase == "stop" and details["generation"] == 2:  # Panel runs one when a session has expired
        give_back()


class Sweeper:
    """A full collection walks every open page, so it waits until half as many have closed."""

    def __init__(self, open_pages: Callable[[], int]) -> None:
        self._open_pages, self._closed_pages = open_pages, 0

    def note_closed(self, _: object) -> None:
        self._closed_pages += 1

    def sweep(self) -> None:
        if 2 * self._closed_pages >= self._open_pages():
            self._closed_pages = 0
            gc.collect()


def import_ahead() -> None:
    """For a class, where everyone would wait for an import."""
    for name in _LATE_IMPORTS:
        import_module(name)


def avoid_pauses(open_pages: Callable[[], int]) -> None:
    """For a class, ahead of `settle`. One long pause leaves a backlog that everyone's sliders feel for seconds."""
    import panel as pn

    gc.set_threshold(*_CLASS_THRESHOLDS)
    sweeper = Sweeper(open_pages)
    pn.state.on_session_destroyed(sweeper.note_closed)
    # Panel's own collects after every closed tab.
    patch(pn.io.document, "_garbage_collect", sweeper.sweep, for_speed=True)


def settle() -> None:
    """Call it once the server has imported its libraries."""
    gc.freeze()  # or every visitor would wait while the collector walks them
    gc.callbacks.append(_after_collection)
    if _glibc:
        _glibc.mallopt(_M_ARENA_MAX, 1)  # the pools of threads that have ended are never returned in full
