"""The names in a table's header, and the units that go with them."""

import itertools
import re
import unicodedata
from collections.abc import Sequence

from rom.notation import BRACKETED
from rom.tables.cells import COMMENT_MARK, MOST_COLUMNS, is_comment

_PREFIXED = r"[nμumcdhkMG]?(m|g|s|K|Pa|bar|N|J|W|Hz|L|mol|rad|V)"
_UNPREFIXED = r"°[CF]?|deg[CF]?|[CF%h1]|min|sec|atm|psi|ft|in|lb"
_POWER = rf"({_PREFIXED}|{_UNPREFIXED})(\^?[−-]?[1-4])?"
_PRODUCT = rf"{_POWER}([ ./*·]{_POWER})*"
_NOT_A_NUMBER = r"(?![\d. ]+$|[(\[][+−-]?[\d.,]{2,}[)\]])"
_UNIT = re.compile(rf"{_NOT_A_NUMBER}({BRACKETED}|[–—-]+|{_PRODUCT})")

_UNIT_OF_TIME = r"m?s|m?secs?|(milli)?seconds|mins?|minutes|h|hrs?|hours|d|days"
_TIME = re.compile(
    r"(t|((elapsed|rel|relative|sim|simulation|model|local|utc)_?)?times?|elapsed|time_?stamp|date(_?time)?)"
    rf"(_(in_)?(?P<unit>{_UNIT_OF_TIME})|_utc|_gmt|_local)?|(elapsed_)?(?P<alone>secs?|seconds|minutes|hours|days)"
)


def headings_of(cells: list[str], separator: str, keep_units: bool = False) -> list[str]:
    """Without a comment mark. A unit that spaces set apart from its name is dropped, or else joined to it."""
    headings = cells[:MOST_COLUMNS]
    commented = is_comment(cells)
    if commented:
        headings[0] = COMMENT_MARK.sub("", headings[0], count=1)
    if separator != " ":
        return headings
    names: list[str] = []
    for before, word in itertools.pairwise(["", *headings]):
        is_unit = "/" in (before, word) or re.fullmatch(BRACKETED + ",?", word)  # as in "x / m" and "x [m]"
        is_time = "@" in (before, word)  # as in COMSOL's "p @ t=0.2"
        if names and (is_time or (keep_units and is_unit and "/" not in (before, word))):
            names[-1] += " " + word.rstrip(",;")
            continue
        if names and is_unit:
            continue
        if word or not commented:
            names.append(word.rstrip(",;"))
    return names


def names_time(heading: str) -> bool:
    """As t, Time (s), time_s, seconds, elapsed time and timestamp do."""
    return _as_time(heading) is not None


def unit_in_name(heading: str) -> str:
    """That of a time whose name holds it, as time_h and minutes do. Or nothing."""
    time = _as_time(heading)
    return (time["unit"] or time["alone"] or "") if time else ""


def _as_time(heading: str) -> re.Match[str] | None:
    name = "_".join(re.findall(r"[^\W_]+", re.sub(BRACKETED, " ", heading[:200])))
    is_temperature = name.partition("_")[0] == "T"
    return None if is_temperature or re.search("[,;|\t]", heading) else _TIME.fullmatch(name.lower())


def are_units(cells: Sequence[str]) -> bool:
    filled = [unicodedata.normalize("NFKC", cell[:40]) for cell in cells if cell]
    return bool(filled) and all(map(_UNIT.fullmatch, filled))
