"""A cell means the same in [data], in readings, in a table of runs, in a run's file and in a terrain."""

import datetime as dt
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

import rom
from dashboard.actions.data_tables import kept_tables
from rom.calibration.reading import parse_observations, read_observations
from rom.casefile.parsing import parse_case
from rom.parameters.parameters import Parameter, Parameters
from rom.runs.formats.columns import parse_text
from rom.runs.table import parse_table
from rom.tables.missing import marks_among
from rom.tables.moments import seconds_from
from rom.tables.samples import parse_samples

START = "2021-07-14T06:00:00Z"
RIVER = """equation = "advection"
parameters.a = {{ low = 1, high = 2 }}
grid = {{ domain = [0, 1], cells = 8 }}
initial.u = "a"
data.q = {entry}
outputs.g = {{ kind = "value", of = "u", at = 0.5 }}
[time]
end = 20
"""


def river(text, start=None, entry='"q.csv"'):
    case = RIVER.format(entry=entry) + (f"start = {start}" if start else "")
    return parse_case(case, files=lambda _: text.encode())


@cache
def plain_river(start=None):
    return river("0 1\n1 1\n", start)


def curve(text, **options):
    table = river(text, **options).definitions["q"]
    return table.at.tolist(), table.values.tolist()


def readings(text, start=None):
    return parse_observations(text.encode(), "q.csv", plain_river(), start)


def table(separator, *columns):
    rows = zip(*columns, strict=True)
    return "\n".join(separator.join(f'"{cell}"' if separator in cell else cell for cell in row) for row in rows)


def in_data(separator, cells):
    return curve(table(separator, "t012", ["g", *cells]))[1]


def in_readings(separator, cells):
    return readings(table(separator, "t012", ["g", *cells])).values.tolist()


def in_table_of_runs(separator, cells):
    return parse_table(table(separator, ["g", *cells], ["file", *"abc"]).encode(), "q.csv").parameters["g"].tolist()


def in_run(separator, cells):
    return parse_text(table(separator, "x012", ["g", *cells]).encode(), "q.csv", 100).values[0, 0].tolist()


def in_samples(separator, cells):
    content = table(separator, "t012", ["g", *cells]).encode()
    return parse_samples(content, "q.csv", Parameters({"g": Parameter(0, 1e7)}))[:, 0].tolist()


READERS = [in_data, in_readings, in_table_of_runs, in_run, in_samples]


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize(
    ("separator", "cell", "other"),
    [(",", "1,500", "7"), ("\t", "1,500", "7"), (";", "1.500", "7"), (";", "1,500", "7"), ("\t", "1.500", "0,5")],
)
def test_a_cell_with_two_meanings_is_named(read, separator, cell, other):
    with pytest.raises(rom.RomError, match=rf"(row|line) 3.*'g'.*'{cell}' may mean 1.5 or 1500"):
        read(separator, ["100", cell, other])


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize(
    ("separator", "cells", "values"),
    [
        (",", ["100", "1,500", "2,000.5"], [100, 1500, 2000.5]),
        (";", ["100", "1.500", "1.000.000"], [100, 1500, 1e6]),
        ("\t", ["100", "1,500", "0,25"], [100, 1.5, 0.25]),
        (";", ["1,250", "1,500", "2,750"], [1.25, 1.5, 2.75]),
        (";", ["100", "1.500", "0.25"], [100, 1.5, 0.25]),
        (",", ["100", "1.500", "7"], [100, 1.5, 7]),
    ],
)
def test_the_other_cells_settle_a_mark(read, separator, cells, values):
    assert read(separator, cells) == values


@pytest.mark.parametrize("mark", ["-9999", "-999.9", "9999", "-32768", "1e30", "-99.9", "-3.4028235e38"])
def test_a_mark_for_missing_data_is_named_with_its_row(mark):
    for read in (in_data, in_table_of_runs):
        with pytest.raises(rom.RomError, match=r"row 3, column 'g': \S+ is a mark for missing data"):
            read(",", ["1", mark, "2"])
    found = readings(f"t,g\n0,1\n1,{mark}\n2,2\n3,{mark}\n")
    assert found.values.tolist() == [1, 2]
    assert "'g' was left out in rows 3, 5" in found.notes[0]


@pytest.mark.parametrize("values", [[0, -900, -999], [9950, 9999], [1.2, 999], [1e19, 1e20], [-20, -99], [1, -9998]])
def test_a_value_is_no_mark(values):
    assert not marks_among(np.array(values, float)).any()


