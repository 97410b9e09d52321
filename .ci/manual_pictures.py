"""Retakes the README's film and the manual's pictures: `python .ci/manual_pictures.py [film] [tutorial] [tour]`.

It needs the `test` extra and Chromium. Models come from the cache, or from $SHOCKROM_CACHE, so fill that first.
"""

import base64
import io
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PIL import Image
from playwright.sync_api import sync_playwright

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.browser.driver import Server, Tab
from tests.support import ROOT
from tests.test_docs import follow_tutorial

IMAGES = ROOT / "docs" / "images"
FILM_SIZE = (1024, 576)
MOVING, RESTING = 280, 1800  # milliseconds for which a frame shows

Frames = list[tuple[Image.Image, int]]
Opener = Callable[[str], Tab]


def screenshot(tab: Tab, wait: int = 1500) -> Image.Image:
    tab.page.mouse.move(2, 2)  # away from every tooltip
    tab.page.wait_for_timeout(wait)
    return Image.open(io.BytesIO(tab.page.screenshot())).convert("RGB")


def save(tab: Tab, name: str) -> None:
    screenshot(tab).save(IMAGES / f"{name}.png", optimize=True)


def drag(tab: Tab, label: str, shares: list[float]) -> Frames:
    """Moves a slider to each share of its length."""
    rail = tab.slider(label).locator("xpath=../..").bounding_box()
    frames = []
    for share in shares:
        tab.page.mouse.click(rail["x"] + share * rail["width"], rail["y"] + rail["height"] / 2)
        frames.append((screenshot(tab, 500), MOVING))
    return frames


def training_scene(tab: Tab) -> Frames:
    """The greedy steps pass too quickly for screenshots, so the browser sends each picture that it paints."""
    session, painted = tab.context.new_cdp_session(tab.page), []

    def keep(frame: dict[str, Any]) -> None:
        painted.append(base64.b64decode(frame["data"]))
        session.send("Page.screencastFrameAck", {"sessionId": frame["sessionId"]})

    session.on("Page.screencastFrame", keep)
    tab.text("Speed-up")
    tab.press("Train")
    tab.page.mouse.move(2, 2)
    tab.until(lambda: not tab.shows("Reached the tolerance"))
    tab.until(lambda: tab.shows("Growing the basis") or tab.shows("Reached the tolerance"))
    session.send("Page.startScreencast", {"format": "jpeg", "quality": 95})
    tab.text("Reached the tolerance")
    session.send("Page.stopScreencast")
    stride = len(painted) // 12 + 1
    frames = [(Image.open(io.BytesIO(picture)), MOVING) for picture in painted[::stride]]
    return [*frames, (screenshot(tab), RESTING)]


def film(open_tab: Opener, _folder: Path) -> None:
    frames = training_scene(open_tab("?case=burgers3&tab=train"))

    tab = open_tab("?case=riemann&tab=compare")
    tab.text("Speed-up")
    frames += drag(tab, "Left pressure", [0.5, 0.65, 0.8, 0.95, 0.8, 0.65, 0.5, 0.35, 0.2])
    frames.append((screenshot(tab), RESTING))

    tab.go("Uncertainty")
    tab.text("1,000 samples in")
    frames.append((screenshot(tab), RESTING))
    tab.press("Outputs")
    tab.text("own error")
    frames.append((screenshot(tab), RESTING))

    tab = open_tab("?case=valley&tab=compare")
    tab.text("Speed-up", 300)
    screenshot(tab)
    frames += drag(tab, "Time t", [0.01, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8])
    tab.go("Uncertainty")
    tab.text("1,000 samples in")
    frames.append((screenshot(tab, 2500), 2 * RESTING))
    save(tab, "flood")

    first, *others = [picture.resize(FILM_SIZE, Image.Resampling.LANCZOS) for picture, _ in frames]
    durations = [duration for _, duration in frames]
    first.save(IMAGES / "film.webp", save_all=True, append_images=others, duration=durations, loop=0, quality=75)


def open_model(tab: Tab, path: Path) -> None:
    tab.pick("Case", "Open a model")
    tab.upload("Upload a model", path)


def tutorial(open_tab: Opener, folder: Path) -> None:
    follow_tutorial(folder)
    tab = open_tab("?case=sod&tab=train")
    tab.text("Speed-up")
    open_model(tab, folder / "dam.h5")
    tab.text("From a file.")
    tab.go("Uncertainty")
    tab.press("Outputs")
    tab.text("own error")
    tab.slider("Threshold").fill("1.5")
    tab.text("> 1.5)")
    save(tab, "tutorial-probability")

    tab.go("Calibrate")
    tab.text("hold the truth")
    tab.upload("Readings from a table", folder / "marks.csv")
    tab.text("12 readings")
    tab.text("Posterior, with its 95% intervals")
    screenshot(tab)
    save(tab, "tutorial-posterior")

    tab.go("Train")
    tab.text("From a file.")
    open_model(tab, folder / "dye.h5")
    tab.text("Further runs would help most")
    tab.go("Compare")
    tab.text("fitted without it")
    save(tab, "tutorial-solver")


def tour(open_tab: Opener, _folder: Path) -> None:
    views = {
        "train": "?case=burgers3&tab=train",
        "compare": "?case=sod&tab=compare&below=lens",
        "quantiles": "?case=sod&tab=uncertainty&study=quantiles",
        "inside": "?case=sod&tab=inside",
        "plane": "?case=sod2d&tab=compare",
    }
    for name, query in views.items():
        tab = open_tab(query)
        tab.text("Mean known to" if "uncertainty" in query else "Speed-up")
        screenshot(tab)
        save(tab, name)


def main() -> None:
    parts = {"film": film, "tutorial": tutorial, "tour": tour}
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        server = Server(Path(folder) / "server.log", "launch.py", "serve", "--port", "0", "--no-browser")

        def open_tab(query: str) -> Tab:
            for context in browser.contexts:
                context.close()
            return Tab(browser, server.url + query)

        try:
            for name in sys.argv[1:] or ["film", "tutorial"]:
                parts[name](open_tab, Path(folder))
        finally:
            server.close()


if __name__ == "__main__":
    main()
