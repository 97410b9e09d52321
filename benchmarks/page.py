"""The page in a real browser: slider to repaint, and the time to the first plot."""

import shutil
import socket
import statistics
import tempfile
import time
from typing import Any

from playwright.sync_api import sync_playwright

from benchmarks.common import Ratio, over, ratio_table
from benchmarks.release import ROOT, released_tree
from benchmarks.serving import DASHBOARD, prepare, served
from dashboard.narration import duration
from tests.browser.driver import Tab

_MOVES = 30
_STARTS = 2
# From the key press, until two frames after the curves' data have changed.
_STOPWATCH = """(name) => {
    const source = [...Bokeh.documents[0].all_models].find((m) => m.name === name);
    window.laps = [];
    let began = null;
    addEventListener("keydown", () => { began = performance.now(); }, true);
    source.properties.data.change.connect(() => {
        const start = began;
        began = null;
        if (start) requestAnimationFrame(() => requestAnimationFrame(() => laps.push(performance.now() - start)));
    });
}"""


def _slider_to_repaint(browser: Any) -> list[Ratio]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    bare_command = ("-m", "bokeh", "serve", "benchmarks/bare_page.py", "--address", "127.0.0.1", "--port", port)
    with served(*DASHBOARD) as ours, served(*bare_command, PYTHONPATH=".") as bare:
        pages = [
            (f"{ours.url}?case=sod&tab=compare", "profiles", "reduced_0"),
            (f"{ours.url}?case=sod&tab=schemes", "schemes-upper", "x"),
            (bare.url.replace("127.0.0.1", "localhost"), "profiles", "reduced_0"),
        ]
        tabs = [Tab(browser, url) for url, _, _ in pages]
        tabs[0].text("Speed-up")
        for tab, (_, source, column) in zip(tabs, pages, strict=True):
            tab.until(lambda tab=tab, source=source, column=column: len(tab.column(source, column)))
            tab.page.evaluate(_STOPWATCH, source)
            tab.page.get_by_role("slider").first.focus()
        for move in range(_MOVES):
            for tab in tabs:
                tab.page.keyboard.press("ArrowRight")
                tab.page.wait_for_function(f"laps.length > {move}", polling=250)
                tab.page.wait_for_timeout(150)
        compare, schemes, baseline = (statistics.median(tab.page.evaluate("laps")) / 1000 for tab in tabs)
        for tab in tabs:
            tab.context.close()
    return [
        Ratio(
            "slider to repaint on `sod`, over a bare Bokeh page", compare / baseline, "≤ 1.5", over(compare, baseline)
        ),
        Ratio(
            "the same on Schemes, with three of them, over Compare", schemes / compare, "≤ 1", over(schemes, compare)
        ),
    ]


def _start(browser: Any, launcher: object, sign: str, fresh: bool) -> float:
    """The seconds from the command until the page of `sod` says this."""
    with tempfile.TemporaryDirectory() as empty:
        began = time.perf_counter()
        caches = dict.fromkeys(("NUMBA_CACHE_DIR", "SHOCKROM_CACHE") if fresh else (), empty)
        with served(str(launcher), *DASHBOARD[1:], **caches) as server:
            tab = Tab(browser, f"{server.url}?case=sod")
            tab.text(sign, 300)
            seconds = time.perf_counter() - began
            tab.context.close()
    return seconds


def first_start() -> Ratio:
    prepare()
    with sync_playwright() as playwright, released_tree() as tree:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        turns = [
            [_start(browser, root / "launch.py", "Reached the tolerance", True) for root in (ROOT, tree)]
            for _ in range(_STARTS)
        ]
        later = min(_start(browser, "launch.py", "Speed-up", False) for _ in range(_STARTS))
    now, then = map(min, zip(*turns, strict=True))
    what = "from the command to a trained `sod` with nothing compiled, over the last release"
    return Ratio(what, now / then, "≤ 1", f"{over(now, then)}; later starts {duration(later)}")


def run() -> str:
    prepare()
    with sync_playwright() as playwright:
        ratios = _slider_to_repaint(playwright.chromium.launch(executable_path=shutil.which("chromium")))
    return ratio_table([*ratios, first_start()])
