"""What the full solver's kernel does beside stepping: it records increments, and judges its own result."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rom
from rom.projection.offline.snapshots import GlobalSnapshots
from rom.schemes import marching
from tests.support import variant


@pytest.mark.parametrize("operations", [10**9, 1])  # the second cuts the march after each step
@pytest.mark.parametrize("name, size", [("sod", {"cells": 50}), ("sod2d", {"nodes": 60})])
def test_an_increment_is_the_next_state_less_this_one(name, size, operations, monkeypatch):
    monkeypatch.setattr(marching, "_OPERATIONS_PER_CALL", operations)
    monkeypatch.setattr("rom.projection.offline.snapshots._STORED_VALUES", 10_000)
    case = variant(name, **size, end=0.01)
    snapshots = GlobalSnapshots(case, case.parameters.box.cover(11))
    for i, (row, steps) in enumerate(zip(snapshots.mus, snapshots.steps, strict=True)):
        before, after = (case.states(row[None], steps + shift)[0] for shift in (0, 1))
        np.testing.assert_allclose(snapshots.states[i], before, atol=1e-13)
        np.testing.assert_allclose(snapshots.increments[:, i].swapaxes(0, 1), after - before, atol=1e-13)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"u": "where(y1 == 0.4321, log(x - 1), 1)"}, r"\[initial\] u gives nan"),
        ({"u": "where(y1 == 0.4321, 1e3, 1)"}, "breaks the CFL limit"),
        ({"speed": "1 / (y1 != 0.4321)"}, "speed must be finite"),
    ],
)
def test_a_fault_between_the_probes_of_the_box_is_still_named(change, message):
    case = variant("burgers3", cells=37, step=0.01, **change)
    with pytest.raises(rom.CaseError, match=message):
        case.solve_many([[0.45, 1.1, 1.0], [0.4321, 1.1, 1.0]])


@given(st.integers(0, 2), st.integers(0, 36), st.sampled_from([np.nan, np.inf, -np.inf, -1.0, 1e-9, 0.3, 1e9]))
def test_the_kernels_verdict_is_that_of_the_checks(field, cell, value):
    case, rows = variant("sod", cells=37), np.array([[0.0, 1.4]])
    states = case.initial_states(rows)
    states[0, field, cell] = value
    sound = not case.solver.march(states, case.coefficients(rows), 0, np.array([0]), np.empty((1, 1, *case.shape)))
    if sound:
        case.check_states(states, rows, 0)
    else:
        with pytest.raises(rom.CaseError):
            case.check_states(states, rows, 0)
