"""What pip is told to install, on each system."""

import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

PROJECT = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8"))["project"]


@pytest.mark.parametrize(
    ("system", "machine", "has_new_wheels"),
    [("darwin", "x86_64", False), ("darwin", "arm64", True), ("linux", "x86_64", True), ("win32", "AMD64", True)],
)
def test_only_an_intel_mac_gets_the_last_numba_with_a_wheel_for_it(system, machine, has_new_wheels):
    here = {"sys_platform": system, "platform_machine": machine}
    (numba,) = [r for r in map(Requirement, PROJECT["dependencies"]) if r.name == "numba" and r.marker.evaluate(here)]
    assert ("0.62.1" not in numba.specifier) == has_new_wheels
