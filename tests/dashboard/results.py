"""The result on a page, as its downloads and its script give it."""

import csv
import io
import runpy
import warnings

import numpy as np

from dashboard.downloads import model_file, offers
from dashboard.file_names import file_stem
from dashboard.script import script_of


def run_script(state, folder):
    """Beside the model's download, as its comment asks. Gives its variables."""
    if state.model:
        ending, content = model_file(state.model)
        (folder / (file_stem(state) + ending)).write_bytes(content)
    (script := folder / "view.py").write_text(script_of(state), encoding="utf-8")
    with warnings.catch_warnings(action="ignore"):
        return runpy.run_path(str(script))


def downloaded(state, label="Reduced"):
    """The columns of the CSV file. An empty cell is NaN."""
    _, content = offers(state)[label](".csv")
    head, *rows = csv.reader(io.StringIO(content.decode()))
    return {
        name: cells if name in ("output", "estimator") else np.array([float(cell or "nan") for cell in cells])
        for name, cells in zip(head, map(list, zip(*rows, strict=True)), strict=True)
    }


def settle(visit):
    """Until no work is under way."""
    state = visit.state

    def is_quiet():
        activities = (state.train.activity, state.uncertainty.activity, state.calibrate.activity)
        is_behind = state.tab == "compare" and state.model and state.shown != state.question() and not state.is_old
        return not any(activities) and not is_behind

    visit.wait(is_quiet)
