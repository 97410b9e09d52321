"""The models that this server has at hand. Visitors share them, and only ever read them."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from weakref import WeakKeyDictionary, WeakSet, WeakValueDictionary

from filelock import FileLock, Timeout

from dashboard.narration import Activity
from dashboard.serving import limits, training_process
from dashboard.serving.jobs import Job
from rom.analysis.network import final_view
from rom.analysis.speed import Speed, measure_speed
from rom.cases.case import Case
from rom.models.capabilities import Network
from rom.models.greedy import StopReason
from rom.models.model import Model
from rom.models.record import LearningView, Settings, Step
from rom.runtime.control import checkpoint
from rom.storage import cache

# A model stays in memory for as long as some visitor holds it.
_in_use: WeakValueDictionary[tuple[Case, Settings], Model] = WeakValueDictionary()
_retrainable: WeakSet[Model] = WeakSet()
_speeds: WeakKeyDictionary[Model, Speed] = WeakKeyDictionary()
_views: WeakKeyDictionary[Model, LearningView] = WeakKeyDictionary()
_timing = threading.Lock()
_LOCK_SECONDS = 0.2  # between looks at whether a visitor who waits has pressed Stop


def stored_model(case: Case, settings: Settings, _: Job) -> Model | None:
    model = _in_use.get((case, settings)) or cache.find(case, settings)
    if model is not None:
        model = _in_use.setdefault((case, settings), model)
        _retrainable.add(model)
    return model


def is_retrainable(model: Model) -> bool:
    """Whether its case and its settings give it again. A stopped, an opened or a fitted one needs its file."""
    return model in _retrainable


def trained_model(case: Case, settings: Settings, job: Job) -> Model:
    """The job's result is the steps and any model so far, until it is the finished model."""
    job.publish(((), None))

    def hear(news: Step | training_process.Interim) -> None:
        steps, so_far = job.result
        job.publish(((*steps, news), so_far) if isinstance(news, Step) else (steps, news.model.with_case(case)))

    if limits.current.shared:
        with _sole_trainer(cache.key(case, settings), job) as waited:
            model = cache.find(case, settings) if waited else None
            model = model or training_process.train_in_child(case, settings, hear)
    else:
        model = training_process.train_and_keep(case, settings, hear)
    if model.record.reason != StopReason.STOPPED:
        _in_use[case, settings] = model
        _retrainable.add(model)
    return model


@contextmanager
def _sole_trainer(key: str, job: Job) -> Iterator[bool]:
    """Waits while another of the server's processes trains this model, and tells whether it had to."""
    lock, waited = FileLock(cache.folder() / f".{key}.lock"), False
    while not lock.is_locked:
        try:
            lock.acquire(timeout=_LOCK_SECONDS)
        except Timeout:
            waited, job.activity = True, Activity("Waiting for this model, which another visitor is training")
            job.notify()
            checkpoint()
        except (OSError, NotImplementedError):  # a cache that cannot be locked costs only time
            break
    try:
        yield waited
    finally:
        with suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()


def unseen_solve(model: Network, _: Job) -> LearningView:
    if model not in _views:
        _views[model] = final_view(model)
    return _views[model]


def known_speed(model: Model) -> Speed | None:
    return _speeds.get(model)


def measured_speed(model: Model, _: Job) -> Speed:
    with _timing:  # two measurements at once would spoil each other
        if model not in _speeds:
            _speeds[model] = measure_speed(model)
    return _speeds[model]
