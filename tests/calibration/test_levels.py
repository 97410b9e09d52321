"""A lake at rest over a slope has one level everywhere, and that is its parameter."""

import numpy as np
import pytest

import rom
from rom.calibration.predictions import Predictor
from rom.calibration.reading import parse_observations, read_observations
from rom.casefile.parsing import parse_case

LAKE = """
equation = "shallow-water"
parameters = { lake = { low = 2, high = 3 }, slope = { low = 0.05, high = 0.1 } }
physics.bed = "slope * x"
time.end = 0.1
outputs.surface = { kind = "max", of = "level" }
"""
ON_A_LINE = (
    LAKE + 'grid = { domain = [0, 10], cells = 20, boundary = "wall" }\ninitial = { level = "lake", velocity = 0 }'
)
ON_A_MESH = LAKE + (
    "mesh = { polygon = [[0, 0], [10, 0], [10, 5], [0, 5]], nodes = 60 }\n"
    'initial = { level = "lake", velocity_x = 0, velocity_y = 0 }'
)
MUS = np.array([[2.25, 0.05], [2.75, 0.1]])


@pytest.mark.parametrize("text", [ON_A_LINE, ON_A_MESH], ids=["line", "mesh"])
@pytest.mark.parametrize(
    "readings",
    [
        {"x": [2, 5, 8], "level": [2, 2, 2]},
        {"x": 7, "t": [0, 0.05, 0.1], "level": [2, 2, 2]},
        {"x": [2, 8, 8], "max_level": [2, 2, 2]},
        {"x": [2, 5, 8], "Peak level (m)": [2, 2, 2]},
        {"surface": [2, 2, 2]},
    ],
)
def test_a_level_is_the_depth_plus_the_bed_at_its_place(text, readings):
    case = parse_case(text)
    if text is ON_A_MESH and "x" in readings:
        readings = readings | {"y": 2}
    predicted = Predictor(case, read_observations(readings, case))(MUS)
    assert predicted == pytest.approx(np.repeat(MUS[:, :1], 3, axis=1), abs=1e-5)


def test_a_mark_is_the_largest_level_and_not_the_last():
    case = parse_case(ON_A_MESH + "\nsource.depth = -1")
    observations = parse_observations(b"x,y,level,max_level\n5,2,2,2\n", "marks.csv", case)
    assert Predictor(case, observations)(MUS[:1])[0] == pytest.approx([2.15, 2.25], abs=1e-4)


def test_a_parameter_that_is_called_level_keeps_its_meaning():
    case = parse_case(ON_A_LINE.replace("slope", "level"))
    assert case.try_outputs(case.measures, MUS, 0)[0][:, 0] == pytest.approx(MUS[:, 1])
    with pytest.raises(rom.RomError, match="unknown column 'max_level'"):
        read_observations({"x": [5], "max_level": [2]}, case)


@pytest.mark.slow
def test_marks_calibrate_a_model():
    model = rom.train(parse_case(ON_A_MESH), "aligned")
    marks = {"x": [2, 5, 8], "y": 2, "max_level": [2.41, 2.39, 2.4]}
    low, high = rom.calibrate(model, marks, noise=0.01, discrepancy=False, draws=400).interval("lake")
    assert 2.35 < low < 2.4 < high < 2.45
