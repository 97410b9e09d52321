"""A network's error is measured at solves that it has not learned from."""

import numpy as np
import pytest

import rom
from rom.neural.surrogate import Learner
from tests.support import wide_shock

pytestmark = pytest.mark.filterwarnings("ignore::rom.RomWarning")


@pytest.fixture
def lessons(monkeypatch):
    """For each network, the parameters that it has learned from. One iteration at a time is enough to tell."""
    seen, descend = {}, Learner.descend

    def noted(learner, snapshots, iterations):
        seen.setdefault(learner, set()).update(map(tuple, snapshots.mus))
        return descend(learner, snapshots, 1)

    monkeypatch.setattr(Learner, "descend", noted)
    return seen


def test_a_training_learns_from_all_solves_but_those_held_out(lessons):
    model = rom.train(wide_shock(), "neural", 1.0, max_solves=12)
    (learned,) = lessons.values()
    assert model.held_out.sum() == 3
    assert learned == set(map(tuple, model.solved[~model.held_out]))


def test_each_given_run_is_new_to_some_network_and_only_one_learns_them_all(lessons):
    places, x = np.linspace(0.3, 0.7, 12), np.linspace(0, 1, 40)
    rom.fit({"place": places}, np.tanh((x - places[:, None]) / 0.1), x, method="neural")
    unseen = [set(zip(places)) - learned for learned in lessons.values()]
    assert set.union(*unseen) == set(zip(places)) and unseen.count(set()) == 1
