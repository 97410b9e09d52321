import numpy as np
import pytest

from rom.tables.stream import all_numbers, number_blocks

TEXT = " 1.5 -20\n\n3e2\t 4.25 seven 60"


def read_word(word):
    return 7.0 if word == "seven" else float(word)


@pytest.mark.parametrize("length", range(1, len(TEXT) + 1))
def test_the_numbers_are_the_same_wherever_the_pieces_end(length):
    pieces = [TEXT[start : start + length] for start in range(0, len(TEXT), length)]
    assert np.concatenate(list(number_blocks(pieces, read_word))).tolist() == [1.5, -20, 300, 4.25, 7, 60]


@pytest.mark.parametrize("text", ["", " \n"])
def test_a_blank_text_has_no_numbers(text):
    assert all_numbers(text, float).shape == (0,)
