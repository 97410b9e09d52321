import functools
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import rom
from rom.models.training import make_settings
from rom.storage import cache
from tests.support import run_python, small_burgers, variant

trained = functools.cache(rom.train)


@pytest.fixture(autouse=True)
def _empty(tmp_path, monkeypatch):
    monkeypatch.setenv("SHOCKROM_CACHE", str(tmp_path))


def test_finds_only_what_was_trained_alike():
    case = small_burgers()
    cache.keep(trained(case))
    assert cache.find(case, make_settings(case)).history == trained(case).history
    assert cache.find(case, make_settings(case, tol=2e-4)) is None
    assert cache.find(variant("burgers3", cells=101, step=0.01), make_settings(case)) is None


def test_a_damaged_entry_is_a_miss_and_is_replaced():
    model = trained(small_burgers())
    cache.keep(model)
    cache.entries()[0][0].write_bytes(b"\x89HDF\r\n\x1a\n and no more")
    assert cache.find(model.case, model.record.settings) is None
    cache.keep(model)
    assert cache.find(model.case, model.record.settings).sizes == model.sizes


def test_a_stopped_training_is_not_kept():
    stop = threading.Event()
    cache.keep(rom.train(small_burgers(), on_step=lambda _: stop.set(), stop=stop))
    assert not cache.entries()


def test_is_bounded_and_clears_only_its_own(tmp_path, monkeypatch):
    old, new = trained(small_burgers()), trained(small_burgers(), tol=1e-2)
    notes, abandoned = tmp_path / "notes.h5", tmp_path / ".0123.partial"
    for path in (notes, abandoned):
        path.write_text("left by a killed process")
        os.utime(path, (0, 0))
    cache.keep(old)
    os.utime(cache.entries()[0][0], (0, 0))
    monkeypatch.setattr(cache, "MOST_BYTES", cache.entries()[0][1].st_size + 1)
    cache.keep(new)
    assert cache.find(new.case, new.record.settings) and not cache.find(old.case, old.record.settings)
    cache.clear()
    assert list(tmp_path.iterdir()) == [notes]


def test_two_processes_may_keep_the_same_model():
    script = "from tests.support import *\nfor _ in range(20): model_cache.keep(trained(small_burgers()))"
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda _: run_python("-c", script, check=True), range(2)))
    assert len(list(cache.folder().iterdir())) == 1
    assert cache.find(small_burgers(), make_settings(small_burgers())).converged
