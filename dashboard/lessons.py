"""The lessons in assets/lessons.

A paragraph that starts with a link such as `[Label](?case=sod)` is a button. The paragraph `Chapter: Name` files the
lesson, and `![Caption](name.webp)` is its picture. A lesson needs neither.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import parse_qsl

from dashboard.assets import ASSETS
from rom.tables.text import decode

_BUTTON = re.compile(r"\[([^\]]+)\]\(\?([^)\s]*)\)(.*)", re.DOTALL)
_CHAPTER = re.compile(r"Chapter: *(\S.*)")
_PICTURE = re.compile(r"!\[([^\]]*)\]\(([^/\\:)]+\.(?:webp|png|jpe?g))\)", re.IGNORECASE)  # beside the lesson
LAST_CHAPTER = "More lessons"


@dataclass(frozen=True)
class LessonExperiment:
    label: str
    query: dict[str, str]
    look_for: str


@dataclass(frozen=True)
class LessonPicture:
    caption: str
    path: Path


@dataclass(frozen=True)
class Lesson:
    title: str
    parts: tuple[str | LessonExperiment, ...]  # Markdown, and buttons
    chapter: str = LAST_CHAPTER
    picture: LessonPicture | None = None

    @property
    def experiments(self) -> list[LessonExperiment]:
        return [part for part in self.parts if isinstance(part, LessonExperiment)]


def _part(paragraph: str) -> str | LessonExperiment:
    found = _BUTTON.match(paragraph)
    return LessonExperiment(found[1], dict(parse_qsl(found[2])), " ".join(found[3].split())) if found else paragraph


def _natural(path: Path) -> list[str]:
    """So that 10 follows 9."""
    return [part.zfill(9) if part.isdigit() else part for part in re.split(r"(\d+)", path.name)]


def _read(path: Path) -> Lesson:
    text = decode(path.read_bytes(), path.name).strip()
    title, _, body = text.partition("\n") if text.startswith("#") else (path.stem, "", text)
    parts, chapter, picture = [], LAST_CHAPTER, None
    for paragraph in re.split(r"\n\s*\n", body.strip()):
        filed, shown = _CHAPTER.fullmatch(paragraph.strip()), _PICTURE.fullmatch(paragraph.strip())
        if filed:
            chapter = filed[1]
        elif shown and picture is None:
            picture = LessonPicture(shown[1], path.with_name(shown[2]))
        else:
            parts.append(_part(paragraph))
    return Lesson(title.strip("# \r"), tuple(parts), chapter, picture)


def read_lessons(folder: Path = ASSETS / "lessons") -> dict[str, Lesson]:
    """By file name, chapter after chapter. They are read anew for each visitor, so a new one needs no restart."""
    lessons = {path.stem: _read(path) for path in sorted(folder.glob("[!.]*.md"), key=_natural)}
    chapters = [lesson.chapter for lesson in lessons.values() if lesson.chapter != LAST_CHAPTER]
    chapters.append(LAST_CHAPTER)
    return dict(sorted(lessons.items(), key=lambda item: chapters.index(item[1].chapter)))
