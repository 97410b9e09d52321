import pytest


@pytest.mark.slow
def test_from_test_data_to_the_uncertainty_tab(open_tab):
    tab = open_tab("?case=sod&tab=calibrate")
    tab.text("hold the truth", 180)
    assert tab.column("readings-0", "reading").shape == (30,)
    tab.slider("Readings in each series").press("Home")
    tab.until(lambda: tab.column("fan-latest-0", "model").shape == (32, 5))
    tab.text("hold the truth", 120)
    assert "test_count=5" in tab.page.url
    tab.unfold("Download")
    name, path = tab.download(lambda: tab.press("CSV"))
    assert name == "sod-posterior.csv" and "gamma" in path.read_text()
    tab.press("Use as the distribution")
    tab.text("rows of the posterior")
    tab.text("2,000 samples")
