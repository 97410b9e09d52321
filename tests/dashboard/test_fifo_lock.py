import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from dashboard.serving.fifo_lock import FifoLock


def _pass(lock):
    with lock.turn():
        return True


def test_the_next_waits_until_the_one_ahead_has_ended():
    lock = FifoLock(patience=60)
    with ThreadPoolExecutor() as pool:
        with lock.turn():
            behind = pool.submit(_pass, lock)
            with pytest.raises(TimeoutError):
                behind.result(0.2)
        assert behind.result(30)


def test_slow_work_holds_up_nobody_for_long():
    lock = FifoLock(patience=0.01)
    with ThreadPoolExecutor() as pool, lock.turn():
        assert pool.submit(_pass, lock).result(30)


def test_work_that_fails_ends_its_turn():
    lock = FifoLock(patience=60)
    with pytest.raises(ZeroDivisionError), lock.turn():
        raise ZeroDivisionError
    (behind := threading.Thread(target=_pass, args=(lock,), daemon=True)).start()
    behind.join(30)
    assert not behind.is_alive()
