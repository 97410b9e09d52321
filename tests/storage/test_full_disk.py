"""Every command that writes, with little room. A limit on the size of files stands for the full disk."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

import rom
from dashboard.cli import main
from rom.runtime.atomic import write_whole
from tests.support import ROOT, run_python, still_case, variant_text, write_runs

resource = pytest.importorskip("resource")

ROOMS = (0, 100, 4_000, 20_000, 80_000, 200_000)
OLD = b"the old file"
COMMANDS = {
    "m.h5": "train tube.toml --method aligned --tol 0.1",
    "fitted.h5": "fit runs.csv --method aligned",
    "u.csv": "solve tube.toml --set y1=0 --set gamma=1.4",
    "u.nc": "solve tube.toml --set y1=0 --set gamma=1.4",
    "stats.nc": "uq tube.toml --samples 4",
    **{f"map{suffix}": "uq flood.h5 --samples 4" for suffix in (".vtu", ".tif", ".asc", ".nc")},
    **{
        f"draws{suffix}": "calibrate still.toml read.csv --full --noise 0.1 --independent" for suffix in (".csv", ".nc")
    },
}


@contextmanager
def files_up_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def write_inputs(folder):
    (folder / "tube.toml").write_text(variant_text("sod", cells=60, step=8e-3))
    (folder / "still.toml").write_text(still_case("a", "a = { low = 0, high = 1 }").text)
    (folder / "read.csv").write_text("x,u\n0.375,0.5\n0.625,0.6\n")
    shutil.copy(ROOT / "tests" / "storage" / "format4-flood.h5", folder / "flood.h5")
    write_runs(folder, 8)


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.suffix != ".lock"}


@pytest.fixture
def shockrom(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for name in ("out", "cache", "temporary"):
        (tmp_path / name).mkdir()
    monkeypatch.setenv("SHOCKROM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    write_inputs(tmp_path)

    def run(command, room=2**30):
        monkeypatch.setattr(sys, "argv", ["shockrom", *command.split()])
        with files_up_to(room), pytest.raises(SystemExit) as ended:
            main()
        said = capsys.readouterr().err
        assert (ended.value.code, said.count("Error: ")) in ((0, 0), (2, 1)), said
        return ended.value.code, said

    return run


@pytest.mark.parametrize("name", COMMANDS)
def test_a_file_is_new_and_whole_or_else_old(shockrom, name):
    command = f"{COMMANDS[name]} --force --out out/{name}"
    assert shockrom(command)[0] == 0
    sizes = {name: len(content) for name, content in contents("out").items()}
    assert name != "map.asc" or "map.prj" in sizes
    for room in ROOMS:
        for path in Path("out").iterdir():
            path.write_bytes(OLD)
        code, said = shockrom(command, room)
        if code == 0:
            assert {name: len(content) for name, content in contents("out").items()} == pytest.approx(sizes, rel=0.01)
            break
        assert room < 1.01 * max(sizes.values()) and "Cannot write" in said
        assert contents("out") == dict.fromkeys(sizes, OLD)
        assert not list(Path().rglob("*.partial")) and not contents("temporary")


def test_the_table_of_runs_stays_whole(shockrom):
    assert shockrom("plan out/runs.csv --runs 4 --range a=0:1")[0] == 0
    before = contents("out")
    assert shockrom("plan out/runs.csv --runs 40", room=500)[0] == 2 and contents("out") == before


def test_files_that_belong_together_are_replaced_together(tmp_path):
    for name in ("small", "large"):
        (tmp_path / name).write_bytes(OLD)
    with files_up_to(100), pytest.raises(rom.FileError, match="large"):
        write_whole({tmp_path / "small": b"new", tmp_path / "large": bytes(200)})
    assert contents(tmp_path) == {"small": OLD, "large": OLD}


@pytest.mark.parametrize("cache", ["cache", "tube.toml/blocked"])
def test_a_model_that_cannot_be_written_is_kept_elsewhere(shockrom, monkeypatch, cache):
    monkeypatch.setenv("SHOCKROM_CACHE", cache)
    code, said = shockrom(f"{COMMANDS['m.h5']} --out {'long' * 100}.h5")
    assert code == 2 and rom.load_model(re.search("kept as '(.+?)'", said)[1]).converged


def test_a_cache_that_cannot_be_written_costs_no_model(shockrom, monkeypatch):
    monkeypatch.setenv("SHOCKROM_CACHE", "tube.toml/blocked")
    assert shockrom(f"{COMMANDS['m.h5']} --out m.h5")[0] == 0 and rom.load_model("m.h5").converged


def test_a_cache_that_cannot_be_filled_is_an_error(shockrom):
    assert shockrom("cache --fill tube.toml", room=4_000)[0] == 2 and not contents("cache")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="it needs a device that is always full")
def test_the_standard_output_may_be_full():
    command = [sys.executable, "-c", "from dashboard.cli import main; main()", "cases"]
    with Path("/dev/full").open("w") as full:
        ended = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, cwd=ROOT)
    assert ended.returncode == 2 and re.fullmatch("Error: Cannot write the output: .*\n", ended.stderr)


KERNELS = """
import importlib, os, sys
from pathlib import Path
from tests.storage.test_full_disk import files_up_to

folder = Path(sys.argv[1])
sys.path.insert(0, str(folder))
sys.dont_write_bytecode = True

def write(factor):
    source = f"from rom.compiled.caching import kernel\\n@kernel\\ndef times(x):\\n    return {factor} * x"
    (folder / "mine.py").write_text(source)

def answer():
    sys.modules.pop("mine", None)
    times = importlib.import_module("mine").times
    return times(1.0), bool(times.stats.cache_hits)

write(2)
assert [answer(), answer()] == [(2, False), (2, True)]
for ending in ("nbi", "nbc"):
    for damage in (lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:100] + bytes(200) + b[300:]):
        (path,) = folder.rglob(f"mine.*.{ending}")
        path.write_bytes(damage(path.read_bytes()))
        assert [answer(), answer()] == [(2, False), (2, True)]
write(30)
for room in (0, 4_000):  # the second takes the index, which then names the code of the old source
    with files_up_to(room):
        assert [answer(), answer()] == [(30, False), (30, False)]
"""


@pytest.mark.slow
def test_compiled_code_that_is_cut_stale_or_too_large_is_compiled_anew(tmp_path):
    ended = run_python("-c", KERNELS, tmp_path, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "numba")})
    assert ended.returncode == 0, ended.stderr
