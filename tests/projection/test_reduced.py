import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rom
from rom.cases.norm import Norm
from rom.models.basis import Basis
from rom.projection.online import plain
from rom.projection.online.interpolation import Interpolation
from rom.projection.online.solver import ReducedSolver
from rom.projection.online.spaces import Space, global_box_model
from tests.support import small_burgers, small_sod, trained, variant

CENTRE = {"y1": 0.45, "y2": 1.1, "y3": 1.0}
SMALL = [
    ("burgers3", {"cells": 37, "step": 0.01}),
    ("euler-smooth", {"cells": 37, "step": 0.01}),
    *(("sod", {"cells": 37, "step": 0.01, "end": 1.0, "boundary": kind}) for kind in ("outflow", "wall", "inflow")),
    *((name, {"nodes": 60, "step": 0.01, "end": 1.0}) for name in ("sod2d", "sod2d-sharp")),
]


@pytest.mark.parametrize(("name", "changes"), SMALL)
@pytest.mark.parametrize("samples", [1, 11])
def test_a_complete_basis_with_all_points_equals_the_full_solver(name, changes, samples):
    case = variant(name, **changes)
    cells, scales = case.grid.cells, Norm.plain(np.ones(len(case.fields)))
    everywhere = Interpolation(np.arange(cells), np.eye(cells))
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(cells, cells)))[0]
    spaces = (Space(rotation, everywhere, cells),)
    model = ReducedSolver(case, scales, 1.0, everywhere, (global_box_model(case, scales, everywhere, spaces),))
    rows = case.parameters.box.cover(samples)
    states, valid = model.try_states(rows, case.steps)
    assert valid.all()
    np.testing.assert_allclose(states, case.solve_many(rows), atol=1e-11)


@pytest.mark.parametrize(("name", "changes"), SMALL)
def test_the_compiled_step_is_the_plain_one(name, changes):
    case = variant(name, **changes)
    mu = case.parameters.box.centre
    before, after = case.states(mu[None], np.array([7, 8]))[0]
    np.testing.assert_allclose(before + case.increment(before, mu, 7), after, atol=1e-13)


@pytest.mark.parametrize("samples", [1, 11])
@pytest.mark.parametrize("name", ["burgers", "sod"])
def test_the_kernel_is_the_papers_online_phase(name, samples):
    model = trained(small_burgers()) if name == "burgers" else trained(small_sod(), "podeim", 0.02, training=8)
    case, (space,), mus = model.case, model.spaces, model.parameters.box.cover(samples)
    initial, eim = model.initial(case.initial_states(mus)), space.interpolation.leading(space.points)
    expected = [plain.solve_global(case, mu, u, space.modes, eim) for mu, u in zip(mus, initial, strict=True)]
    np.testing.assert_allclose(model.solve_many(mus), expected, atol=1e-9)


@pytest.mark.parametrize("samples", [1, 11])
def test_the_kernel_is_the_plain_online_phase_in_windows(samples):
    model = trained(small_sod(), "local")
    solver, mus = model.solver, model.parameters.box.cover(samples)
    starts = zip(mus, solver.start(mus), strict=True)
    expected = [plain.solve_in_windows(model.case, mu, start, solver.box_model_of(mu)) for mu, start in starts]
    np.testing.assert_allclose(model.solve_many(mus), expected, atol=1e-9)


@given(st.integers(1, 20))
def test_a_batch_equals_single_solves(count):
    model = trained(small_burgers())
    rows = model.parameters.box.cover(count)
    singles = [model.solve(model.parameters.named(row)).values[-1] for row in rows]
    np.testing.assert_allclose(model.solve_many(rows), singles, atol=1e-12)


def test_any_leading_part_can_be_solved():
    model = trained("burgers3")
    errors = [model.truncated(modes, points).error(CENTRE) for modes, points in ((3, 8), (10, 20), (None, None))]
    assert errors[0] > errors[1] > errors[2] == model.error(CENTRE)
    with pytest.raises(rom.SettingError, match="modes must be a whole number from 1"):
        model.truncated(modes=0)


@pytest.mark.parametrize(
    ("mu", "message"),
    [
        (CENTRE | {"Y1": 0.4}, "Unknown parameter 'Y1'. Did you mean 'y1'"),
        ({"y1": 0.45}, "'y2' is missing"),
        (CENTRE | {"y1": float("nan")}, "'y1' is nan"),
        (CENTRE | {"y1": "a"}, "real numbers"),
        (CENTRE | {"y1": 0.52}, r"outside the trained range \[0.4, 0.5\].*extrapolate=True"),
    ],
)
def test_bad_parameters_are_named(mu, message):
    with pytest.raises(rom.ParameterError, match=message):
        trained(small_burgers()).solve(mu)


def test_extrapolation_is_possible_on_request():
    assert trained(small_burgers()).error(CENTRE | {"y1": 0.502}, extrapolate=True) < 1e-2


@given(st.integers(0, 5), st.integers(1, 3), st.sampled_from([1, 7, 900]), st.integers(0, 70))
def test_a_lift_is_the_offset_plus_the_weighted_modes(modes, fields, groups, samples):
    rng = np.random.default_rng(0)
    shapes, cells = rng.normal(size=(modes + 1, fields, groups)).astype(np.float32), rng.integers(groups, size=50)
    basis = Basis(shapes[-1].astype(float), shapes[:-1], cells)
    coordinates = np.column_stack([rng.normal(size=(samples, modes)), np.ones(samples)])
    expected = np.einsum("sk,kfn->sfn", coordinates, shapes[:, :, cells])
    out, places = np.full((samples + 1, fields, 50), 7.0), 1 + rng.permutation(samples)
    basis.lift_into(coordinates, out, places)
    for found in (out[places], basis.lift(coordinates), basis.grouped(coordinates)[..., cells]):
        np.testing.assert_allclose(found, expected, atol=1e-12)
    assert (out[0] == 7).all()
