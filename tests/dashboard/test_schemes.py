"""The Schemes tab, without a browser."""

from urllib.parse import parse_qsl

import numpy as np
import pytest

from dashboard.actions import links
from dashboard.app import Workbench
from dashboard.laboratory import LOWER_PLOTS
from dashboard.script import script_of

QUERY = {"case": "transonic", "tab": "schemes", "schemes": "hllc.mc,,lax-wendroff", "cells": "50", "cfl": "0.6"}


def opened(visit, query):
    links.follow(visit, query)
    Workbench(visit)
    visit.wait(lambda: visit.state.laboratory.reference)
    return visit.state, visit.state.laboratory


@pytest.mark.parametrize("lower", LOWER_PLOTS.values())
def test_the_link_holds_the_tab_and_it_needs_no_model(visit, lower):
    state, lab = opened(visit, QUERY | {"lower": lower})
    visit.wait(lambda: lab.study or lower != "order")
    assert list(lab.outcome[1]) == [0, 2] and lab.outcome[1][0].values.shape[1:] == (3, 50)
    assert (QUERY | {"lower": lower}).items() <= dict(parse_qsl(links.query_of(visit))).items()
    assert state.train.curve is None and state.notice is None


def test_a_scheme_goes_on_to_the_other_tabs_and_into_the_link(visit):
    state, lab = opened(visit, QUERY | {"focus": "1"})
    visit.reduce_with_scheme()
    visit.wait(lambda: state.model)
    case, query = state.model.case, dict(parse_qsl(links.query_of(visit)))
    assert (state.tab, case.scheme.title, case.grid.cells, lab.cells) == ("train", "HLLC · MC", 50, 50)
    assert "with_scheme(flux='hllc', limiter='mc', order=2, cfl=0.6, cells=50)" in script_of(state)
    links.follow(visit, query)
    assert state.case.identity == case.identity


def test_an_unstable_scheme_is_shown_but_not_reduced(visit):
    state, lab = opened(visit, QUERY | {"cfl": "1.5", "focus": "1"})
    assert "Courant number" in lab.outcome[1][0].failure and np.isfinite(lab.outcome[1][0].values).all()
    visit.reduce_with_scheme()
    visit.wait(lambda: state.notice)
    assert "unstable" in state.notice.text and state.tab == "schemes"
