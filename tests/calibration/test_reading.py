import io
from functools import cache

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rom
from rom.analysis.gauges import measurements_of
from rom.calibration.observations import Gauge, Profile, Single
from rom.calibration.reading import parse_observations, read_observations
from rom.cases.logged import Logged, gauges_and_peaks
from rom.cases.recorded import Recorded
from rom.geometry.curve import Curve
from rom.geometry.grid import UnevenGrid
from rom.geometry.mesh import triangulated
from rom.parameters.parameters import Parameter, Parameters

RUNS = Parameters({"a": Parameter(0.0, 1.0)})


@cache
def flume():
    return rom.load_case("flume")


def parsed(text, case=None):
    return parse_observations(text.encode(), "g.csv", case or flume())


def contents(observations):
    return {one.name: (one.along.tolist(), one.values.tolist()) for one in observations.series}


def test_the_measured_flume_gives_its_four_gauges():
    found = parse_observations(measurements_of("flume"), "flume.csv", flume())
    assert [one.name for one in found.series] == ["G4", "G10", "G13", "G20"]
    assert all(one.output is flume().measures[one.name] for one in found.series)
    assert (list(found.kinds), len(found.values), found.notes) == (["depth"], 315, ())
    assert measurements_of("sod") is None


@pytest.mark.parametrize(
    "text",
    [
        "t,x,depth\n2.5,19.5,0.25\n1,19.5,0.125\n",
        "Depth\n\nTime [s];X [m];Depth (m)\n2,5;19,5;0,25\n1;19,5;0,125\n3;19,5;\n",
        "# t / s  x / m  depth / m\n1 19.5 0.125\n2.5 19.5 0.25\n3 19.5 NaN\n",
        ",t,G4\n0,1,0.125\n1,2.5,0.25\n2,,\n",
        "t\tG4\ns\tm\n1\t0,125\n2,5\t0,25\n",
    ],
)
def test_the_forms_of_a_file(text):
    assert contents(parsed(text)) == {"G4": ([1, 2.5], [0.125, 0.25])}


def test_the_forms_in_python(tmp_path):
    columns = {"t": [2.5, 1, 3], "x": 19.5, "depth": [0.25, 0.125, None]}
    frame = pd.DataFrame(columns)
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in [("t", "G4"), (1, 0.125), (2.5, 0.25), (3, None)]:
        book.active.append(row)
    book.save(saved)
    (tmp_path / "g.xlsx").write_bytes(saved.getvalue())
    masked = {"t": [2.5, 1, 3], "G4": np.ma.masked_less([0.25, 0.125, -999], 0)}
    sources = [columns, masked, frame, frame.set_index("t"), frame.convert_dtypes(), frame.to_records(index=False)]
    for source in [*sources, frame.set_index("t").to_xarray(), tmp_path / "g.xlsx"]:
        found = read_observations(source, flume())
        assert contents(found) == {"G4": ([1, 2.5], [0.125, 0.25])}
    assert read_observations(found, flume()) is found


def test_fields_and_outputs_in_one_table():
    found = parsed("t,x,depth,velocity,G4,peak\n1,19.5,1,,2,\n2,19.5,3,,,\n5,9,,4,,\n5,3,,5,,\n,,,,,6\n,,,,,7\n")
    assert [(type(one), one.name, one.kind) for one in found.series] == [
        (Gauge, "G4", "depth"),
        (Profile, "velocity at t = 5", "velocity"),
        (Gauge, "G4 (2)", "depth"),
        (Single, "peak", "peak"),
    ]
    assert found.values.tolist() == [1, 3, 5, 4, 2, 6, 7]


def test_without_times_the_readings_are_final():
    profile, single = parsed("x,depth,G4\n3,0.5,0.25\n").series
    assert (profile.time, type(single), single.kind) == (40, Single, "depth")


def test_a_gauge_that_the_case_lacks():
    (gauge,) = parsed("t,x,velocity\n1,7,0\n2,7,1\n").series
    assert (gauge.name, gauge.output.definition) == ("velocity at x = 7", {"kind": "value", "of": "velocity", "at": 7})


def test_taps_on_a_mesh_lie_along_a_path():
    mesh = triangulated(np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]]))
    case = Recorded.of("plate", RUNS, ["p"], mesh, np.zeros(1), None)
    (taps,) = parsed("x,y,p\n0.5,0.5,2\n0.5,0,1\n0.4,0.9,4\n0.4,0.5,3\n", case).series
    assert taps.values.tolist() == [1, 2, 3, 4]
    np.testing.assert_allclose(taps.along, [0, 0.5, 0.6, 1])
    with pytest.raises(rom.FileError, match="Add a column for y"):
        parsed("x,p\n0.5,1\n", case)
    with pytest.raises(rom.FileError, match="row 2: x = 5, y = 0 lies outside"):
        parsed("x,y,p\n5,0,1\n", case)


def test_taps_on_a_curve_lie_along_it():
    square = Curve.along(np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]]), closed=True)
    case = Recorded.of("wing", RUNS, ["p"], square, np.zeros(1), None)
    assert contents(parsed("x,y,p\n0,0.5,3\n0.5,1,2\n0.5,0,1\n", case)) == {"p": ([0.5, 2.5, 3.5], [1, 2, 3])}
    assert contents(parsed("s,p\n2.5,2\n0.5,1\n", case)) == {"p": ([0.5, 2.5], [1, 2])}
    with pytest.raises(rom.FileError, match="either x and y, or the arc length"):
        parsed("x,p\n0.5,1\n", case)


