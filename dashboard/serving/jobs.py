"""Background work: jobs that wait in a bounded queue, report as they go, and stop when nobody follows them."""

import copy
import logging
import threading
import time
from collections.abc import Callable, Hashable
from typing import Any

from dashboard.narration import Activity, Narrator
from dashboard.serving import memory
from rom.errors import RomError, StoppedError
from rom.runtime.control import Progress, supervised
from rom.runtime.threads import thread_count, use_threads

_log = logging.getLogger(__name__)
_PROGRESS_SECONDS = 0.2
_VIEW_SECONDS = 0.06  # where there is something to watch, it should move smoothly

Work = Callable[["Job"], Any]
Follower = Callable[[], None]


class QueueFullError(RomError):
    """Too many jobs wait already."""


class Job:
    """Followers are called, on any thread, whenever one of the public attributes changes."""

    def __init__(self, work: Work, key: Hashable) -> None:
        self.key = key
        self.stop = threading.Event()
        self.followers: list[Follower] = []
        self.activity = Activity("Starting")
        self.result: Any = None  # so far, until `done`
        self.view: object = None  # the latest that its progress has shown
        self.problem = ""
        self.done = False
        self.question: Any = None  # in a snapshot: what its follower asked
        self._work = work
        self._narrate = Narrator()
        self._stage, self._told = "", 0.0

    def publish(self, result: Any) -> None:
        self.result = result
        self.notify()

    def snapshot(self) -> "Job":
        """A copy that holds still while the work goes on."""
        return copy.copy(self)

    def notify(self) -> None:
        for follower in list(self.followers):
            follower()

    def run(self) -> None:
        try:
            with supervised(self.stop, self.hear):
                self.result = self._work(self)
        except StoppedError:
            pass
        except RomError as error:
            self.problem = str(error)
        except MemoryError:
            self.problem = "The machine ran out of memory. Use fewer cells, training parameters or samples."
        except Exception as error:
            _log.exception("A job failed")
            self.problem = f"That failed in a way that we did not foresee ({error}). The server's log has the details."

    def hear(self, progress: Progress) -> None:
        self.activity = self._narrate(progress)
        pause = _PROGRESS_SECONDS
        if progress.view is not None:
            self.view, pause = progress.view, _VIEW_SECONDS
        if progress.stage != self._stage or time.monotonic() > self._told + pause:
            self._stage, self._told = progress.stage, time.monotonic()
            self.notify()


class JobQueue:
    """First come, first served. A job has a thread only while it runs."""

    def __init__(self, slots: int, capacity: int, on_idle: Callable[[], None] | None = None) -> None:
        self._threads: int | None = None  # for each job; by default all cores
        self._slots, self._capacity, self._on_idle = slots, capacity, on_idle
        self._lock = threading.RLock()
        self._running: list[Job] = []
        self._waiting: list[Job] = []

    def give_way(self, processes: int = 1) -> None:
        """From now on, its jobs leave one core free, and share the rest with those of the other processes."""
        self._threads = max((thread_count() - 1) // processes, 1)

    def submit(self, work: Work, follower: Follower, key: Hashable = None) -> Job:
        """Requests with an equal `key` share one job."""
        with self._lock:
            equal = (j for j in self._running + self._waiting if key and j.key == key and not j.stop.is_set())
            job = next(equal, None)
            if job is None:
                if len(self._waiting) >= self._capacity:
                    raise QueueFullError(f"The server is busy: {self._capacity} jobs wait already. Try again shortly.")
                self._waiting.append(job := Job(work, key))
            job.followers.append(follower)
            self._advance()
            return job

    def leave(self, job: Job, follower: Follower) -> None:
        with self._lock:
            job.followers.remove(follower)
            if not job.followers:
                self._halt(job)

    def stop(self, job: Job) -> bool:
        """False if others follow it too: then it goes on for them."""
        with self._lock:
            if len(job.followers) > 1:
                return False
            self._halt(job)
            return True

    def stop_all(self) -> None:
        with self._lock:
            for job in self._waiting + self._running:
                self._halt(job)

    def _halt(self, job: Job) -> None:
        job.stop.set()
        if job in self._waiting:
            self._waiting.remove(job)
            job.done = True
            job.notify()
            self._advance()

    def _advance(self) -> None:
        while self._waiting and len(self._running) < self._slots:
            self._running.append(job := self._waiting.pop(0))
            job.activity = Activity("Starting")
            threading.Thread(target=self._run, args=(job,), name="job", daemon=True).start()
        for place, job in enumerate(self._waiting, 1):
            job.activity = Activity(f"Waiting for the server: place {place} in the queue")
            job.notify()

    def _run(self, job: Job) -> None:
        with use_threads(self._threads):
            job.run()
        with self._lock:
            self._running.remove(job)
            job.done = True
            self._advance()
        job.notify()
        if self._on_idle and not self._running:
            self._on_idle()


HEAVY = JobQueue(slots=2, capacity=64, on_idle=memory.give_back)  # training and sampling
LIGHT = JobQueue(slots=8, capacity=2_000)  # what a slider or a click waits for
