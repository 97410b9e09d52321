"""The figures of the Schemes tab, against the known states of Sod's problem for γ = 1.4."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rom
from rom.analysis.accuracy import exact_reference, grid_study
from rom.analysis.fronts import Lens
from rom.analysis.laboratory import Experiment
from rom.schemes.scheme import Scheme

SCHEMES = Scheme("hllc", "minmod", 1), Scheme("hllc", "minmod", 2), Scheme("hllc", "mc", 2)
TAIL, CONTACT, SHOCK = 0.16 * np.array([-0.07027, 0.92745, 1.75216])
LEFT_OF_CONTACT, BEHIND_SHOCK, AHEAD = 0.42632, 0.26557, 0.125
DENSE = np.linspace(-1, 1, 1601)


@cache
def sod(cells):
    return Experiment(rom.load_case("sod"), (0.0, 1.4), cells, 0.8)


@pytest.mark.parametrize("cells", [25, 35, 50, 70, 100, 140, 200, 280, 400])
@pytest.mark.parametrize("front", ["contact", "shock"])
def test_the_width_is_that_of_one_front_of_sod(front, cells):
    experiment = sod(cells)
    x, exact = experiment.case.points, exact_reference(experiment).at(DENSE, 0.16)[0]
    faces = 0.5 * (x[1:] + x[:-1])
    faces -= faces[np.count_nonzero(x < 0) - 1]  # from the jump as the grid has it
    if front == "contact":
        height, own = LEFT_OF_CONTACT - BEHIND_SHOCK, (faces > (TAIL + CONTACT) / 2) & (faces < (CONTACT + SHOCK) / 2)
    else:
        height, own, exact = BEHIND_SHOCK - AHEAD, faces > (CONTACT + SHOCK) / 2, np.minimum(exact, BEHIND_SHOCK)
    for scheme in SCHEMES:
        density = experiment.run(scheme).values[-1, 0]
        width = Lens(x, exact, DENSE).measure(density).width
        assert width == pytest.approx(height / -np.diff(density)[own].min(), rel=1e-3)


@given(st.integers(2, 6), st.integers(1, 8), st.floats(0.1, 0.9), st.sampled_from([1, -1]), st.sampled_from([1, -1]))
def test_a_sharper_neighbour_does_not_count(width, gap, other, sign, way):
    x = np.arange(100.0)
    exact = (x > 50) + other * (x > 50 + width + gap)
    smeared = np.clip((x - 50) / width, 0, 1) + other * (x > 50 + width + gap)
    front = Lens(x, sign * exact[::way]).measure(sign * smeared[::way])
    assert (front.width, front.overshoot) == pytest.approx((width, 0))


def test_a_front_ends_where_the_next_begins_though_nothing_is_level_between():
    x = np.arange(100.0)
    merged = np.interp(x, [50, 52, 53, 54, 58], [0, 1, 1.1, 1.3, 2.5])
    assert Lens(x, merged).measure(merged).width == pytest.approx(1.1 / 0.5)


def test_ringing_counts_though_a_neighbour_is_higher():
    x = np.arange(100.0)
    exact = 1.0 * (x > 50) + 0.8 * (x > 62)
    ringing = exact + 0.2 * (x == 52)
    lens = Lens(x, exact)
    assert lens.measure(ringing).overshoot == pytest.approx(0.2) and lens.limits([ringing]) == pytest.approx((0, 1.2))


def test_the_error_and_the_order_are_those_of_the_field():
    experiment = sod(100)
    true, state = exact_reference(experiment), experiment.run(SCHEMES[0]).values[-1]

    def primitives(rho, momentum, energy):
        return np.array([rho, momentum / rho, 0.4 * (energy - momentum**2 / rho / 2)])

    expected = 0.02 * np.abs(primitives(*state) - primitives(*true.at(experiment.case.points, 0.16))).sum(axis=1)
    assert true.errors(experiment, state, 0.16, primitive=True) == pytest.approx(expected)
    study = grid_study(experiment, SCHEMES[:1])
    errors = study.errors[SCHEMES[0]]
    assert errors[study.cells.index(100), 1] == pytest.approx(expected)
    assert study.order(SCHEMES[0], 1, primitive=True) == pytest.approx(np.log2(errors[-2, 1, 1] / errors[-1, 1, 1]))
