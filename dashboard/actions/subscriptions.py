"""How one visitor follows jobs: their news reaches the page on its own thread, and only the latest counts."""

import asyncio
import threading
from collections.abc import Callable, Hashable
from contextlib import suppress

import panel as pn
from panel.io.state import set_curdoc

from dashboard.serving.document import batched
from dashboard.serving.jobs import Job, JobQueue, QueueFullError, Work
from dashboard.state import Question


class UpdateDispatcher:
    """Runs callbacks under the lock of a visitor's document. Without an event loop, call `deliver` yourself."""

    def __init__(self) -> None:
        document = pn.state.curdoc
        self._document = document if document and document.session_context else None
        self._loop = None
        with suppress(RuntimeError):
            self._loop = asyncio.get_running_loop()
        self._lock = threading.Lock()
        self._pending: dict[Callable[[], None], None] = {}
        self._closed = False
        self.after_delivery: Callable[[], object] | None = None
        # Changes made while the browser still loads the page would be lost, so they wait.
        self._loaded = False
        if self._document:
            self._document.on_event("document_ready", self.open)

    def post(self, callback: Callable[[], None]) -> None:
        """From any thread. A callback that already waits is not queued twice, so no backlog can form."""
        with self._lock:
            idle = not self._pending
            self._pending[callback] = None
        if idle and self._loop:
            with suppress(RuntimeError):  # the server has shut down
                self._loop.call_soon_threadsafe(self._schedule)

    def deliver(self) -> None:
        with self._lock:
            pending, self._pending = self._pending, {}
        if self._closed:
            return
        with set_curdoc(self._document), batched():
            for callback in pending:
                callback()
        if self.after_delivery:
            self.after_delivery()

    def close(self) -> None:
        self._closed = True

    def _schedule(self) -> None:
        if self._closed or not self._loaded:
            return
        if self._document:
            self._document.add_next_tick_callback(self.deliver)
        else:
            self.deliver()

    def open(self, _: object) -> None:
        """The browser has the page."""
        self._loaded = True
        self._schedule()


class JobSubscription:
    """One job at a time. Starting another leaves the former, whose results are then never seen."""

    def __init__(self, dispatcher: UpdateDispatcher, on_news: Callable[[Job], None]) -> None:
        self._dispatcher, self._on_news = dispatcher, on_news
        self._followed: tuple[JobQueue, Job] | None = None
        self._next: tuple[JobQueue, Work, Question | None] | None = None
        self._question: Question | None = None

    @property
    def busy(self) -> bool:
        return self._followed is not None

    def start(self, queue: JobQueue, work: Work, key: Hashable = None, question: Question | None = None) -> None:
        """The news of the job carry the `question`."""
        self.drop()
        self._question = question
        try:
            self._followed = queue, queue.submit(work, self._post, key)
        except QueueFullError as error:
            refused = Job(work, key)
            refused.problem, refused.done, refused.question = str(error), True, question
            self._on_news(refused)

    def start_latest(self, queue: JobQueue, work: Work, question: Question | None = None) -> None:
        """Let the job in flight finish, then run the last work that was asked for meanwhile."""
        if self.busy:
            self._next = queue, work, question
        else:
            self.start(queue, work, question=question)

    def stop(self) -> bool:
        """Its result so far still comes. False if others share the job: then it is only left."""
        if self._followed is None or self._followed[0].stop(self._followed[1]):
            return True
        self.drop()
        return False

    def drop(self) -> None:
        if self._followed:
            self._followed[0].leave(self._followed[1], self._post)
        self._followed = self._next = self._question = None

    def _post(self) -> None:
        self._dispatcher.post(self._read)

    def _read(self) -> None:
        if self._followed is None:
            return
        job, waiting = self._followed[1], self._next
        news = job.snapshot()
        news.question = self._question
        if news.done:
            self.drop()
            if waiting:
                self.start_latest(*waiting)
        self._on_news(news)