@pytest.mark.parametrize("values", [[-6000, -5000, -9999], [101_325, 101_400, 9999], [1, -9999, -1e30]])
def test_a_mark_shows_beside_large_values(values):
    assert marks_among(np.array(values, float)).tolist() == [False, values[1] == -9999, True]


def test_a_spreadsheets_count_of_days_is_not_taken_for_seconds():
    for read in (curve, readings):
        with pytest.raises(rom.RomError, match=r"row 2.*'44391.25' looks like a spreadsheet's"):
            read("t,g\n44391.25,1\n44391.5,2\n", start=START)
    assert curve("t,g\n0,1\n44391.25,2\n", start=START)[0] == [0, 44391.25]


@pytest.mark.parametrize("name", ["time_s", "seconds"])
def test_a_runs_time_may_have_its_unit_in_its_name(name):
    run = parse_text(f"x,u,{name}\n0,1,5\n1,2,5\n".encode(), "q.csv", 100)
    assert (run.fields, run.times.tolist()) == (("u",), [5])


def test_a_setting_and_a_last_time_are_no_marks():
    assert list(parse_table(b"a,nodata,file\n1,-9999,x\n2,-9999,y\n", "runs.csv").parameters) == ["a"]
    assert curve("0,1\n10,2\n99999,2\n")[0] == [0, 10, 99999]


@pytest.mark.parametrize("gap", ["", "NA", "#N/A", "---", "NaN"])
def test_a_gap_counts_only_in_a_column_that_is_used(gap):
    text = f"# gauge 7\nt,Q,heat\n0,1,{gap}\n1,2,5\n2,3,{gap}\n"
    assert curve(text, entry='{ file = "q.csv", at = "t", values = "Q" }') == ([0, 1, 2], [1, 2, 3])
    with pytest.raises(rom.CaseError, match="row 3, column 'heat': the cell is empty"):
        curve(text, entry='{ file = "q.csv", at = "t", values = "heat" }')


@pytest.mark.parametrize(
    "header",
    [
        "elapsed time (s)   river discharge (m3/s)",
        "time(s)     water surface(m)",
        "time (s) river discharge (m3/s)",
        "time since the start and the discharge",
        "time  river discharge\ns  m3/s",
    ],
)
@pytest.mark.parametrize("gap", ["\t", " "])
def test_headings_may_hold_spaces(header, gap):
    assert curve(f"{header}\n0.0E+00{gap}1.0E+02\n3.0E+02{gap}1.5E+03\n") == ([0, 300], [100, 1500])


@pytest.mark.parametrize("text", ["t,Q,h\n0,1\n1,2\n", "t Q h\n0 1\n1 2\n", "start,1\n1,2\n2,3\n"])
def test_a_lacking_column_or_a_bad_first_row_is_not_passed_over(text):
    with pytest.raises(rom.FileError):
        curve(text)


@pytest.mark.parametrize("name", ["time_s", "seconds", "Elapsed Time (s)", "t_sec", "Timestamp"])
def test_the_names_of_a_time(name):
    assert readings(f"g,{name}\n5,1\n6,2\n").series[0].along.tolist() == [1, 2]
    with pytest.raises(rom.CaseError, match="in its second column"):
        curve(f"discharge,{name}\n0,0\n900,200\n")


def test_swapped_columns_show_without_known_names():
    with pytest.raises(rom.CaseError, match="'Zeit' in its second column"):
        curve("Abfluss,Zeit\n0,0\n900,200\n300,600\n")


