import json

import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st

import rom
from rom.calibration.posterior import Posterior
from rom.calibration.reading import read_observations
from rom.cases.recorded import Recorded
from rom.geometry.grid import UnevenGrid
from rom.parameters.parameters import Parameter, Parameters
from rom.tables.samples import parse_samples, read_samples
from tests.support import small_burgers


def posterior_of(case, kinds=("u",), seed=0):
    rng = np.random.default_rng(seed)
    low, high = np.transpose([(parameter.low, parameter.high) for parameter in case.parameters.values()])
    samples = rng.uniform(low, high, (12, len(low)))
    return Posterior(
        case=case,
        observations=read_observations({"x": [0.75, 0.25], "u": [2, 1]}, case),
        samples=samples,
        runs=4,
        log_evidence=-1.5,
        converged=True,
        findings=("G4 and G10 disagree.",),
        noise={kind: rng.random(12) for kind in kinds},
        discrepancy={kind: rng.random(12) for kind in kinds},
        predictions=np.zeros((2, 2)),
        prior=samples,
        alone={},
        full_solves=0,
        evaluations=0,
        seconds=0.0,
    )


def case_with(*names):
    runs = Parameters(dict.fromkeys(names, Parameter(0.0, 1.0)))
    return Recorded.of("line", runs, ["u"], UnevenGrid.through(np.linspace(0, 1, 5)), np.zeros(1), None)


def test_netcdf_has_a_chain_for_each_run_and_the_readings(tmp_path):
    posterior = posterior_of(case_with("a", "draw", "draw_"), kinds=("u", "u / 2"))
    posterior.save(tmp_path / "p.NC")
    draws = xarray.load_dataset(tmp_path / "p.NC", group="posterior", engine="h5netcdf")
    xarray.testing.assert_identical(draws, posterior.to_xarray())
    assert list(draws) == ["a", "draw__", "draw_", "noise_u", "noise_u_2", "discrepancy_u", "discrepancy_u_2"]
    np.testing.assert_array_equal(draws["draw__"].sel(chain=1), posterior.samples[3:6, 1])
    assert (draws.log_evidence, draws.converged, json.loads(draws.findings)) == (-1.5, 1, ["G4 and G10 disagree."])
    observed = xarray.load_dataset(tmp_path / "p.NC", group="observed_data", engine="h5netcdf")
    assert (observed["value"].values.tolist(), observed["series"].values.tolist()) == ([1, 2], ["u", "u"])


@given(
    st.sets(st.sampled_from(["a", "chain", "draw", "noise_u", "DiscrepancyU", "γ"]), min_size=1),
    st.sets(st.sampled_from(["u", "U", "max(u, 0)", "u / 2"]), min_size=1),
    st.integers(0, 100),
)
def test_csv_is_a_table_of_samples(names, kinds, seed):
    posterior = posterior_of(case_with(*sorted(names)), sorted(kinds), seed)
    read = parse_samples(posterior.encode(".csv"), "p.csv", posterior.case.parameters)
    np.testing.assert_array_equal(read, posterior.samples)
    assert len(posterior.to_xarray()) == len(names) + 2 * len(kinds)


def test_the_draws_feed_monte_carlo(tmp_path):
    case = small_burgers()
    posterior = posterior_of(case)
    posterior.save(tmp_path / "p.csv")
    expected = case.solve_many(posterior.samples).mean(axis=0)
    for samples in (posterior.samples, read_samples(tmp_path / "p.csv", case.parameters)):
        np.testing.assert_allclose(rom.monte_carlo(case, samples).mean, expected)


@pytest.mark.parametrize(("name", "message"), [("p.vtu", "must end in .csv or .nc"), ("no/p.csv", "Cannot write")])
def test_a_bad_name_leaves_no_file(tmp_path, name, message):
    with pytest.raises(rom.FileError, match=message):
        posterior_of(case_with("a")).save(tmp_path / name)
    assert not list(tmp_path.iterdir())
