"""Finding the line of a case file that an error's message speaks of."""

import re
from dataclasses import dataclass

_HEADING = re.compile(r"\s*\[+([^\]=,]+)\]+\s*$")
_KEY = re.compile(r"""\s*([^=\[{,]+?)\s*=""")
_BEFORE_COMMENT = re.compile(r"""(?:"[^"]*"|'[^']*'|[^#])*""")
_PLACE = re.compile(r"\[([^\W\d][\w.-]*)\]:?(?: ([\w-]+))?")  # as in "[grid] cells"
_QUOTED = re.compile(r"'([^']+)'")
_FIRST_SENTENCE = re.compile(r"(?:'[^']*'|.)*?(?=\. |$)", re.DOTALL)


@dataclass(frozen=True)
class _Line:
    number: int
    code: str  # without its comment
    path: tuple[str, ...]  # the tables that it lies in, and its key

    def sets(self, key: str) -> bool:
        return self.path[-1:] == (_plain(key),) or bool(re.search(rf"[{{,.]\s*{re.escape(key)}\s*=", self.code))

    def holds(self, word: str) -> bool:
        return bool(re.search(rf"(?<!\w){re.escape(word)}(?!\w)", self.code))


def faulty_line(problem: str, text: str) -> int:
    """By its number, or else by the table, the key and the quoted word in the message. It is 0 if that is not clear."""
    lines = _lines(text)
    if not lines:
        return 0
    if problem.startswith("The case file is not valid TOML"):
        numbered = re.search(r"at line (\d+)", problem)
        return min(int(numbered[1]), text.count("\n") + 1) if numbered else lines[-1].number
    cause = _FIRST_SENTENCE.findall(problem)[0]
    place = _place(cause)
    within = [line for line in lines if line.path[: len(place)] == place]
    if not within:  # the word after the table was no key
        place = place[:-1]
        within = [line for line in lines if line.path[: len(place)] == place]
    if " lacks " not in cause:
        for word in _QUOTED.findall(cause):
            setting = [line for line in within if line.sets(word)]
            found = setting or [line for line in within if line.holds(word)]
            if found and (place or len({line.path for line in found}) == 1):
                return found[0].number
    return within[0].number if within and place else 0


def _place(cause: str) -> tuple[str, ...]:
    """The table that the cause names and the word after it, or a key that stands before all tables."""
    if named := _PLACE.search(_QUOTED.sub("", cause)):
        return _path(".".join(filter(None, named.groups())))
    if named := re.match(r"(?:Unknown )?(name|description|equation)\b", cause):
        return (named[1],)
    return ()


def _lines(text: str) -> list[_Line]:
    """Those with code. One that goes on with a value has the path of its key."""
    lines: list[_Line] = []
    table = path = _path("")
    for number, whole in enumerate(text.split("\n"), 1):
        code = _BEFORE_COMMENT.findall(whole)[0]
        if heading := _HEADING.match(code):
            table = path = _path(heading[1])
        elif key := _KEY.match(code):
            path = (*table, *_path(key[1]))
        if code.strip():
            lines.append(_Line(number, code, path))
    return lines


def _path(dotted: str) -> tuple[str, ...]:
    return tuple(_plain(part) for part in dotted.split(".") if part)


def _plain(key: str) -> str:
    """The reader of cases takes no notice of capitals and dashes either."""
    return re.sub(r"[\W_]", "", key).lower()
