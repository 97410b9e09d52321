"""The one way in which we replace a part of a library. Any new version of that library may rename the part."""

import warnings
from collections.abc import Iterable
from typing import Any

from rom.errors import RomError

_REMEDY = "Install ShockROM again with pip, which chooses versions that fit."


def patch(
    owner: Any, name: str, replacement: Any, *, for_speed: bool = False, needs: Iterable[tuple[Any, str]] = ()
) -> None:
    """Replaces `owner.name`. The replacement `needs` further names, each with its owner.

    If a name is missing, a patch `for_speed` leaves the library's own behaviour and warns. Any other raises.
    """
    for holder, needed in [(owner, name), *needs]:
        if for_speed and not hasattr(holder, needed):
            warnings.warn(f"{_lack(holder, needed)}, so the page is slower. {_REMEDY}", RuntimeWarning, stacklevel=2)
            return
        original(holder, needed)
    setattr(owner, name, replacement)


def original(owner: Any, name: str) -> Any:
    """A part without which the page would not work."""
    if not hasattr(owner, name):
        raise RomError(f"{_lack(owner, name)}, which the page needs. {_REMEDY}")
    return getattr(owner, name)


def _lack(owner: Any, name: str) -> str:
    return f"The installed version of {getattr(owner, '__name__', type(owner).__name__)} has no '{name}'"