def test_a_unit_in_the_name_of_a_time_is_noted():
    assert "'time_min' was not converted" in readings("time_min,g\n1,5\n").notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "time,g\n06:00:05,1\n06:00:10.5,2\n",
        "t,g\n2021-07-14 06:00:05,1\n2021-07-14 06:00:10.500,2\n",
        "g,timestamp\n1,2021-07-14T08:00:05+02:00\n2,2021-07-14T06:00:10.5Z\n",
        "Date;Time;g\n14.07.2021;06:00:05;1,0\n14.07.2021;06:00:10,5;2,0\n",
        "Date Time\tg\n7/14/21 6:00:05 AM\t1\n7/14/21 6:00:10.5 AM\t2\n",
        "time g\n2021-07-14 06:00:05 1\n2021-07-14 06:00:10.5 2\n",
        "date time g\n14/07/2021 6:00:05 AM 1\n14/07/2021 6:00:10.5 AM 2\n",
        'Exported 2021-08-01\n"time","g"\n"14-Jul-2021 06:00:10.5",2\n"14-Jul-2021 06:00:05",1\n',
    ],
)
def test_dates_and_clock_times_count_from_the_start(text):
    assert curve(text, start=START) == ([5, 10.5], [1, 2])
    (gauge,) = readings(text, START).series
    assert (gauge.along.tolist(), gauge.values.tolist()) == ([5, 10.5], [1, 2])
    for read in (curve, readings):
        with pytest.raises(rom.RomError, match=r"row [23].*needs the moment of t = 0.*start = "):
            read(text)


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ("01/02/2024", "02/02/2024", "row 2.*'01/02/2024' may mean 2024-02-01 or 2024-01-02"),
        ("2021-02-28", "2021-02-30", "row 3.*'2021-02-30' is no day"),
        ("2021-07-14 06:00", "07:00", "row 3.*'07:00' has no date"),
        ("06:00", "600", "row 3.*'600' is no date"),
        ("06:00Z", "07:00Z", "row 2.*has a time zone, and start has none"),
    ],
)
def test_a_doubtful_date_is_named(first, second, message):
    text = f"t,g\n{first},1\n{second},2\n"
    for read in (curve, readings):
        with pytest.raises(rom.RomError, match=message):
            read(text, start="2021-07-14T06:00:00")


def test_a_clock_passes_midnight():
    assert curve("23:50,1\n00:10,2\n", start="2021-07-14T23:00:00")[0] == [3000, 4200]
    with pytest.raises(rom.CaseError, match=r"row 2.*'01:00' is earlier than the row above"):
        curve("12:50,1\n01:00,2\n01:10,3\n", start=START)


@seed(5)
@settings(deadline=None, max_examples=100)
@given(
    st.lists(st.integers(-(10**8), 10**8), min_size=1, max_size=4),
    st.integers(-11, 11),
    st.sampled_from(["%Y-%m-%d %H:%M:%S%z", "%d.%m.%Y %H:%M:%S%z", "%d %b %y %I:%M:%S %p %z", "%B %d, %Y %X%z"]),
)
def test_a_printed_moment_gives_its_seconds_back(seconds, zone, layout):
    start = dt.datetime(2021, 7, 14, 6, tzinfo=dt.UTC)
    local = start.astimezone(dt.timezone(dt.timedelta(hours=zone, minutes=30)))
    cells = [(local + dt.timedelta(seconds=count)).strftime(layout) for count in seconds]
    assert seconds_from(start, cells, where="", in_order=False).tolist() == seconds


def test_the_night_in_which_summer_time_begins_is_shorter():
    start = dt.datetime(2021, 3, 28, tzinfo=ZoneInfo("Europe/Berlin"))
    assert seconds_from(start, ["2021-03-28 06:00"], where="", in_order=False) == [5 * 3600]


def test_the_dates_of_a_data_frame_count_from_the_cases_start_or_the_one_given():
    frame = pd.DataFrame({"g": [1.0, 2.0]}, index=pd.date_range("2021-07-14 06:00:05", periods=2, freq="5s"))
    for source in (frame, frame.tz_localize("UTC").tz_convert("Asia/Tokyo"), frame.reset_index(names="time")):
        assert read_observations(source, plain_river(START)).series[0].along.tolist() == [5, 10]
    earlier = read_observations(frame, plain_river(START), pd.Timestamp("2021-07-14 05:59:59"))
    assert earlier.series[0].along.tolist() == [6, 11]


def test_a_start_that_is_no_date_is_refused():
    with pytest.raises(rom.CaseError, match=r"\[time\] start is the date and time"):
        plain_river("5")
    with pytest.raises(rom.SettingError, match="start is the date and time"):
        rom.calibrate(plain_river(), {"t": [1], "g": [1]}, start="noon")


def test_an_edited_start_reads_the_table_again():
    case = river("06:00,1\n07:00,2\n", START)
    assert list(kept_tables(case, case.text + "\n", {})) == ["q"]
    assert not kept_tables(case, case.text.replace("T06", "T05"), {})
    assert case.with_scheme(cells=16).start_date == dt.datetime(2021, 7, 14, 6, tzinfo=dt.UTC)
