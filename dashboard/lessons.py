"""The lessons in assets/lessons. A paragraph that starts with a link such as `[Label](?case=sod)` is a button."""

import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import parse_qsl

from dashboard.assets import ASSETS
from rom.tables.text import decode

_BUTTON = re.compile(r"\[([^\]]+)\]\(\?([^)\s]*)\)(.*)", re.DOTALL)


@dataclass(frozen=True)
class Experiment:
    label: str
    query: dict[str, str]
    look_for: str


@dataclass(frozen=True)
class Lesson:
    title: str
    parts: tuple[str | Experiment, ...]  # Markdown, and buttons

    @property
    def experiments(self) -> list[Experiment]:
        return [part for part in self.parts if isinstance(part, Experiment)]


def _part(paragraph: str) -> str | Experiment:
    found = _BUTTON.match(paragraph)
    return Experiment(found[1], dict(parse_qsl(found[2])), " ".join(found[3].split())) if found else paragraph


def _natural(path: Path) -> list[str]:
    """So that 10 follows 9."""
    return [part.zfill(9) if part.isdigit() else part for part in re.split(r"(\d+)", path.name)]


def read_lessons() -> dict[str, Lesson]:
    """By file name. They are read anew for each visitor, so a new one needs no restart."""
    lessons = {}
    for path in sorted((ASSETS / "lessons").glob("[!.]*.md"), key=_natural):
        text = decode(path.read_bytes(), path.name).strip()
        title, _, body = text.partition("\n") if text.startswith("#") else (path.stem, "", text)
        lessons[path.stem] = Lesson(title.strip("# "), tuple(map(_part, re.split(r"\n\s*\n", body.strip()))))
    return lessons
