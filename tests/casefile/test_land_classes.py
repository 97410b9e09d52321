import numpy as np
import pytest

import rom
from rom.casefile.parsing import parse_case
from rom.casefile.terrain import cropping
from rom.geometry.raster import Raster

CLASSES = '{ file = "cover.asc", classes = true }'
STRIPES = np.tile([1, 1, 3, 3], (10, 5))  # each 2 cells of 0.7 wide


def case_with(cells, entry, rest=""):
    rows = "\n".join(" ".join(map(str, row)) for row in cells)
    content = f"ncols 20\nnrows 10\nxllcorner 0\nyllcorner 0\ncellsize 0.7\n{rows}\n".encode()

    def files(name):
        if name != "cover.asc":
            raise rom.CaseError(f"'{name}' is not at hand.")
        return content

    text = f"""
        equation = "shallow-water"
        parameters.n = {{ low = 0.05, high = 0.15 }}
        data.cover = {entry}
        physics.manning = "where(cover(x, y) == 3, n, 0.02)"
        mesh = {{ polygon = [[0, 0], [14, 0], [14, 7], [0, 7]], nodes = 300 }}
        time = {{ end = 0.001, step = 0.0005 }}
        initial = {{ depth = 1, velocity_x = 0, velocity_y = 0 }}
        {rest}
    """
    return parse_case(text, files=files)


def test_a_blend_of_equal_cells_is_exact_and_comparing_it_earns_a_word():
    case = case_with(np.full((10, 20), 41), '"cover.asc"')
    assert (case.definitions["cover"](*case.points.T, "") == 41).all()
    assert "classes = true" in " ".join(case.cautions)


@pytest.mark.parametrize("kept", [250_000, 150])
def test_classes_are_never_blended(kept, monkeypatch):
    monkeypatch.setattr(cropping, "KEPT_CELLS", kept)
    case = case_with(STRIPES, CLASSES)
    cover, (x, y) = case.definitions["cover"], case.points.T
    clear = np.abs(x / 1.4 - np.round(x / 1.4)) > 1e-4
    assert np.array_equal(cover(x, y, "")[clear], np.where(x // 1.4 % 2, 3, 1)[clear])
    assert set(cover(*np.random.default_rng(0).uniform(0, 7, (2, 500)), "")) == {1, 3}
    assert not case.cautions


def test_a_class_reaches_to_the_border_of_a_gap():
    raster = Raster(np.zeros(2), np.ones(2), np.array([[1, np.nan, 3]]), classes=True)
    found = raster(np.array([0.5, 0.6, 1.5, 2.6]), np.zeros(4))
    assert np.array_equal(found, [1, np.nan, 3, np.nan], equal_nan=True)


def test_a_compiled_source_and_a_stored_model_keep_the_classes(tmp_path):
    case = case_with(STRIPES, CLASSES, 'source.depth = "cover(x, y) == 3"')
    rained_on = case.mesh.volumes[case.definitions["cover"](*case.points.T, "") == 3].sum()
    gained = (case.solve({"n": 0.1}).values[-1, 0] - 1) @ case.mesh.volumes
    assert gained == pytest.approx(0.001 * rained_on, rel=1e-4)
    rom.train(case, "aligned", tol=0.5, max_solves=8).save(tmp_path / "model.h5")
    stored = rom.load_model(tmp_path / "model.h5").case
    assert set(stored.definitions["cover"](*stored.points.T, "")) == {1, 3}


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ('{ file = "cover.asc", classes = "yes" }', "true or false"),
        ("{ at = [0, 1], values = [1, 3], classes = true }", "grid"),
    ],
)
def test_classes_that_cannot_be_are_refused(entry, message):
    with pytest.raises(rom.CaseError, match=message):
        case_with(STRIPES, entry)
