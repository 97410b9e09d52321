"""Keeping a long-running server's memory small, and its pauses short."""

import ctypes
import gc
import platform
from importlib import import_module
from typing import Any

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


def avoid_pauses() -> None:
    """For a class, ahead of `settle`. One long pause leaves a backlog that everyone's sliders feel for seconds."""
    for name in _LATE_IMPORTS:
        import_module(name)
    # A full collection walks every open page. Panel runs one anyway when a closed tab has left garbage.
    gc.set_threshold(*_CLASS_THRESHOLDS)


def settle() -> None:
    """Call it once the server has imported its libraries."""
    gc.freeze()  # or every visitor would wait while the collector walks them
    gc.callbacks.append(_after_collection)
    if _glibc:
        _glibc.mallopt(_M_ARENA_MAX, 1)  # the pools of threads that have ended are never returned in full
