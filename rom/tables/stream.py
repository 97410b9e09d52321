"""Numbers that follow each other whatever the lines."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from rom.arrays import Floats

_PIECE = 1_000_000  # characters, so that the words never take much memory
_LONGEST_WORD = 4_096  # characters

# Gives the number in a word that NumPy may not read, such as Fortran's 1.0D+00, or raises its format's own error.
WordReader = Callable[[str], float]


def number_blocks(pieces: Iterable[str], read_word: WordReader) -> Iterator[Floats]:
    """Those of a text that comes in pieces, each of which may end within a number."""
    unfinished = ""
    for piece in pieces:
        text = unfinished + piece
        words, unfinished = text.split(), ""
        if words and not text[-1].isspace() and len(words[-1]) < _LONGEST_WORD:
            unfinished = words.pop()
        yield _numbers(words, read_word)
    yield _numbers(unfinished.split(), read_word)


def all_numbers(text: str, read_word: WordReader) -> Floats:
    pieces = (text[start : start + _PIECE] for start in range(0, len(text), _PIECE))
    return np.concatenate(list(number_blocks(pieces, read_word)))


def _numbers(words: list[str], read_word: WordReader) -> Floats:
    try:
        return np.array(words, np.float64)
    except ValueError:
        return np.array([read_word(word) for word in words])
