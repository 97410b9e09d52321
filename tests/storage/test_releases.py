"""What was released gives the same numbers. `released.npz` holds those of the release that wrote format 1."""

import io
from pathlib import Path

import numpy as np
import pytest

import rom
from rom.schemes import scheme
from tests.support import small_burgers, trained

FOLDER = Path(__file__).parent
RELEASED = np.load(FOLDER / "released.npz")


def probe(solver):
    return solver.parameters.box.scale(np.full(len(solver.parameters), 0.3))


@pytest.mark.parametrize("name", [name for name in RELEASED if name.startswith("format") and "." not in name])
def test_a_model_of_format_1_gives_its_old_numbers_and_survives_a_new_save(name):
    old = rom.load_model(FOLDER / f"{name}.h5")
    old.save(file := io.BytesIO())
    for model in (old, rom.load_model(file)):
        assert model.full_solves is None
        np.testing.assert_allclose(model.solve_many([probe(model)])[0], RELEASED[name], atol=1e-11)
        assert model.indicator(model.parameters.named(probe(model))) == pytest.approx(RELEASED[f"{name}.indicator"])


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in RELEASED if not name.startswith("format")])
def test_a_built_in_case_gives_its_old_numbers(name):
    case = rom.load_case(name)
    np.testing.assert_allclose(
        case.solve_many([probe(case)])[0, :, :: case.grid.cells // 100], RELEASED[name], atol=1e-9
    )


@pytest.mark.parametrize("path", sorted(FOLDER.glob("format2-*.h5")), ids=lambda path: path.stem)
def test_a_model_of_format_2_opens_whole(path):
    model = rom.load_model(path)
    assert model.converged and model.error(model.parameters.named(probe(model))) <= 2 * model.record.settings.tol


def test_a_model_of_given_runs_opens_whole():
    """Its runs are tanh((x − a) / 0.05)."""
    model = rom.load_model(FOLDER / "runs-format2.h5")
    np.testing.assert_allclose(model.solve_many([[0.47]])[0, 0], np.tanh((model.points - 0.47) / 0.05), atol=0.02)
    np.testing.assert_allclose(model.run(0)[0][0, 0], np.tanh((model.points - 0.3) / 0.05), atol=1e-6)


def test_a_changed_default_leaves_a_stored_scheme_alone(monkeypatch):
    trained(small_burgers()).save(file := io.BytesIO())
    monkeypatch.setitem(scheme._USUAL, "burgers", scheme.Scheme("godunov", "minmod", 2))
    for source in (file, FOLDER / "format1-pod-greedy.h5"):
        assert rom.load_model(source).case.scheme.order == 1


def test_a_map_on_triangles_opens_whole():
    """Its 12 runs are tanh((x − a) / 0.03)."""
    model = rom.load_model(FOLDER / "runs-map-format2.h5")
    expected = np.tanh((model.points[:, 0] - 0.47) / 0.03)
    np.testing.assert_allclose(model.solve_many([[0.47]])[0, 0], expected, atol=0.04)


def test_a_logarithmic_model_of_format_3_opens_whole():
    """Its runs are tanh((x − 0.9 − 0.1 log10 k) / 0.05), and the fourth was NaN."""
    model = rom.load_model(FOLDER / "runs-format3.h5")
    np.testing.assert_allclose(model.solve_many([[1e-4]])[0, 0], np.tanh((model.points - 0.5) / 0.05), atol=0.02)
    assert model.parameters["k"].scale == "log" and "In run 4, u is NaN" in model.stop_reason


def test_a_network_of_format_3_opens_with_its_table_its_random_field_and_its_record():
    """A ramp from x = 0.2 to 0.3 moves at the speed 1, so its middle reaches 0.5 at t = 0.25."""
    model = rom.load_model(FOLDER / "format3-neural.h5")
    assert len(model.side_fits.records) == 1 and model.evaluate([[1.4, 0.0]])[0, 0] == pytest.approx(0.25, abs=3e-3)
    assert model.error({"a": 1.4, "ripple_1": 1.0}) < model.record.settings.tol


def test_a_neural_field_and_a_fitted_network_of_format_3_open_whole():
    field, fitted = (rom.load_model(FOLDER / f"{name}.h5") for name in ("format3-field", "runs-neural-format3"))
    assert field.error(field.parameters.named(probe(field))) < field.record.settings.tol
    np.testing.assert_allclose(fitted.solve_many([[0.47]])[0, 0], np.tanh((fitted.points - 0.47) / 0.05), atol=0.02)


def test_a_flood_of_format_4_opens_with_its_site_and_its_hazard_maps():
    """An inlet of q m³/s feeds a street for 60 s. It has a house, a road and land classes, in UTM zone 32 north."""
    model, mus = rom.load_model(FOLDER / "format4-flood.h5"), np.array([[4.2]])
    case = model.case
    assert "UTM zone 32N" in case.crs and case.grid.volumes.sum() == pytest.approx(60 * 20 - 6 * 6)
    assert case.solve({"q": 4.2}).balance.entered == pytest.approx(4.2 * 60)
    assert list(model.side_fits.arrivals) == [0.1] and len(model.side_fits.records) == 1
    assert model.evaluate(mus) == pytest.approx(case.evaluate(mus), abs=0.01)
    np.testing.assert_allclose(model.try_largest(mus, "derived")[0], case.try_largest(mus, "derived")[0], atol=0.1)
    ours, full = model.try_arrivals(mus, 0.1)[0], case.try_arrivals(mus, 0.1)[0]
    both = np.isfinite(ours) & np.isfinite(full)
    assert both.sum() > 0.9 * np.isfinite(full).sum() and np.abs(ours[both] - full[both]).mean() < 1
