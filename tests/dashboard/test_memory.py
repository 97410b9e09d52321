import gc

import panel as pn

from dashboard.serving.memory import Sweeper


def test_a_sweep_waits_until_half_as_many_pages_have_closed(monkeypatch):
    sweeper, swept_at = Sweeper(lambda: 30), []
    monkeypatch.setattr(gc, "collect", lambda: swept_at.append(closed))
    for closed in range(1, 41):
        sweeper.note_closed(closed)
        sweeper.sweep()
    assert swept_at == [15, 30]


def test_panel_still_collects_through_the_name_that_a_class_replaces():
    assert "_garbage_collect" in pn.io.document._destroy_document.__code__.co_names
