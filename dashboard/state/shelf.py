"""What a visitor brought or made, which a link cannot spell out. It names it by a token that nobody can guess.

The shelf keeps nothing alive: a thing is there for as long as some open page holds it.
"""

import secrets
import threading
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary, WeakValueDictionary

from dashboard.control import Form
from rom.cases.problem import Problem

_tokens: WeakKeyDictionary[Any, str] = WeakKeyDictionary()
_things: WeakValueDictionary[str, Any] = WeakValueDictionary()
_lock = threading.Lock()


@dataclass(frozen=True, eq=False)
class Brought:
    """A table of samples or of readings."""

    name: str
    content: Any
    case: Problem  # for which it was read
    is_file: bool = True  # or else the page made it


def label_of(thing: object, name: str) -> str:
    """Its token, and a name by which to tell that it is gone."""
    with _lock:
        token = _tokens.setdefault(thing, secrets.token_hex(8))
        _things[token] = thing
    return f"{token},{name[:60]}"


def find(label: str, kind: type) -> Any:
    token, _, name = label.partition(",")
    thing = _things.get(token)
    if not isinstance(thing, kind):
        raise GoneError(name[:60])
    return thing


class GoneError(Exception):
    """Its argument is the name of the thing."""


def _read_brought(label: str, state: Any, kind: type) -> Brought:
    brought = find(label, Brought)
    if brought.case is not state.case or not isinstance(brought.content, kind):
        raise GoneError(brought.name)
    return brought


def brought_form(kind: type) -> Form:
    """Of a table whose content is of that kind."""
    return Form(lambda label, state: _read_brought(label, state, kind), lambda table: label_of(table, table.name))
