import io
import json
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rom
from rom.models import model_file
from tests.support import run_python, small_burgers, trained, variant

FIXTURE = Path(__file__).parent / "format1-local.h5"


@pytest.mark.parametrize("kind", ["global", "per-field", "local", "mesh", "aligned", "aligned mesh"])
def test_a_new_process_gives_identical_results(kind, tmp_path):
    model = {
        "global": lambda: trained(small_burgers()),
        "per-field": lambda: trained(variant("euler-smooth", cells=120, step=5e-3), "podeim", 1e-2),
        "local": lambda: trained(variant("sod", cells=120, step=4e-3)),
        "aligned": lambda: trained(variant("sod", cells=240, step=2e-3), "aligned"),
        "aligned mesh": lambda: trained(variant("sod2d", nodes=200, step=5e-3), "aligned"),
        "mesh": lambda: trained(variant("sod2d", nodes=200, step=5e-3)),
    }[kind]()
    model.save(tmp_path / "m.h5")
    script = "import rom, sys, numpy\nm = rom.load_model(sys.argv[1])\n"
    script += "numpy.save(sys.argv[2], m.solve_many(m.parameters.box.cover(9)))"
    run_python("-c", script, tmp_path / "m.h5", tmp_path / "out.npy", check=True)
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), model.solve_many(model.parameters.box.cover(9)))
    loaded = rom.load_model(tmp_path / "m.h5")
    assert loaded.record == model.record and loaded.case.text == model.case.text and loaded.sizes == model.sizes


def test_format_1_opens_whole():
    model = rom.load_model(FIXTURE)
    assert model.case.name == "Sod shock tube" and model.history[-1].error <= 1e-2
    assert model.error({"y1": 0.01, "gamma": 1.43}) <= 2e-2


def newer(path):
    with h5py.File(path, "r+") as file:
        file.attrs["shockrom_model_format"] = model_file.FORMAT + 1


def foreign(path):
    with h5py.File(path, "w") as file:
        file["data"] = [1.0]


def rewritten(name, change):
    def spoil(path):
        with h5py.File(path, "r+") as file:
            values = change(file[name][...])
            del file[name]
            file.create_dataset(name, data=values).attrs["crc32"] = zlib.crc32(values)

    return spoil


def huge(path):
    with h5py.File(path, "r+") as file:
        del file["basis.modes"]
        file.create_dataset("basis.modes", shape=(10**12,), dtype="f8")


def with_code(description):
    content = json.loads(description.tobytes())
    content["case"]["text"] = content["case"]["text"].replace("velocity = 0", "velocity = \"__import__('os')\"")
    return np.frombuffer(json.dumps(content).encode(), dtype=np.uint8)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-999]), "is damaged: it is cut short"),
        (lambda path: path.write_text("x,u\n"), "not a ShockROM model file"),
        (lambda path: path.write_text(""), "not a ShockROM model file"),
        (foreign, "not a ShockROM model file"),
        (newer, f"has model format {model_file.FORMAT + 1}.*Upgrade"),
        (Path.unlink, "Cannot read.*No such file"),
        (huge, "declares more data than the file holds"),
        (rewritten("patch.cells", lambda cells: cells + 10**6), "cells that do not exist"),
        (rewritten("scales", lambda scales: scales * np.nan), "not finite"),
        (rewritten("description", with_code), "case inside.*unknown function"),
    ],
)
def test_bad_files_get_a_clear_message(spoil, message, tmp_path):
    path = tmp_path / "m.h5"
    path.write_bytes(FIXTURE.read_bytes())
    spoil(path)
    with pytest.raises(rom.FileError, match=message):
        rom.load_model(path)


@given(st.floats(0, 1, exclude_max=True), st.integers(1, 255))
def test_a_flipped_byte_is_noticed_or_harmless(where, flip):
    content = bytearray(FIXTURE.read_bytes())
    content[int(where**3 * len(content))] ^= flip
    try:
        model = rom.load_model(io.BytesIO(content))
    except rom.FileError:
        return
    np.testing.assert_array_equal(model.solve_many([[0, 1.4]]), rom.load_model(FIXTURE).solve_many([[0, 1.4]]))


def test_an_interrupted_save_leaves_the_old_file(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    path = tmp_path / "m.h5"
    path.write_text("old")
    monkeypatch.setattr(model_file.Archive, "write_many", interrupt)
    with pytest.raises(KeyboardInterrupt):
        trained(small_burgers()).save(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(rom.FileError, match=r"Cannot write.*No such file"):
        trained(small_burgers()).save(tmp_path / "nowhere" / "m.h5")


@pytest.mark.parametrize(
    "spoil",
    [
        rewritten("moving.map.shapes", lambda shapes: shapes.prod(axis=1, keepdims=True) ** [1, 0]),
        rewritten("still.groups", lambda groups: groups + 10**6),
        rewritten("stored", lambda steps: steps[::-1].copy()),
        rewritten("positivity", lambda ranges: ranges[:2].copy()),
    ],
)
def test_a_damaged_aligned_model_is_refused(spoil, tmp_path):
    (path := tmp_path / "m.h5").write_bytes(FIXTURE.with_name("format2-aligned.h5").read_bytes())
    spoil(path)
    with pytest.raises(rom.FileError, match="is damaged"):
        rom.load_model(path)
