"""The `shockrom` command. Its batch commands never import Panel."""

import io
import sys
import warnings

from dashboard.cli.commands import app
from rom.errors import RomError

USER_ERROR = 2


def _show_warning(message: object, *_: object) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def _make_output_printable() -> None:
    """Files and pipes get UTF-8, which holds every name and is read back the same. A terminal shows what it can."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")


def main() -> None:
    _make_output_printable()
    warnings.showwarning = _show_warning  # type: ignore[assignment]
    try:
        app(prog_name="shockrom")
    except (RomError, MemoryError) as error:
        cause = (
            error if isinstance(error, RomError) else "Out of memory. Use fewer cells, threads or training parameters."
        )
        print(f"Error: {cause}", file=sys.stderr)
        sys.exit(USER_ERROR)
