from decimal import Decimal

import numpy as np
import pytest
from hypothesis import assume, given, seed, settings
from hypothesis import strategies as st

import rom
from rom.parameters.parameters import Parameter, Parameters
from rom.runs.formats.columns import parse_text
from rom.runs.table import parse_table
from rom.tables.missing import marks_among
from rom.tables.samples import parse_samples

ANY = Parameters({"a": Parameter(-1e300, 1e300), "b": Parameter(0, 9)})


def joined(separator, *rows):
    lines = (separator.join(f'"{cell}"' if separator in cell else cell for cell in row) for row in rows)
    return "\n".join(lines).encode()


def in_samples(cell, separator=";", other="7"):
    return parse_samples(joined(separator, ["a", "b"], [cell, "1"], [other, "2"]), "t", ANY)[0, 0]


def in_table_of_runs(cell, separator=";", other="7"):
    content = joined(separator, ["a", "b", "file"], [cell, "1", "one"], [other, "2", "two"], ["8", "3", "three"])
    return parse_table(content, "t").parameters["a"][0]


def in_run(cell, separator=";", other="7"):
    return parse_text(joined(separator, ["x", "a"], ["1", cell], ["2", other]), "t", 100).values[0, 0, 0]


READERS = [in_samples, in_table_of_runs, in_run]


@st.composite
def spellings(draw):
    """A number's text, and its value. None has three decimals, which may be a group of thousands."""
    whole = draw(st.integers(0, 10**10))
    decimals = draw(st.sampled_from(["0", "5", "25", "0625"]))
    point = draw(st.sampled_from(".,"))
    if draw(st.booleans()):
        group = draw(st.sampled_from([mark for mark in ".,'’ \u202f" if mark != point]))
        exponent, digits, suffix = 0, f"{whole:,}".replace(",", group), ""
    else:
        exponent, digits = draw(st.integers(-200, 200)), str(whole)
        letters = ["e", "E", "d", "D"]
        if abs(exponent) >= 100:
            letters.append("")
        suffix = f"{draw(st.sampled_from(letters))}{exponent:+03}"
    sign = draw(st.sampled_from(["", "+", "-", "−"]))
    value = float(Decimal(f"{whole}.{decimals}").scaleb(exponent))
    quotes = draw(st.sampled_from(["{}", "'{}", "'{}'"]))
    return quotes.format(sign + digits + point + decimals + suffix), -value if sign in ("-", "−") else value


@seed(3)
@settings(deadline=None, max_examples=300)
@given(spellings(), st.sampled_from(";,\t| "))
def test_a_number_reads_the_same_in_every_kind_of_table(spelling, separator):
    cell, value = spelling
    assume(not marks_among(np.array([value])).any())
    cell = cell.replace("\u202f", " ") if separator == " " else cell  # so that it gets its quotes
    assert [read(cell, separator) for read in READERS] == [value] * 3


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize("cell", ["1_0", "10²", "1,23,4", "1.2.3", "3 m"])
def test_what_is_no_number_is_named(read, cell):
    with pytest.raises(rom.RomError, match=f"'{cell}' is not a number|in the row '1;{cell}'"):
        read(cell)


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize(("cell", "separator", "other"), [("1,234", "\t", "0.5"), ("1.234", ";", "2,5")])
def test_two_meanings_are_refused_with_line_value_and_remedy(read, cell, separator, other):
    with pytest.raises(rom.RomError, match=rf"(row|line) 2, column 'a': '{cell}' may mean 1.234 or 1234\. Write it"):
        read(cell, separator, other)


def test_what_settles_the_decimal_mark():
    assert in_table_of_runs("1,234", "\t", "0,5") == in_run("1,234", "\t", "0,5") == 1.234
    assert in_table_of_runs("1.234", ";", "0.5") == in_run("1.234", ";", "0.5") == 1.234


@pytest.mark.parametrize("read", [in_table_of_runs, in_run])
def test_a_column_shows_its_thousands_mark(read):
    assert read("8,000", ",", "1,234.5") == read("8.000", ";", "1.234,5") == read("8.000", ";", "1.234.567") == 8000


def test_a_range_is_a_number_only_in_a_run():
    assert in_run("1-100") == 1e-100
    for read in (in_samples, in_table_of_runs):
        with pytest.raises(rom.RomError, match="'1-100' is not a number"):
            read("1-100")


@pytest.mark.parametrize("remark", ["", " ok"])
def test_the_fast_and_the_plain_reading_of_a_long_run_agree(remark):
    table = np.column_stack([np.arange(4500), np.random.default_rng(0).normal(size=4500)])
    header = "x u note\n" if remark else "x u\n"
    rows = [f"{x:.0f} {u:.17e}{remark}\n" for x, u in table]
    for exponent in "eD":  # NumPy reads only the first
        run = parse_text((header + "".join(rows).replace("e", exponent)).encode(), "t", 10**6)
        assert np.array_equal(run.values[0, 0], table[:, 1])
    rows[4321] = f"4321 bad{remark}\n"
    with pytest.raises(rom.FileError, match="line 4323, column 'u': 'bad' is not a number"):
        parse_text((header + "".join(rows)).encode(), "t", 10**6)


@pytest.mark.parametrize("first", ["1.1", "1.11", "11.1", "12.14", "1.1e0"])
def test_a_first_row_of_ones_is_no_row_of_units(first):
    parameters = Parameters({"a": Parameter(0, 20)})
    assert parse_samples(f"a\n{first}\n2.5\n".encode(), "rows.csv", parameters)[:, 0].tolist() == [float(first), 2.5]
