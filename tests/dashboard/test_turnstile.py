import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from dashboard.turnstile import Turnstile


def _pass(turnstile):
    with turnstile.turn():
        return True


def test_the_next_waits_until_the_one_ahead_has_ended():
    turnstile = Turnstile(patience=60)
    with ThreadPoolExecutor() as pool:
        with turnstile.turn():
            behind = pool.submit(_pass, turnstile)
            with pytest.raises(TimeoutError):
                behind.result(0.2)
        assert behind.result(30)


def test_slow_work_holds_up_nobody_for_long():
    turnstile = Turnstile(patience=0.01)
    with ThreadPoolExecutor() as pool, turnstile.turn():
        assert pool.submit(_pass, turnstile).result(30)


def test_work_that_fails_ends_its_turn():
    turnstile = Turnstile(patience=60)
    with pytest.raises(ZeroDivisionError), turnstile.turn():
        raise ZeroDivisionError
    (behind := threading.Thread(target=_pass, args=(turnstile,), daemon=True)).start()
    behind.join(30)
    assert not behind.is_alive()
