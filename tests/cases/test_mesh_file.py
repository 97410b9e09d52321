import meshio
import numpy as np
import pytest

import rom
from rom.schemes.mesh import disc
from tests.support import variant_text

MESH = disc(1.0, 100)
TEXT = variant_text("sod2d", radius=None, nodes=None, step=None).replace("[mesh]", '[mesh]\nfile = "disc.msh"')


@pytest.fixture
def load(tmp_path):
    def write_and_load(points=MESH.points, cells=MESH.triangles, kind="triangle", spoil=bytes, **options):
        path, options = tmp_path / "disc.msh", {"fmt_version": "2.2", "binary": False} | options
        meshio.gmsh.write(path, meshio.Mesh(np.pad(points, ((0, 0), (0, 1))), [(kind, cells)]), **options)
        path.write_bytes(spoil(path.read_bytes()))
        (tmp_path / "case.toml").write_text(TEXT)
        return rom.load_case(tmp_path / "case.toml")

    return write_and_load


@pytest.mark.parametrize(
    "changes",
    [
        {"fmt_version": "4.1"},
        {"fmt_version": "4.1", "binary": True},
        {"spoil": lambda content: content.decode().replace("\n", "\r\n").encode("utf-16")},
        {"cells": np.vstack([MESH.triangles[:50, ::-1], MESH.triangles[50:]])},
        {"cells": np.vstack([MESH.triangles, MESH.triangles[:5, ::-1]])},
        {"points": np.vstack([MESH.points, [[5, 5]]])},
    ],
    ids=["4.1", "binary", "utf-16", "clockwise", "duplicates", "unused node"],
)
def test_is_mended_to_the_same_solution(load, changes):
    np.testing.assert_allclose(load(**changes).solve_many([[0.2, 1.5]]), load().solve_many([[0.2, 1.5]]), atol=1e-12)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"points": np.vstack([[0.4, 0.1], MESH.points[1:]])}, "inverted triangle"),
        ({"cells": np.vstack([MESH.triangles, [0, 0, 1]])}, "without area"),
        ({"cells": np.array([[0, 1, 2, 3]]), "kind": "quad"}, "quad elements"),
        ({"cells": MESH.boundary, "kind": "line"}, "no triangles"),
        ({"spoil": lambda content: content[:900]}, "not a whole Gmsh mesh"),
        ({"spoil": lambda content: content.replace(b"$Nodes\n", b"$Nodes\n99999999")}, "declares more than"),
    ],
)
def test_what_cannot_be_mended_is_named(load, changes, message):
    with pytest.raises(rom.RomError, match=message):
        load(**changes)


def test_a_model_carries_its_mesh(load, tmp_path):
    model = rom.train(load(), tol=1e-2)
    model.save(tmp_path / "model.h5")
    (tmp_path / "disc.msh").unlink()
    assert rom.load_model(tmp_path / "model.h5").error({"y1": 0.2, "gamma": 1.5}) < 2e-2
