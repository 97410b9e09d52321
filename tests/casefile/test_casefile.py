import numpy as np
import pytest

import rom
from rom.casefile.loading import EXAMPLES
from rom.casefile.parsing import parse_case
from rom.notation import scientific
from tests.support import run_python, trained, unseen, variant_text

BASE = variant_text("sod", cells=40, step=0.01, name="Tubé")
ROW = [[0.01, 1.43]]


@pytest.mark.parametrize(
    "content",
    [
        BASE.encode("utf-8-sig"),
        BASE.encode("utf-16"),
        BASE.encode("utf-16-le"),
        BASE.encode("cp1252"),
        BASE.replace("\n", "\r\n").encode(),
        BASE.replace("\n", "  \r\r").encode(),
        BASE.replace("[grid]", "[Grid]").replace("cells", "CELLS").replace('"euler"', '" Euler "').encode(),
    ],
    ids=range(7),
)
def test_files_as_people_save_them(content, tmp_path):
    (tmp_path / "case.toml").write_bytes(content)
    case = rom.load_case(tmp_path / "case.toml")
    assert case.name == "Tubé"
    np.testing.assert_array_equal(case.solve_many(ROW), parse_case(BASE).solve_many(ROW))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("cells", "cels", r"Unknown key 'cels' in \[grid\]. Did you mean 'cells'"),
        ('"euler"', '"eular"', "Did you mean 'euler'"),
        ("0.125 + y1", "0.125 + y2", "unknown name 'y2'. Did you mean 'y1'"),
        ("0.125 + y1", "y1", "not admissible.*positive density and pressure"),
        ("0.125 + y1", "sqrt(y1)", r"\[initial\] rho gives nan"),
        ("low = 1.4", "low = 1.6", "range is reversed"),
        ("low = 1.4", "low = 0.9", "gamma must be finite and above 1|not admissible"),
        ("step = 0.01", "step = 0.08", "breaks the CFL limit"),
        ("end = 0.16", "end = 0,16", "not valid TOML.*line"),
        ("velocity = 0", "momentum = 0", "Give exactly"),
        ("high = 1.5,", 'high = 1.5, distribution = "normal", mean = 1.45, std = 0,', "std above 0"),
        ('"outflow"', '["periodic", "wall"]', "periodic at one end only"),
    ],
)
def test_mistakes_are_named_when_the_file_is_read(old, new, message):
    with pytest.raises(rom.CaseError, match=message):
        parse_case(BASE.replace(old, new))


def test_a_name_is_never_garbled(tmp_path):
    (tmp_path / "case.toml").write_bytes(BASE.replace("Tubé", "Труба").encode("cp1251"))
    with pytest.raises(rom.FileError, match="line 1, is in a code page"):
        rom.load_case(tmp_path / "case.toml")


def test_limits_hold_under_a_cap_on_memory_and_time(tmp_path):
    changes = {
        "gives inf": {"velocity": "9**9**9**9"},
        "whole number from 4 to 1,000,000": {"cells": 10**12},
        "cells × steps": {"cells": 10**6, "step": None},
        "1,000,000 steps": {"step": 1e-300},
        "larger than the limit": {"description": "x" * 300_000},
    }
    for number, change in enumerate(changes.values()):
        (tmp_path / f"{number}.toml").write_text(variant_text("sod", **change))
    script = """
import pathlib, resource, sys, rom
resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
resource.setrlimit(resource.RLIMIT_CPU, (40, 40))
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    try:
        rom.load_case(path)
    except rom.RomError as error:
        print(error)
"""
    messages = run_python("-c", script, tmp_path, check=True).stdout.splitlines()
    assert all(expected in message for expected, message in zip(changes, messages, strict=True))


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.slow
def test_examples_hold_twice_their_tolerance(name):
    model = trained(name)
    assert model.converged and (model.record.settings.method, model.record.settings.tol) == ("local", 2e-3)
    assert max(map(model.error, unseen(model, 30))) <= 4e-3


def test_a_tolerance_out_of_reach_is_reported():
    model = rom.train(parse_case(BASE), "local", 1e-13, max_boxes=2)
    assert not model.converged and f"its error is {scientific(model.record.error)}" in model.stop_reason
