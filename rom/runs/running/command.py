"""The user's command and templates, filled in for one run. The command is a list of words, and meets no shell."""

import os
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from rom.errors import FileError, SettingError
from rom.runtime import limits
from rom.tables.numbers import NUMBER
from rom.tables.text import read_bytes

# Braces that hold no known name or no format stay as they are, since many input formats and programs use them.
_FORMAT = r"[<>^]?\+?\d{0,3}(?:\.\d{1,2})?[deEfFgGs]?| \d{0,3}(?:\.\d{1,2})?[deEfFgG]"
_PLACEHOLDER = re.compile(rf"\{{(\w+)(?::(?!\}})({_FORMAT}))?\}}")
_ANY_BYTES = {"encoding": "utf-8", "errors": "surrogateescape"}  # a template keeps its encoding and its line ends


@dataclass(frozen=True)
class Command:
    words: tuple[str, ...]
    files: Mapping[int, str]  # those of the words, by their place, that name a file and so hold no placeholder
    templates: Mapping[str, str]  # the text of each, by the path that it gets in a run's folder
    here: Path  # where the user typed it
    formats: Mapping[str, set[str]]  # for each name in braces, those in which it is written; "" for none

    @classmethod
    def of(cls, words: Sequence[str], templates: Sequence[Path], parameters: Collection[str], table: Path) -> "Command":
        if not words:
            raise SettingError("Give the solver's command after --, as in: -- python solver.py {speed} {file}")
        if any(name != "here" for name, _ in _PLACEHOLDER.findall(words[0])):
            raise SettingError(f"The program's name, '{words[0]}', cannot come from the table. Write it out.")
        places = {_place_of(path, table): path for path in templates}
        if len(places) < len(templates):
            raise SettingError("Two templates have the same name, and a run's folder can hold only one. Rename one.")
        texts = {place: read_bytes(path, limits.MESH_FILE_BYTES).decode(**_ANY_BYTES) for place, path in places.items()}
        formats: dict[str, set[str]] = {}
        for text in (*words, *texts.values()):
            for name, form in _PLACEHOLDER.findall(text):
                formats.setdefault(name, set()).add(form)
        for name in parameters:
            if name not in formats:
                raise SettingError(
                    f"The solver would not learn the value of '{name}'. Write {{{name}}} in the command or a template."
                )
        files = {place: _from_anywhere(word, places) for place, word in enumerate(words) if _is_file(word, place)}
        return cls(tuple(words), files, _with_bare_names(texts), Path.cwd(), formats)

    def rounding(self, name: str, value: str) -> float:
        """How far from this number the nearest of its spellings lies."""
        return min(abs(float(formatted(name, value, form)) - float(value)) for form in self.formats[name])

    def check(self, values: Mapping[str, str]) -> None:
        """Raises `SettingError` unless it can be filled in with these."""
        for name, value in values.items():
            if not value:
                raise SettingError(f"The solver needs {{{name}}}, but that cell is empty. Fill it in.")
            for form in self.formats[name]:
                formatted(name, value, form)

    def prepare(self, folder: Path, result: Path, values: Mapping[str, str]) -> list[str]:
        """Writes the templates into the run's folder, and returns its words."""
        known = {**values, "file": str(result), "here": str(self.here)}

        def spelled(found: re.Match[str]) -> str:
            name, form = found.groups("")
            return formatted(name, known[name], form) if name in known else found[0]

        def filled(text: str) -> str:
            return _PLACEHOLDER.sub(spelled, text)

        try:
            folder.mkdir(parents=True, exist_ok=True)
            if "*" not in str(result.parent.relative_to(os.path.commonpath([folder, result.parent]))):
                result.parent.mkdir(parents=True, exist_ok=True)
            for name, text in self.templates.items():
                content = filled(text).encode(**_ANY_BYTES)
                target = folder / name
                target.parent.mkdir(parents=True, exist_ok=True)
                if not target.exists() or target.read_bytes() != content:  # a solver may still be reading it
                    target.write_bytes(content)
        except OSError as error:
            raise FileError(f"Cannot write in '{folder}': {error.strerror}. Make room, and run again.") from None
        return [self.files.get(place) or filled(word) for place, word in enumerate(self.words)]


def formatted(name: str, value: str, form: str) -> str:
    """By Python's rules. A format without a kind or a precision only pads."""
    if not form:
        return value
    try:
        if form.endswith("s") or not NUMBER.fullmatch(value):
            return format(value, form)
        number = float(value)
        takes_whole = form.endswith("d") or (form[-1].isdecimal() and "." not in form)
        return format(int(number) if takes_whole and number.is_integer() else number, form)
    except ValueError:
        raise SettingError(
            f"{{{name}:{form}}} cannot write '{value[:40]}'. "
            "Use d for whole numbers, f, e or g for others, and s for words."
        ) from None


def _place_of(template: Path, table: Path) -> str:
    """Its path from this folder or from the table's, whichever is shorter. From elsewhere, its name alone."""
    path = Path(os.path.normpath(template.absolute()))
    homes = (Path.cwd(), Path(os.path.normpath(table.absolute().parent)))
    paths = [path.relative_to(home).as_posix() for home in homes if path.is_relative_to(home)]
    return min(paths, key=len, default=path.name)


def _with_bare_names(texts: dict[str, str]) -> dict[str, str]:
    """A solver may as well seek its input where it runs. So a template lies there too, unless its name is in use."""
    counts = Counter(part for place in texts for part in PurePosixPath(place).parts)
    bare = {PurePosixPath(place).name: text for place, text in texts.items()}
    return {name: text for name, text in bare.items() if counts[name] == 1} | texts


def _is_file(word: str, place: int) -> bool:
    """A bare name of a program is sought on the PATH, and a bare word that happens to name a folder is left alone."""
    if os.sep in word or "/" in word:
        return os.path.exists(word)  # noqa: PTH110 (it never raises)
    return place > 0 and os.path.isfile(word)  # noqa: PTH113


def _from_anywhere(word: str, templates: Mapping[str, Path]) -> str:
    """The solver runs in its own folder. It must still find the file there, or its filled copy."""
    for place, template in templates.items():
        if template.samefile(word):
            return place
    return str(Path(word).absolute())
