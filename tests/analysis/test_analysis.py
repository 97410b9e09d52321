import numpy as np
import pytest

import rom
from rom.analysis.fronts import Lens, drift, expected_totals
from rom.analysis.pictures import raster_of, steepness
from rom.analysis.ranges import value_ranges
from rom.casefile.parsing import parse_case
from rom.geometry.mesh import disc


def test_the_lens_measures_a_known_front():
    x = np.arange(200.0)
    ramp = np.interp(x, [100, 104], [3, 1])
    ringing = ramp.copy()
    ringing[97] += 0.2
    lens = Lens(x, ramp)
    assert vars(lens.measure(ramp)) == {"position": 102, "width": 4, "overshoot": 0, "variation": 2}
    assert vars(lens.measure(ringing)) == pytest.approx(
        {"position": 102, "width": 4, "overshoot": 0.1, "variation": 2.4}
    )
    assert Lens(x, 0 * x).measure(0 * x) is None


def test_momentum_that_the_ends_push_in_is_no_drift():
    case = rom.load_case("sod")
    solution = case.solve({"y1": 0, "gamma": 1.4})
    totals = expected_totals(case, np.array([0, 1.4]), solution.values, solution.times)
    assert totals[1] == pytest.approx(0.9 * 0.16)
    assert drift(case, solution.values[-1], totals) < 1e-13
    assert drift(case, 1.01 * solution.values[-1], totals) == pytest.approx(0.01, rel=0.02)


def test_pictures_are_exact_for_a_linear_field():
    mesh = disc(1.0, 500)
    field, raster = mesh.points @ [3, 4], raster_of(mesh)
    image = raster(field)
    x, y = (raster.low[i] + (np.arange(n) + 0.5) * raster.extent[i] / n for i, n in enumerate(image.shape[::-1]))
    inside = np.hypot(x, y[:, None]) < 0.99
    np.testing.assert_allclose(image[inside], (3 * x + 4 * y[:, None])[inside], atol=1e-12)
    assert np.isnan(image[np.hypot(x, y[:, None]) > 1]).all()
    np.testing.assert_allclose(steepness(mesh, field), 5)


@pytest.mark.parametrize("time", ["end = 0.01", "steady = true"])
def test_the_axis_of_a_river_reaches_from_its_bed_to_its_level(time):
    lake = parse_case(
        f'equation = "shallow-water"\ntime.{time}\nphysics.bed = "0.1 + 0.2 * (x > 0.5)"\n'
        'grid = { domain = [0, 1], cells = 20, boundary = "wall" }\ninitial = { level = 1, velocity = 0 }'
    )
    assert value_ranges(lake)[2, 0] == pytest.approx([0.1, 1])
