"""Which line the editor marks."""

import re

import pytest

from dashboard.actions.faulty_line import faulty_line
from rom.casefile.loading import builtin_text
from rom.casefile.parsing import parse_case
from rom.errors import CaseError


def marked(text):
    with pytest.raises(CaseError) as refusal:
        parse_case(text)
    return faulty_line(str(refusal.value), text)


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("high = 1.5", "hihg = 3"),
        ("[initial]", "[inital]  # 'inital'"),
        ('"euler"', '"eulr"'),
        ("low = 1.4", "low = 1.6"),
        ("low = 1.4, ", ""),
        ("cells = 1200", "Cells = 1"),
        ("velocity = 0", 'velocity = "sin(x"'),
        ("training = 16", "training = [16,"),
        ("gamma = { low", "x = { low"),
        ("domain = [-1, 1]", "domain = [1, -1]"),
        ("[time]\nend = 0.16", "[time]"),
    ],
)
def test_a_fault_is_marked_where_it_was_made(right, wrong):
    text = builtin_text("sod")
    assert marked(text.replace(right, wrong)) == text[: text.index(right)].count("\n") + 1


@pytest.mark.parametrize("key", ["sod", "dam-break", "bump"])
def test_every_misspelt_word_is_marked(key):
    text = builtin_text(key)
    free_text = r'#.*|(?:name|description|label) = ".*"|\n\w+ = (?=\{)'  # a parameter or an output may have any name
    words = [word for word in re.finditer(rf"{free_text}|\b([A-Za-z]\w+)", text) if word[1]]
    assert len(words) > 20
    for word in words:
        assert marked(text[: word.end()] + "q" + text[word.end() :]) == text[: word.end()].count("\n") + 1, word


def test_a_key_of_two_sections_is_found_in_the_one_that_is_named():
    text = "[parameters]\ngamma = 1\n[physics]\ngamma = 2"
    assert faulty_line("[physics] gamma must be larger.", text) == 4
    assert faulty_line("Unknown key 'gamma'.", text) == 0


def test_a_parameter_with_a_table_of_its_own():
    assert (
        faulty_line("Unknown key 'hihg' in [parameters] b.", "[parameters.a]\nlow = 0\n[parameters.b]\nhihg = 3") == 4
    )


def test_no_line_is_blamed_for_what_is_missing_altogether():
    assert marked("") == marked('name = "equation"') == 0
