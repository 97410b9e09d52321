"""Saving a model that took long to make, so that a full disk does not cost it."""

import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

from dashboard.cli.inputs import check_output
from rom.errors import FileError
from rom.models.model import Model
from rom.storage import cache


def save_model(model: Model, path: Path, force: bool) -> None:
    """If the `path` fails, the error says where the model is instead."""
    try:
        check_output(path, force)
        model.save(path)
    except FileError as error:
        if rescued := _rescue(model):
            raise FileError(f"{error} The model is kept as '{rescued}': move it from there.") from None
        raise


def _rescue(model: Model) -> Path | None:
    """Into the first of two folders that has room. They are often on other disks than the user's work."""
    for find_folder in (cache.folder, tempfile.gettempdir):
        with suppress(OSError, FileError):
            path = Path(find_folder()) / f"shockrom-model-{secrets.token_hex(4)}.h5"
            path.parent.mkdir(parents=True, exist_ok=True)
            model.save(path)
            return path
    return None
