"""The page in a real browser: slider to repaint, and the time to the first plot."""

import shutil
import socket
import statistics
import tempfile
import time
from typing import Any

from playwright.sync_api import sync_playwright

from benchmarks.common import Ratio, over, ratio_table, table
from benchmarks.serving import DASHBOARD, prepare, served
from dashboard.narration import duration
from tests.browser.driver import Tab

_MOVES = 60
_STARTS = 5
# From the key press, until two frames after the curves' data have changed.
_STOPWATCH = """() => {
    const source = [...Bokeh.documents[0].all_models].find((m) => m.name === "profiles");
    window.laps = [];
    let began = null;
    addEventListener("keydown", () => { began = performance.now(); }, true);
    source.properties.data.change.connect(() => {
        const start = began;
        began = null;
        if (start) requestAnimationFrame(() => requestAnimationFrame(() => laps.push(performance.now() - start)));
    });
}"""


def _slider_to_repaint(browser: Any) -> Ratio:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    bare_command = ("-m", "bokeh", "serve", "benchmarks/bare_page.py", "--address", "127.0.0.1", "--port", port)
    with served(*DASHBOARD) as ours, served(*bare_command, PYTHONPATH=".") as bare:
        tabs = [
            Tab(browser, f"{ours.url}?case=sod&tab=compare"),
            Tab(browser, bare.url.replace("127.0.0.1", "localhost")),
        ]
        tabs[0].text("Speed-up")
        for tab in tabs:
            tab.until(lambda tab=tab: len(tab.column("profiles", "reduced_0")))
            tab.page.evaluate(_STOPWATCH)
            tab.page.get_by_role("slider").first.focus()
        for move in range(_MOVES):
            for tab in tabs:
                tab.page.keyboard.press("ArrowRight")
                tab.page.wait_for_function(f"laps.length > {move}", polling=250)
                tab.page.wait_for_timeout(150)
        page, baseline = (statistics.median(tab.page.evaluate("laps")) / 1000 for tab in tabs)
        for tab in tabs:
            tab.context.close()
    return Ratio(
        "slider to repaint on `sod`, over a bare Bokeh page",
        page / baseline,
        "≤ 1.5",
        f"{over(page, baseline)}, medians",
    )


def _start(browser: Any, *signs: str, **environment: str) -> list[float]:
    """The seconds from the command until the page says each of these."""
    began, times = time.perf_counter(), []
    with served(*DASHBOARD, **environment) as server:
        tab = Tab(browser, server.url)
        for sign in signs:
            tab.text(sign)
            times.append(time.perf_counter() - began)
        tab.context.close()
    return times


def run() -> str:
    prepare()
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as empty:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        ratio = _slider_to_repaint(browser)
        second = statistics.median(_start(browser, "From the cache")[0] for _ in range(_STARTS))
        first = _start(
            browser, "Compiling the solver", "Reached the tolerance", NUMBA_CACHE_DIR=empty, SHOCKROM_CACHE=empty
        )
    moments = [
        f"second start: the first plot, median of {_STARTS} (the aim is 10 s)",
        "very first start: the page says that it compiles",
        "and has its model",
    ]
    rows = zip(moments, map(duration, [second, *first]), strict=True)
    return f"{ratio_table([ratio])}\n\n{table(['from the command to', 'time'], rows)}"
