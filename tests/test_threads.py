"""The user's BLAS is left as it was found."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from rom.runtime import threads


class PerThread(threading.local):
    """As MKL."""

    count = 4

    def get_num_threads(self):
        return self.count

    def set_num_threads(self, count):
        self.count = count


def overlap(counts):
    """The first to enter is the first to leave. What each sees within and afterwards."""
    with ThreadPoolExecutor(1) as other, ExitStack() as theirs:
        with threads.use_threads():
            other.submit(theirs.enter_context, threads.use_threads()).result()
            within = counts()
        within += other.submit(counts).result()
        other.submit(theirs.close).result()
        return set(within), set(counts() + other.submit(counts).result())


def test_overlapping_calls_restore_the_limit_of_the_process():
    libraries = threads._libraries(per_thread=False)

    def counts():
        return [library.get_num_threads() for library in libraries]

    before = counts()
    assert not libraries or overlap(counts) == ({1}, set(before))


def test_a_limit_for_each_thread_is_set_and_restored_in_each(monkeypatch):
    library = PerThread()
    monkeypatch.setattr(threads, "_libraries", lambda per_thread: [library] if per_thread else [])
    assert overlap(lambda: [library.count]) == ({1}, {4})
    with threads.use_threads(2):
        assert set(threads.parallel_map(lambda _: library.count, range(4))) == {1}
