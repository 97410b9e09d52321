"""A model claims neither another's error, nor a conservation that its field lacks."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest

import rom
from rom.casefile.parsing import parse_case
from rom.storage import cache
from tests.support import ROOT, small_burgers, trained, variant, wide_shock


def test_a_truncated_model_does_not_claim_the_error_of_the_whole(tmp_path, monkeypatch):
    whole = trained(small_burgers(), "podeim", 1e-2)
    whole.truncated(2, 4).save(tmp_path / "cut.h5")
    for cut in (whole.truncated(2, 4), whole.truncated(modes=1), rom.load_model(tmp_path / "cut.h5")):
        assert whole.converged and not cut.converged
        assert cut.record.error >= cut.error(cut.parameters.named(cut.parameters.box.centre)) > whole.record.error
        assert "its error is not known" in cut.stop_reason and not re.search(r"\d", cut.stop_reason)
    assert whole.truncated(*whole.sizes).stop_reason == whole.stop_reason

    monkeypatch.setenv("SHOCKROM_CACHE", str(tmp_path / "cache"))
    cache.keep(cut)
    assert not cache.entries()


def test_a_truncated_model_that_was_saved_with_the_record_of_the_whole_is_found_out(tmp_path):
    for name in ("format1-podeim.h5", "format1-pod-greedy.h5", "format2-podeim.h5"):
        whole = rom.load_model(ROOT / "tests" / "storage" / name)
        replace(whole.truncated(modes=1), record=whole.record).save(tmp_path / name)
        assert "cut short" in rom.load_model(tmp_path / name).stop_reason and "cut short" not in whole.stop_reason


def test_an_integral_with_a_fit_of_its_own_says_how_far_the_field_drifts():
    model = trained(variant("hump", cells=80, step=0.01), "neural", max_solves=16)
    masses = [model.solve({"width": width}).values[-1, 0].mean() for width in (0.06, 0.08, 0.1)]
    drift = np.abs(np.array(masses) - np.sqrt(np.pi) * np.array([0.06, 0.08, 0.1])).max()
    for ask in (lambda: model.evaluate([[0.08]]), lambda: rom.monte_carlo(model, 8, outputs=True)):
        with pytest.warns(rom.RomWarning, match="'mass' has a fit of its own") as told:
            ask()
        of_fit, of_field = map(float, re.findall(r"by (\d[\d.]*e-\d+)", str(told[0].message)))
        assert of_fit < drift / 3 < of_field < 3 * drift


def test_an_integral_that_changes_anyway_brings_no_warning():
    model = trained(parse_case(wide_shock().text + '\noutputs.mass = { kind = "integral", of = "u" }'), "aligned")
    assert model.side_fits.outputs
    with warnings.catch_warnings(action="error"):
        model.evaluate(model.parameters.box.centre[None])