def test_records_in_time_take_their_gauges():
    axis = UnevenGrid.through(np.linspace(1, 5, 9))
    case = Logged.of("log", RUNS, ["up", "down"], axis, np.array([5.0]), gauges_and_peaks(["up"]))
    found = parsed("t,up,down,up_max\n3,1,2,9\n2,3,4,\n", case)
    assert contents(found) == {"up": ([2, 3], [3, 1]), "down": ([2, 3], [4, 2]), "up_max": ([0], [9])}
    assert [type(one) for one in found.series] == [Gauge, Gauge, Single]
    with pytest.raises(rom.FileError, match="runs from 1 to 5"):
        parsed("t,up\n0.5,1\n", case)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,x,depth\n1,2,3\n1,1950,3\n", r"row 3: x = 1950 lies outside the domain, \[0, 38\]"),
        ("t,G4\n41,1\n", "row 2: t = 41 lies outside the time .* from 0 to 40"),
        ("t,x,dept\n1,2,3\n", "unknown column 'dept'.* Did you mean 'depth'"),
        ("t,x,depth/h0\n1,2,3\n", "unknown column 'depth/h0'"),
        ("t,G4,\n1,2,3\n", "without a heading"),
        ("t,G4\n1,inf\n", "row 2: 'G4' is infinite"),
        ("t,G4\n1,dry\n", "row 2: 'dry' in the column 'G4' is not a number"),
        ("t;G4\n1;1.234\n", "may mean 1.234 or 1234"),
        ("t,G4\n1,0,5\n", "more cells than the header"),
        ("t,G4\n1,\n", "no readings"),
        ("t,G4\n,1\n", "row 2: the reading of 'G4' has no t"),
        ("t,depth\n1,1\n", "Add a column for x"),
        ("t,G4,g4 [m]\n1,1,1\n", "two columns for 'G4'"),
        ("1,2,3\n", "no header"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(text, message):
    with pytest.raises(rom.FileError, match=message):
        parsed(text)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"t": [1, 2], "G4": [1]}, "different lengths: 2 in 't', 1 in 'G4'"),
        ({"t": [1, 2], "G4": 1}, "one number for 'G4'"),
        ({"t": [1, 2], "G4": [[1], [2, 3]]}, "no plain list"),
        ({"t": [1, 2], "G4": [1, "dry"]}, "row 2: 'dry'"),
        (pd.DataFrame([[1, 2]], columns=["G4", "G4"]), "two columns"),
        ({}, "no readings"),
        ([1, 2], "must be a path"),
    ],
)
def test_a_bad_mapping_is_refused_with_its_cause(source, message):
    with pytest.raises(rom.SettingError, match=message):
        read_observations(source, flume())


def test_what_is_passed_over_is_noted():
    unit, remark = parsed("t [min],G4,clock\n1,2,12:01\n").notes
    assert "'t [min]' was not converted" in unit
    assert "'clock' holds no numbers" in remark


def test_a_long_record_is_thinned_and_a_short_one_kept():
    times = np.linspace(0, 40, 100_000)
    found = read_observations({"t": times, "G4": times, "G10": np.where(times < 0.01, 1, np.nan)}, flume())
    long, short = found.series
    assert (len(long.values), len(short.values)) == (1_975, 25)
    assert np.isin(long.values, times).all()
    assert np.diff([0, *long.along, 40]).max() < 0.021
    assert "100,025 readings were thinned evenly to 2,000" in found.notes[0]


def test_a_film_is_thinned_to_some_of_its_frames():
    t, x = (values.ravel() for values in np.meshgrid(np.linspace(0, 40, 1_000), np.linspace(0, 38, 100)))
    found = read_observations({"t": t, "x": x, "depth": t + x}, flume())
    assert [len(one.values) for one in found.series] == [40] * 50


@given(
    st.lists(st.tuples(st.integers(0, 8), st.integers(0, 5), st.none() | st.floats(-90, 9e3)), max_size=30),
    st.sampled_from(",;\t"),
)
def test_every_reading_keeps_its_time_and_its_place(rows, separator):
    rows = [(0.5, 0.5, 0.25), *rows]
    lines = [["t", "x", "depth"], *(["" if cell is None else repr(cell) for cell in row] for row in rows)]
    text = "\n".join(map(separator.join, lines))
    found = parsed(text.replace(".", ",") if separator == ";" else text)
    read = []
    for one in found.series:
        assert (np.diff(one.along) >= 0).all()
        for along, value in zip(one.along, one.values, strict=True):
            is_gauge = isinstance(one, Gauge)
            read.append((along, one.output.definition["at"], value) if is_gauge else (one.time, along, value))
    assert sorted(read) == sorted(row for row in rows if row[2] is not None)
    assert len({one.name for one in found.series}) == len(found.series)


def test_the_false_zeros_of_the_buildings_gauges_are_not_calibrated_on():
    found = parse_observations(measurements_of("building"), "building.csv", rom.load_case("building"))
    assert len(found.values) == 6 * 271 and found.values.min() > 0


@pytest.mark.parametrize(
    ("case", "heading", "field"),
    [
        ("sod", "Density", "rho"),
        ("sod", "Density ρ", "rho"),
        ("sod", "Pressure p [Pa]", "pressure"),
        ("flume", "Water level", "level"),
        ("flume", "Water level h + z", "level"),
        ("flume", "Depth h", "depth"),
    ],
)
def test_the_pages_names_head_a_column(case, heading, field):
    (profile,) = parsed(f"Time t,Position x,{heading}\n0.1,0.25,1\n0.1,0.5,2\n", rom.load_case(case)).series
    assert (profile.field, profile.time, profile.table_rows.tolist()) == (field, 0.1, [2, 3])
