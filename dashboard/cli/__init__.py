"""The `shockrom` command."""

import sys

from dashboard.cli.commands import app
from rom.errors import RomError


def main() -> None:
    try:
        app(prog_name="shockrom")
    except RomError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
