"""The names under which a visitor's downloads are saved."""

import unicodedata
import zlib

from dashboard.state import State
from rom.models.model import Model

_MOST_LETTERS = 60
_MOST_BYTES = 180  # a file's name may have 255, and an ending follows


def file_stem(state: State) -> str:
    return state.case_key or _stem_of(state.case.name)


def model_ending(model: Model, is_second: bool = False) -> str:
    """What follows the stem in the name of a model's file."""
    return f"-{model.record.settings.method}{'-second' * is_second}.h5"


def _stem_of(name: str) -> str:
    """Its letters and digits, in any script, which are safe on any system."""
    letters = unicodedata.normalize("NFKC", name).lower()
    words = "".join(letter if unicodedata.category(letter)[0] in "LMN" else " " for letter in letters).split()
    stem = "-".join(words)[:_MOST_LETTERS].encode()[:_MOST_BYTES].decode(errors="ignore")
    return stem or f"case-{zlib.crc32(name.encode()):08x}"
