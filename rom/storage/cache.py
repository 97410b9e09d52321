"""The user's cache of trained models, keyed by everything that determines them."""

import hashlib
import logging
import os
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

from rom.cases.case import Case
from rom.errors import FileError
from rom.models.greedy import StopReason
from rom.models.model import Model, load_model
from rom.models.record import Settings
from rom.runtime.atomic import PARTIAL

MOST_BYTES = 2_000_000_000
_ABANDONED_SECONDS = 3_600  # a scratch file that old belongs to a process that was killed
_ENTRY = "[0-9a-f]" * 32 + ".h5"  # nothing else in the folder is ours to remove


def folder() -> Path:
    return Path(os.environ.get("SHOCKROM_CACHE") or user_cache_path("shockrom"))


@cache
def _engine() -> bytes:
    """Any change to the engine may change what it trains."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).digest()


def key(case: Case, settings: Settings) -> str:
    return hashlib.sha256(_engine() + case.identity + repr(settings).encode()).hexdigest()[:32]


def _key_of(model: Model) -> str:
    return key(model.full_solver("The cache"), model.record.asked or model.record.settings)


def find(case: Case, settings: Settings) -> Model | None:
    """None if there is no such model, or only a damaged one."""
    path = folder() / f"{key(case, settings)}.h5"
    try:
        model = load_model(path)
    except FileError:
        return None
    with suppress(OSError):
        os.utime(path)  # the least recently used goes first
    return model.with_case(case) if _key_of(model) == path.stem else None


def keep(model: Model) -> None:
    """A cache that cannot be written costs only time."""
    if model.record.reason in (StopReason.STOPPED, StopReason.TRUNCATED):  # it is not what its settings stand for
        return
    try:
        store(model)
    except FileError as error:
        logging.getLogger(__name__).warning("The model was not cached. %s", error)


def store(model: Model) -> None:
    """As `keep`, for a finished training. It raises `FileError` if it cannot."""
    try:
        folder().mkdir(parents=True, exist_ok=True)
        model.save(folder() / f"{_key_of(model)}.h5")
    except OSError as error:
        raise FileError(f"Cannot make '{folder()}': {error.strerror}. Name another in SHOCKROM_CACHE.") from None
    finally:
        _trim(MOST_BYTES)


def _files(pattern: str) -> list[Path]:
    try:
        return list(folder().glob(pattern))
    except OSError:  # as within a folder that we may not enter
        return []


def entries() -> list[tuple[Path, os.stat_result]]:
    """The most recently used first. Another process may remove any of them at any time."""
    found = []
    for path in _files(_ENTRY):
        with suppress(OSError):
            found.append((path, path.stat()))
    return sorted(found, key=lambda entry: -entry[1].st_mtime)


def clear() -> None:
    _trim(0)


def _trim(room: int) -> None:
    for path, status in entries():
        room -= status.st_size
        if room < 0 or not status.st_size:
            with suppress(OSError):
                path.unlink()
    for path in _files(f".*{PARTIAL}"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _ABANDONED_SECONDS:
                path.unlink()
