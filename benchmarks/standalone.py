"""Key press to repaint on the page with no server, against the served Compare tab."""

import shutil
import statistics
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import rom
from benchmarks.common import Ratio, over, ratio_table
from benchmarks.serving import DASHBOARD, prepare, served
from dashboard.standalone import standalone_page
from tests.browser.driver import Tab

_MOVES = 40
# From the key press, until two frames after the curves have changed. The pages differ only in how they tell that.
_STOPWATCH = """() => {
    window.laps = [];
    let began = null;
    addEventListener("keydown", () => { began = performance.now(); }, true);
    const changed = () => {
        const start = began;
        began = null;
        if (start) requestAnimationFrame(() => requestAnimationFrame(() => laps.push(performance.now() - start)));
    };
    if (!window.Bokeh) return addEventListener("repainted", changed);
    [...Bokeh.documents[0].all_models].find((m) => m.name === "profiles").properties.data.change.connect(changed);
}"""


def run() -> str:
    prepare()
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder, served(*DASHBOARD) as server:
        file = Path(folder) / "sod.html"
        size = file.write_bytes(standalone_page(rom.train(rom.load_case("sod"), "aligned")))
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = Tab(browser, f"{server.url}?case=sod&tab=compare")
        tab.text("Speed-up")
        tab.until(lambda: len(tab.column("profiles", "reduced_0")))
        pages = [tab.page, browser.new_page(viewport=tab.page.viewport_size)]
        pages[1].goto(file.as_uri())
        for page in pages:
            page.evaluate(_STOPWATCH)
            page.get_by_role("slider").first.focus()
        for move in range(_MOVES):
            for page in pages:
                page.keyboard.press("ArrowRight")
                page.wait_for_function(f"() => laps.length > {move}", polling=100)
                page.wait_for_timeout(150)
        with_server, without = (statistics.median(page.evaluate("laps")) / 1000 for page in pages)
        browser.close()
    detail = f"{over(with_server, without)}, medians; the file has {size / 1e6:.1f} MB"
    what = "key press to repaint on `sod`, served over standalone"
    return ratio_table([Ratio(what, with_server / without, "≥ 3", detail)])
