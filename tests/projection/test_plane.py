"""The accuracy of the methods in two dimensions, at the paper's size."""

import pytest

import rom
from rom.runtime.threads import slices
from rom.uq.statistics import relative_difference
from tests.support import trained, unseen

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "method", "tol"), [("sod2d", "local", 1e-3), ("sod2d-sharp", "local", 2e-3), ("sod2d", "podeim", 0.02)]
)
def test_holds_twice_the_tolerance_on_unseen_parameters(name, method, tol):
    model = trained(name, method)
    assert model.converged and model.record.settings.tol == tol
    case, mus = model.case, unseen(model, 20)
    for batch in (mus[part] for part in slices(len(mus), 8)):  # twice as fast as one by one
        for mu, full in zip(batch, case.states(case.parameters.checked(batch, True), case.stored_steps), strict=True):
            assert model.norm.error(model.solve(mu).values, full).max() <= 2 * tol


@pytest.mark.parametrize("name", ["sod2d", "sod2d-sharp"])
def test_statistics_agree_with_the_full_model(name):
    model = trained(name, "local")
    reduced, full = rom.monte_carlo(model, 50), rom.monte_carlo(model.case, 50)
    assert relative_difference(reduced.mean, full.mean) <= 2e-3
    assert relative_difference(reduced.variance, full.variance) <= 0.03
