"""The examples in the manual run, and its links lead somewhere."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import brentq

import rom
from rom.casefile.parsing import parse_case
from tests.support import ROOT

PAGES = {path.name: path for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page].read_text(encoding="utf-8"), re.DOTALL)


def run(command, folder):
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PYTHONPATH": str(ROOT)}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def type_commands(commands, folder):
    commands = commands.replace(" python ", f" '{sys.executable}' ")
    return run(["sh", "-ec", commands.replace("$ shockrom", f"'{sys.executable}' '{ROOT}/launch.py'")], folder)


@pytest.mark.slow
@pytest.mark.parametrize("page", sorted(page for page in PAGES if blocks(page, "python")))
def test_python_examples_run(page, tmp_path):
    run([sys.executable, "-c", "\n".join(blocks(page, "python"))], tmp_path)


@pytest.mark.slow
def test_command_examples_run(tmp_path):
    type_commands(blocks("reference.md", "console")[0], tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"mine.toml", "mine.h5", "u.csv", "stats.nc"}


def follow_tutorial(folder):
    """Saves the tutorial's files and types its commands. Gives each answer as quoted, and as printed."""
    text = PAGES["tutorial.md"].read_text(encoding="utf-8")
    for name, content in re.findall(r"\bas\s`(\w+\.\w+)`[^`]*```\w+\n(.*?)```", text, re.DOTALL):
        (folder / name).write_text(content, encoding="utf-8")
    answers = []
    for block in blocks("tutorial.md", "console"):
        command, _, quoted = block.partition("\n")
        answers.append((quoted, type_commands(command, folder)))
    return answers


def assert_prints(quoted, printed):
    """A quoted line is printed with the same words, and with numbers that differ as on another machine."""
    number = r"(\d+(?:\.\d+)?(?:e-\d+)?)"
    for line in filter(None, (line.removesuffix("...").strip() for line in quoted.splitlines())):
        words = re.split(number, " ".join(line.split()))[::2]
        found = re.search(number.join(map(re.escape, words)), " ".join(printed.split()))
        assert found, (line, printed)
        expected = [float(value) for value in re.findall(number, line)]
        assert [float(value) for value in found.groups()] == pytest.approx(expected, rel=0.1), (line, printed)


def stoker_depth(lake, river):
    """The exact depth between the two waves of a dam break. Gravity cancels."""

    def velocity_gap(depth):
        behind_rarefaction = 2 * (np.sqrt(lake) - np.sqrt(depth))
        behind_shock = (depth - river) * np.sqrt((depth + river) / (2 * depth * river))
        return behind_rarefaction - behind_shock

    return brentq(velocity_gap, river, lake)


@pytest.mark.slow
def test_the_tutorial_reaches_its_three_results(tmp_path):
    for quoted, printed in follow_tutorial(tmp_path):
        assert_prints(quoted, printed)

    middles = (np.arange(100) + 0.5) / 100
    exact = np.array([stoker_depth(2 + lake, 0.4 + 0.4 * river) for lake in middles for river in middles])
    dam = rom.monte_carlo(rom.load_model(tmp_path / "dam.h5"), 100_000, seed=1, outputs=True)
    assert dam.exceedance("bridge", 1.5)[0] == pytest.approx(np.mean(exact > 1.5), abs=0.01)
    assert dam.mean[0] == pytest.approx(exact.mean(), abs=0.005) and round(exact.mean(), 2) == 1.35

    draws = np.genfromtxt(tmp_path / "draws.csv", delimiter=",", names=True)
    for name, truth in {"lake": 2.8, "river": 0.65}.items():
        low, high = np.quantile(draws[name], [0.025, 0.975])
        assert low < truth < high < low + 0.2

    assert rom.load_model(tmp_path / "dye.h5").converged
    assert len(list((tmp_path / "runs").iterdir())) == pytest.approx(30, abs=10)


@pytest.mark.slow
def test_the_example_of_a_flood_runs(tmp_path):
    x, y = np.meshgrid(np.arange(0, 801, 20), np.arange(400, -1, -20))
    header = "ncols 41\nnrows 21\nxllcenter 0\nyllcenter 0\ncellsize 20"
    np.savetxt(tmp_path / "bed.asc", 10 - x / 200 + ((y - 200) / 60) ** 2, header=header, comments="")
    (text,) = (block for block in blocks("plane.md", "toml") if block.startswith("equation"))
    (tmp_path / "river.toml").write_text(text, encoding="utf-8")
    type_commands(blocks("plane.md", "console")[0], tmp_path)
    wet = np.loadtxt(tmp_path / "wet.asc", skiprows=6)
    column = wet[:, wet.shape[1] // 2]
    assert column[len(column) // 2] == 1 and column[3] == 0 and np.any((column > 0.1) & (column < 0.9))


def test_the_example_case_lets_water_in():
    depth = parse_case(blocks("case-files.md", "toml")[0]).solve({"q": 1}).values[-1, 0]
    assert depth[0] > 1.2 and depth[-1] == 1


@pytest.mark.parametrize("page", sorted(PAGES))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w/.-]*)(?:#([\w-]+))?\)", PAGES[page].read_text(encoding="utf-8")):
        path = PAGES[page].parent / (target or page)
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


def test_every_page_and_picture_is_linked():
    text = "".join(path.read_text(encoding="utf-8") for path in PAGES.values())
    for path in [*(ROOT / "docs").glob("*.md"), *(ROOT / "docs" / "images").iterdir()]:
        assert f"{path.name})" in text
