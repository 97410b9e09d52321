"""A class's trainings, each in a process of its own."""

import errno
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import psutil
import pytest

from dashboard.serving import limits, training_process
from rom.errors import SettingError, StoppedError
from rom.models.training import make_settings
from rom.runtime.control import supervised
from rom.storage import cache
from tests.support import small_burgers, trained


def children():
    return [
        child
        for child in psutil.Process().children()
        if "dashboard.serving.training_process" in " ".join(child.cmdline())
    ]


def test_a_visitor_of_a_class_gets_the_same_model_from_a_lowly_process(visit, monkeypatch):
    monkeypatch.setattr(limits, "current", limits.CLASSROOM)
    case, state, row = small_burgers(), visit.state, [[0.42, 1.1, 0.95]]
    expected = trained(case).solve_many(row)
    visit.switch(case)
    visit.trainer.train()
    visit.wait(children)
    (child,) = children()
    visit.wait(lambda: child.nice() == getattr(psutil, "IDLE_PRIORITY_CLASS", 19))
    visit.wait(lambda: state.model)
    np.testing.assert_allclose(state.model.solve_many(row), expected, atol=1e-9)
    assert cache.find(case, make_settings(case)).history == state.model.history
    assert state.model.case is case and not children()


def test_a_stop_keeps_the_best_model_so_far():
    case, stop, steps, stages = small_burgers(), threading.Event(), [], []
    settings = make_settings(case, "podeim", 0, training=2_000)
    with supervised(stop, lambda progress: stages.append(progress.stage)):
        model = training_process.train_in_child(case, settings, lambda step: (steps.append(step), stop.set()))
    assert model.stop_reason.startswith("Stopped on request") and model.history == steps and "greedy" in stages
    assert cache.find(case, settings) is None


def test_a_stop_before_the_first_step_ends_the_process():
    (stop := threading.Event()).set()
    with supervised(stop), pytest.raises(StoppedError):
        training_process.train_in_child(
            small_burgers(), make_settings(small_burgers(), "podeim", 0, training=2_000), print
        )
    assert not children()


def test_a_process_that_is_killed_is_explained():
    settings = make_settings(small_burgers(), "podeim", 0, training=2_000)
    with (
        supervised(None, lambda _: [child.kill() for child in children()]),
        pytest.raises(training_process.LostTrainingError),
    ):
        training_process.train_in_child(small_burgers(), settings, print)


def test_the_error_of_a_training_reaches_the_caller():
    settings = replace(make_settings(small_burgers()), basis="sheared")
    with pytest.raises(SettingError, match="Did you mean 'shared'"):
        training_process.train_in_child(small_burgers(), settings, print)


def test_the_child_waits_for_orders_elsewhere_than_on_standard_input():
    code = (
        "import sys; from dashboard.serving.training_process import _take_input; orders = _take_input(); "
        "print('scipy.linalg' in sys.modules, sys.stdin.buffer.read(), orders.read())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], input="go", text=True) == "True b'' b'go'\n"


def test_a_broken_pipe_of_windows_is_explained(monkeypatch):
    def dump(*_):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(training_process.pickle, "dump", dump)
    with pytest.raises(training_process.LostTrainingError):
        training_process.train_in_child(small_burgers(), make_settings(small_burgers()), print)


def test_only_a_first_start_compiles_ahead_and_its_process_ends_with_the_server(monkeypatch):
    monkeypatch.setattr(cache, "find", lambda *_: None)
    with training_process.compiling_ahead():
        assert ["_compile" in " ".join(child.cmdline()) for child in children()] == [True]
    assert not children()
    monkeypatch.setattr(cache, "find", lambda *_: True)
    with training_process.compiling_ahead():
        assert not children()
