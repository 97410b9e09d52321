import numpy as np
import pytest


@pytest.mark.slow
def test_from_the_schemes_tab_to_a_model(open_tab):
    tab = open_tab("?case=square-wave&tab=schemes&cells=100")
    tab.text("Run time")
    tab.pick("Flux 4", "Lax-Wendroff")
    tab.until(lambda: np.nanmax(tab.column("schemes-upper", "scheme_4"), initial=0) > 1.1)
    tab.slider("Courant number").press("End")
    assert "last good step" in tab.text("schemes break down")
    tab.slider("Courant number").press("Home")
    tab.slider("Cells").press("ArrowRight")
    tab.until(lambda: len(tab.column("schemes-upper", "x")) == 140)
    tab.pick("Scheme in focus", "2:")
    tab.press("Reduce with this scheme")
    tab.text("Reached the tolerance")
    tab.text("Square wave, Godunov · minmod")
    tab.pick("Case", "Smooth hump")
    tab.text("Reached the tolerance 1e-3")
