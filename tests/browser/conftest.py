import os
import re
import shutil

import pytest

from tests.browser.driver import Server, Tab

_BROWSERS = ("chromium", "chromium-browser", "google-chrome")


@pytest.fixture(scope="session")
def chromium():
    path = next(filter(None, map(shutil.which, _BROWSERS)), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("The browser tests need Chromium on the PATH.")
    return path


# Playwright leaves an event loop running in this thread, which other tests' visits would take for a server's.
@pytest.fixture(scope="module")
def browser(chromium):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="session")
def server(chromium, tmp_path_factory):
    running = Server(tmp_path_factory.mktemp("server") / "log", "launch.py", "serve", "--port", "0", "--no-browser")
    yield running
    running.close()


@pytest.fixture
def open_tab(browser, server):
    tabs, logged = [], len(server.log)

    def open_one(query="", url=server.url, **options):
        tabs.append(Tab(browser, url + query, **options))
        return tabs[-1]

    yield open_one
    problems = [problem for tab in tabs for problem in tab.problems]
    for tab in tabs:
        tab.context.close()
    assert not problems
    assert not re.search("Traceback|Error|failed with", server.log[logged:]), server.log[logged:]
