import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rom
from rom.cases.parameters import Parameter, Parameters
from rom.storage.samples_table import parse_samples

PARAMETERS = rom.load_case("sod").parameters
rows = st.lists(st.tuples(st.floats(-0.02, 0.02), st.floats(1.4, 1.5)), min_size=1, max_size=5)


@given(
    rows,
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.permutations(range(3)),
    st.sampled_from([("y1", "gamma"), (" Y1 ", "GAMMA"), ("y_1 [kg/m³]", '"Gamma (-)"')]),
    st.booleans(),
)
def test_tables_as_people_save_them(values, marks, encoding, newline, order, names, untidy):
    cells = [
        [*names, "remarque é"],
        *([*(f" {value!r}".replace(".", marks[1]) for value in row), "x"] for row in values),
    ]
    lines = [marks[0].join(row[i] for i in order) for row in cells]
    if untidy:
        lines = ["Measured in März", "", lines[0], marks[0] * 2, *lines[1:], "", ""]
    np.testing.assert_array_equal(parse_samples(newline.join(lines).encode(encoding), "t.csv", PARAMETERS), values)


@given(
    st.binary(max_size=60)
    | st.text('0123456789.,;\t\n"e- ', max_size=40).map(lambda text: f"y1;gamma\n{text}".encode())
)
def test_any_content_gives_valid_rows_or_a_named_error(content):
    try:
        assert PARAMETERS.box.holds(parse_samples(content, "t.csv", PARAMETERS))
    except rom.RomError as error:
        assert "'t.csv'" in str(error)


def test_a_workbook_with_a_title_on_its_second_sheet():
    book, file = openpyxl.Workbook(), io.BytesIO()
    sheet = book.create_sheet()
    for row in (["Lab 3"], [], ["run", "γ", "y1"], [1, 1.45, 0], [], [2, "1,5", -0.01]):
        sheet.append(row)
    book.save(file)
    np.testing.assert_array_equal(parse_samples(file.getvalue(), "t.xlsx", PARAMETERS), [[0, 1.45], [-0.01, 1.5]])
    with pytest.raises(rom.FileError, match="not a whole xlsx"):
        parse_samples(file.getvalue()[:-50], "t.xlsx", PARAMETERS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y1,gamma\n0,1.4\n\n0,", "row 4, column 'gamma': the cell is empty"),
        ("y1,gamma\n0.5,1.4", r"row 2, column 'y1': 0.5 is outside the range \[-0.02, 0.02\]"),
        ("y1,gamma\nnan,1.4", "row 2, column 'y1': 'nan' is not a number"),
        ("y1,gamma\n0,01,1,4", "decimal commas"),
        ("y1,g\n0,1.4", "no column for 'gamma'"),
        ("y1,gamma,Gamma\n0,1.4,1.5", "2 columns for 'gamma'"),
        ("y1,gamma\n", "no values"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(rom.ParameterError, match=message):
        parse_samples(text.encode(), "t.csv", PARAMETERS)


def test_a_thousands_mark_is_read_only_where_it_is_plain():
    assert parse_samples(b"p\n1,234\n1.234,5", "t", Parameters({"p": Parameter(1000, 2000)})).tolist() == [
        [1234],
        [1234.5],
    ]
    with pytest.raises(rom.ParameterError, match=r"may mean 1\.234 or 1234"):
        parse_samples(b"p\n1,234", "t", Parameters({"p": Parameter(0, 2000)}))
