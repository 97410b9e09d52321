"""The style sheets, scripts, logo and lessons."""

from functools import cache
from pathlib import Path

# A wheel carries them inside the package; a checkout keeps them beside it.
_INSTALLED = Path(__file__).parent / "assets"
ASSETS = _INSTALLED if _INSTALLED.is_dir() else Path(__file__).parent.parent / "assets"


@cache
def asset(name: str) -> str:
    return (ASSETS / name).read_text(encoding="utf-8")
