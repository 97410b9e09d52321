"""The aligned method on the built-in cases, at their full size."""

import numpy as np
import pytest

import rom
from rom.casefile.loading import BUILTIN, builtin_text
from rom.uq.statistics import relative_difference
from tests.support import trained, unseen

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", [name for name in BUILTIN if 'method = "neural"' not in builtin_text(name)])
def test_holds_twice_the_tolerance_on_unseen_parameters(name):
    model = trained(name, "aligned")
    count = 60 if model.points.ndim == 1 else 3
    assert model.converged and max(map(model.error, unseen(model, count))) <= 2 * model.record.settings.tol


def test_sod_takes_few_solves_and_a_small_file_and_has_the_right_variance(tmp_path):
    model = trained("sod", "aligned")
    model.save(tmp_path / "sod.h5")
    assert model.full_solves <= 100 and (tmp_path / "sod.h5").stat().st_size < 8e6
    assert relative_difference(*(rom.monte_carlo(solver, 200).variance for solver in (model, model.case))) < 5e-3


def test_the_mach_stem_of_the_step_does_not_ring():
    """Ahead of it the flow is the inflow, and a shock only slows it."""
    model, mus = trained("step", "aligned"), np.linspace(2.9, 3.1, 21)[:, None]
    mach = model.case.derived(model.solve_many(mus), mus)[:, model.case.derived_fields.index("mach_number")]
    assert (mach.max(axis=1) < 1.1 * mus[:, 0]).all()
