"""Installs the wheel outside the checkout, and sees `shockrom` serve the whole page from there."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

ROOT = Path(__file__).resolve().parent.parent


def install(folder: Path) -> Path:
    subprocess.run([sys.executable, "-m", "build", "--outdir", folder, ROOT], check=True, stdout=subprocess.DEVNULL)
    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    subprocess.run([folder / "venv/bin/pip", "install", "-q", "--no-deps", *folder.glob("*.whl")], check=True)
    # The dependencies are borrowed to save a minute. The checkout is not: their folder's own .pth files go unread.
    (next(folder.glob("venv/lib/*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return folder / "venv/bin/shockrom"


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


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = [install(Path(folder)), "serve", "--port", "0", "--no-browser"]
        environment = os.environ | {"SHOCKROM_CACHE": folder, "PYTHONPATH": ""}
        with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True) as server:
            try:
                visit(re.findall(r"http\S+", server.stdout.readline())[0])
            finally:
                server.terminate()
    print("The installed wheel serves the page.")


if __name__ == "__main__":
    main()
