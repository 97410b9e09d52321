"""Integrals and forces get polynomials of their own, where those beat the field."""

import io
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rom
from rom.models.output_fits import best_polynomial
from rom.models.side_fits import SideFits
from rom.parameters.box import Box

X = np.linspace(0, 1, 400)


@given(st.lists(st.floats(-5, 5), min_size=4, max_size=4))
def test_a_cubic_is_found_again(coefficients):
    mus = np.linspace(2, 3, 12)[:, None]
    found = best_polynomial(Box(np.array([2.0]), np.array([3.0])), mus, np.polyval(coefficients, mus[:, 0]))
    assert found.error < 1e-8


@pytest.mark.parametrize("method", ["aligned", "neural"])
def test_an_integral_is_closer_than_the_field_gives_it_and_is_kept_in_the_file(method):
    case = rom.load_case("burgers-shock")
    model = rom.train(case, method, 2e-2, max_solves=48)
    mus, energy = case.parameters.box.scale(np.random.default_rng(0).random((16, 3))), case.outputs.index("energy")
    true = case.evaluate(mus)[:, energy]
    own, from_field = (
        abs(each.evaluate(mus)[:, energy] - true).max() for each in (model, replace(model, side_fits=SideFits()))
    )
    assert own < from_field / 5
    model.save(file := io.BytesIO())
    np.testing.assert_array_equal(rom.load_model(file).evaluate(mus), model.evaluate(mus))


def test_an_integral_that_jumps_with_the_parameter_is_read_from_the_field():
    places = np.linspace(0.2, 0.8, 15)
    pulses = np.exp(-(((X - places[:, None]) / 0.02) ** 2))
    outputs = {"all": {"kind": "integral", "of": "u"}, "passed": {"kind": "integral", "of": "u * (x > 0.52)"}}
    model = rom.fit({"place": places}, pulses, X, outputs=outputs, method="aligned")
    area = 0.02 * np.sqrt(np.pi)
    np.testing.assert_allclose(model.evaluate([[0.41], [0.63]]), [[area, 0], [area, area]], atol=0.01 * area)
