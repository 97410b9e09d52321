"""The `shockrom` command. Its batch commands never import Panel."""

import errno
import io
import sys
import warnings
from contextlib import suppress
from typing import NoReturn

from dashboard.cli.commands import app
from rom.errors import RomError

USER_ERROR = 2
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def _show_warning(message: object, *_: object) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def _make_output_printable() -> None:
    """Files and pipes get UTF-8, which holds every name and is read back the same. A terminal shows what it can."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")


def _flush_output() -> None:
    """The standard output may be a file on a full disk. Python would meet that only as it exits."""
    try:
        sys.stdout.flush()
    except OSError as error:
        if error.errno in _NO_ROOM:
            with suppress(OSError):
                sys.stdout.close()  # which drops what is left, or Python would try again
            raise


def _fail(cause: object) -> NoReturn:
    print(f"Error: {cause}", file=sys.stderr)
    sys.exit(USER_ERROR)


def main() -> None:
    _make_output_printable()
    warnings.showwarning = _show_warning  # type: ignore[assignment]
    try:
        try:
            app(prog_name="shockrom")
        finally:
            _flush_output()
    except RomError as error:
        _fail(error)
    except MemoryError:
        _fail("Out of memory. Use fewer cells, threads or training parameters.")
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        _fail(f"Cannot write {error.filename or 'the output'}: {error.strerror}. Choose another place, or make room.")
