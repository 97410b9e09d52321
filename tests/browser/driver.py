"""A served dashboard, and a browser tab on it that fails on any error or outside request."""

import os
import re
import signal
import subprocess
import sys
import time
from urllib.parse import urlsplit

import numpy as np

from tests.support import ROOT, heed_ctrl_c

_MODELS = "[...Bokeh.documents[0].all_models]"


class Server:
    def __init__(self, log, *arguments, environment=None):
        self._log = log
        with log.open("w") as out:
            self.process = subprocess.Popen(
                [sys.executable, *arguments],
                cwd=ROOT,
                stdout=out,
                stderr=out,
                env=os.environ | (environment or {}),
                preexec_fn=heed_ctrl_c,
            )
        deadline = time.monotonic() + 90
        while not (found := re.search(r"running at:? (http\S+)", self.log)):
            assert self.process.poll() is None and time.monotonic() < deadline, self.log
            time.sleep(0.1)
        self.url = found.group(1)

    @property
    def log(self):
        return self._log.read_text()

    def close(self):
        self.process.send_signal(signal.SIGINT)
        try:
            self.process.wait(20)
        finally:
            self.process.kill()


class Tab:
    def __init__(self, browser, url, size=(1366, 768)):
        self.problems = []
        self.context = browser.new_context(viewport={"width": size[0], "height": size[1]})
        self.context.route(lambda address: urlsplit(address).hostname != "localhost", self._refuse)
        self.page = self.context.new_page()
        self.page.set_default_timeout(60_000)
        self.page.on("console", lambda message: message.type == "error" and self.problems.append(message.text))
        self.page.on("pageerror", lambda error: self.problems.append(str(error)))
        self.page.goto(url)

    def _refuse(self, route):
        self.problems.append(f"outside request: {route.request.url}")
        route.abort()

    def upload(self, label, path):
        with self.page.expect_file_chooser() as chooser:
            self.page.get_by_text(label, exact=True).click()
        chooser.value.set_files(path)

    def download(self, click):
        with self.page.expect_download() as download:
            click()
        return download.value.suggested_filename, download.value.path()

    def model(self, name, expression):
        """Evaluates JavaScript on `m`, the Bokeh model of that name."""
        return self.page.evaluate(f"{_MODELS}.filter((m) => m.name === '{name}').map((m) => {expression})[0]")

    def text(self, text, seconds=60):
        """Waits for a text, and gives all that its element says."""
        found = self.page.get_by_text(text).first
        found.wait_for(timeout=1000 * seconds)
        return found.inner_text()

    def shows(self, text):
        return self.page.get_by_text(text).count() > 0

    def go(self, tab):
        self.page.get_by_role("tab", name=tab).click()

    def press(self, label):
        self.page.locator("button:visible:not([role=tab])").filter(
            has_text=re.compile(f"{re.escape(label)}$")
        ).last.click()

    def unfold(self, title):
        """A click inside a fold that still opens could miss."""
        self.press(title)
        self.page.locator(".MuiAccordion-root", has_text=title).locator(".MuiCollapse-entered").wait_for()

    def _field(self, label):
        return (
            self.page.locator(".MuiFormControl-root")
            .filter(has=self.page.locator("label", has_text=re.compile(f"^{re.escape(label)}")))
            .first
        )

    def pick(self, label, option):
        if label == "Case":
            field, role = self.page.get_by_role("combobox", name="Case", exact=True), "option"
            menu = self.page.get_by_role("listbox", name="Cases")
        else:
            field, role, menu = self._field(label).get_by_role("combobox"), "menuitem", self.page
        field.click()
        menu.get_by_role(role, name=option).first.click()
        menu.get_by_role(role).first.wait_for(state="hidden")

    def type(self, label, value):
        field = self._field(label).locator("input")
        field.fill(str(value))
        field.press("Enter")
        field.blur()

    def slider(self, label):
        return self.page.get_by_role("slider", name=label)

    def column(self, source, name):
        values = self.page.evaluate(
            """([source, name]) => {
                const models = [...(window.Bokeh?.documents[0]?.all_models ?? [])];
                const found = models.find((m) => m.name === source && m.data);
                return Array.from(found?.data[name] ?? [], (x) => (x.length ? Array.from(x) : x));
            }""",
            [source, name],
        )
        return np.array(values, dtype=float)

    def until(self, condition, seconds=90):
        began = time.monotonic()
        while not condition():
            waited = time.monotonic() - began
            assert waited < seconds, self.problems
            self.page.wait_for_timeout(min(40 + 60 * waited, 300))  # asking takes the cores from what is awaited

    def until_close(self, source, name, expected, atol=1e-6):
        def close():
            found = self.column(source, name)
            return found.shape == expected.shape and np.allclose(found, expected, rtol=1e-6, atol=atol)

        self.until(close, 40)
