"""Writing a file so that it is either whole or not there."""

import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from rom.errors import FileError

PARTIAL = ".partial"


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A scratch path beside `path`, which takes its place when the block ends well."""
    target = Path(path)
    scratch = target.parent / f".{secrets.token_hex(8)}{PARTIAL}"
    try:
        scratch.touch()
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise FileError(f"Cannot write '{target}': {cause}. Choose another place, or make room.") from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_whole(contents: Mapping[Path, bytes]) -> None:
    """Files that belong together. None takes an old one's place until all are safe on the disk."""
    with ExitStack() as waiting:
        for path, content in contents.items():
            scratch = waiting.enter_context(replacing(path))
            with scratch.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())  # a network's disk may tell only here that it is full
