import numpy as np
import pytest


@pytest.mark.slow
def test_a_network_is_seen_to_learn_and_its_nodes_follow_a_slider(open_tab):
    tab = open_tab("?case=slosh&method=auto&tol=1e-4&max_solves=96&training_seed=7")
    lengths, gaps = set(), []

    def has_moved_often():
        lengths.add(len(tab.column("learning", "worst")))
        gap = tab.model("settling", "Math.max(...m.data.full_0.map((u, i) => Math.abs(u - m.data.reduced_0[i])))")
        gaps.append(gap)
        return len(lengths) > 8 and len(set(gaps)) > 8

    tab.text("It began as 'aligned'", 120)
    tab.until(has_moved_often)
    assert len(tab.column("fits-before", "error")) > 1
    tab.press("Stop")
    tab.text("Stopped on request")
    tab.text(", typically")
    tab.until(lambda: "method=auto" in tab.page.url and "max_solves=96&training_seed=7" in tab.page.url)

    tab.go("Inside")
    tab.until(lambda: len(tab.column("node-dots", "x")))
    nodes = tab.column("node-dots", "x")
    tab.slider("Place of the dam").press("End")
    tab.until(lambda: not np.array_equal(tab.column("node-dots", "x"), nodes))

    tab.go("Train")
    tab.pick("Case", "Dam break")
    tab.text("Reached the tolerance")
    tab.until(lambda: len(tab.column("greedy", "error")))
    assert not tab.page.get_by_text("The network", exact=True).is_visible()
