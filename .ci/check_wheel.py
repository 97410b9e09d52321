"""Installs ShockROM outside the checkout, and sees it work from there.

check_wheel.py           the wheel serves the whole page
check_wheel.py PYTHON    on that Python, with dependencies of its own, it also trains and samples
check_wheel.py --git     an install from the checkout's git URL is complete, and starts
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from contextlib import chdir
from pathlib import Path

from playwright.sync_api import sync_playwright

ROOT = Path(__file__).resolve().parent.parent
MAIN_JOB = """
import sys, rom, rom.storage.cache
assert rom.__file__.startswith(sys.prefix), rom.__file__
model = rom.train(rom.load_case("sod"), "aligned")
assert model.record.error <= model.record.settings.tol, model.stop_reason
rom.monte_carlo(model, 200)
rom.storage.cache.keep(model)
"""


def build_wheel(folder: Path) -> Path:
    subprocess.run([sys.executable, "-m", "build", "--outdir", folder, ROOT], check=True, stdout=subprocess.DEVNULL)
    return next(folder.glob("*.whl"))


def install(source: Path | str, venv: Path, python: str | None) -> None:
    subprocess.run([python or sys.executable, "-m", "venv", venv], check=True)
    subprocess.run([venv / "bin/pip", "install", "-q", *([] if python else ["--no-deps"]), source], check=True)
    packages = next(venv.glob("lib/*/site-packages"))
    if not python:
        # Dependencies are borrowed to save a minute. The checkout is not: their folder's own .pth files go unread.
        (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    assets = [Path("dashboard", path.relative_to(ROOT)) for path in (ROOT / "assets").rglob("*")]
    missing = [path for path in (*assets, "rom/casefile/builtin/naca0012.msh") if not (packages / path).exists()]
    assert not missing, missing


def visit(url: str) -> None:
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_default_timeout(120_000)
        problems: list[str] = []
        page.on("console", lambda message: problems.append(message.text) if message.type == "error" else None)
        page.goto(url)
        page.get_by_text("Reached the tolerance").wait_for()
        page.get_by_role("tab", name="Compare").click()
        page.get_by_text("worst over time").wait_for()
        assert page.locator("img").first.evaluate("logo => logo.naturalWidth") > 0
        assert not problems, problems


def serve(command: Path) -> None:
    with subprocess.Popen(
        [command, "serve", "--port", "0", "--no-browser"], stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            visit(re.findall(r"http\S+", server.stdout.readline())[0])
        finally:
            server.terminate()


def main(choice: str | None = None) -> None:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        os.environ.update(SHOCKROM_CACHE=folder, PYTHONPATH="")
        venv = Path(folder, "venv")
        if choice == "--git":
            install(f"git+{ROOT.as_uri()}", venv, None)
            subprocess.run([venv / "bin/shockrom", "cache"], check=True, stdout=subprocess.DEVNULL)
            print("An install from the git URL is complete, and starts.")
            return
        install(build_wheel(Path(folder)), venv, choice)
        if choice:
            subprocess.run([venv / "bin/python", "-c", MAIN_JOB], check=True)
        serve(venv / "bin/shockrom")
    print(f"The installed wheel serves the page on {choice or sys.executable}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
