import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rom
from rom.parameters.parameters import Parameter, Parameters
from rom.tables.samples import parse_samples, read_samples
from tests.support import ROOT, fault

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


AB = fault("two-parameters").parameters
EXPECTED = [[0.1, 0.7], [0.2, 0.8], [0.3, 0.9]]


def table(header, row):
    return "\n".join([header, *(row.format(n=n, a=a, b=b) for n, (a, b) in enumerate(EXPECTED, 1))]).encode()


@pytest.mark.parametrize("name", ["commented-header.txt", "row-names.txt"])
def test_tables_of_numpy_and_r(name):
    assert read_samples(ROOT / "tests" / "faults" / name, AB).tolist() == EXPECTED


@given(
    st.sampled_from(["", "#", "# ", "#\t", "## ", "% ", "%", "// ", "! "]),
    st.sampled_from(["", " [m]", "[m]", " (m)", " [kg / m3]", " (J/(kg K))"]),
    st.lists(st.sampled_from([" ", "   ", "\t", "\t\t", " \t"]), min_size=2, max_size=2),
    st.permutations("abw"),
    st.sampled_from(["", "\n# a remark on a and b", "\n[m] [s] [-]"]),
)
def test_marks_units_and_padding_shift_no_column(mark, unit, gaps, order, second):
    header = mark + gaps[0].join(name + unit for name in order) + second.replace("] [", f"]{gaps[1]}[")
    row = gaps[1].join("0.5" if name == "w" else f"{{{name}}}" for name in order)
    assert parse_samples(table(header, row), "t", AB).tolist() == EXPECTED


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ('"","a","b"', '"{n}",{a},{b}'),
        ('"a","b"', '"{n}",{a},{b}'),
        ("a\tb", "{n}\t{a}\t{b}"),
        ("  a  b", "run{n} {a} {b}"),
        ("# a b", "{n} {a} {b}"),
        ("#,a,b", "{n},{a},{b}"),
        ("run,a,b", "#{n},{a},{b}"),
        ("run,a,b\n#0,0.5,0.5", "{n},{a},{b}"),
        ("a,b\nkg/m³,-", "{a},{b}"),
        ("a,b", '{a},{b}\n% so, "then\n#0.5,0.5'),
        ("# a, b", "{a} {b} # checked"),
        ("Values of a and b\nb a", "{b} {a}"),
        ("\ta\tb\tremark", "{n}\t{a}\t{b}"),
        ("```\na,b", "{a},{b}\n```"),
        ("a b remark", "{a} {b}"),
        ("a / m  b / s", "{a} {b}"),
    ],
)
def test_other_ordinary_layouts(header, row):
    assert parse_samples(table(header, row), "t", AB).tolist() == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("run no a b w\n1 0.1 0.7 0.5", "row 2, has fewer cells than the header in row 1"),
        ("a b w\n0.1 0.7 0.5\n0.2 0.5", "row 3, has fewer cells"),
        ("# a b\n0.1 0.7 0.5", "row 2, has more cells"),
        ("id a b\n1 0.1 0.7 0.5\n2 0.2 0.8 0.5", "row 2, has more cells"),
        ("a,b\n0,5,1\n1,0,0", "decimal commas"),
        ("a,b\nO.1,O.7\n0.2,0.8", "row 2, column 'a': 'O.1' is not a number"),
        ("a,b\nm,0.7\n0.2,0.8", "row 2, column 'a'"),
        ("a,b\nNA,NA\n0.2,0.8", "row 2, column 'a'"),
        ("a,b\n0.1,0.7\n#DIV/0!,0.8", "row 3, column 'a'"),
        ("id,a,b\nspare,0.1,0.7\n#2,0.2,0.8", "row 3, may be a comment or a sample"),
        ('a,b,note\n0.1,0.7,"open\n0.2,0.8,x', "quote in row 2 is never closed"),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused(text, message):
    with pytest.raises(rom.RomError, match=message):
        parse_samples(text.encode(), "t", AB)


@pytest.mark.parametrize("separator", " ,;\t")
def test_a_row_name_is_no_part_of_a_single_value(separator):
    text = f'"p"\n"1"{separator}200\n"2"{separator}300'
    assert parse_samples(text.encode(), "t", Parameters({"p": Parameter(0, 5000)})).tolist() == [[200], [300]]


def workbook(rows, stored=b"<v />"):
    """With `stored` as the result of every formula."""
    book, written, file = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(written)
    with zipfile.ZipFile(written) as source, zipfile.ZipFile(file, "w") as target:
        for part in source.namelist():
            target.writestr(part, re.sub(rb"<v ?/>|<v></v>", stored, source.read(part)))
    return file.getvalue()


def test_formulas_need_their_results():
    one, rows = Parameters({"a": Parameter(0, 1)}), [["a"], [0.45], ["=A2+0.01"]]
    for stored in (b"<v />", b"<v>0</v>"):
        with pytest.raises(rom.FileError, match=r"cell A3, has a formula that was never calculated\. Open"):
            parse_samples(workbook(rows, stored), "t.xlsx", one)
    assert parse_samples(workbook(rows, b"<v>0.46</v>"), "t.xlsx", one).tolist() == [[0.45], [0.46]]
    assert parse_samples(workbook([["a", "twice"], [0.45, "=2*A2"]]), "t.xlsx", one).tolist() == [[0.45]]
