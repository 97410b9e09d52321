from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import rom
from dashboard.cli.commands import app
from dashboard.standalone import has_page, standalone_page
from rom.aligned.fits import InitialData
from rom.models.positivity import counting_clipped
from rom.notation import percent
from rom.parameters.parameters import Parameter, Parameters
from tests.support import ROOT, case_of, small_burgers, small_sod, still_case, trained, variant, wide_shock

HOSTILE = "</script><!--<img src=x onerror=alert(1)> $data &amp;"
CURVES = """([frame, mu, primitive]) => {
    const out = newFields();
    return evaluate(frame, mu, primitive, out) && out.map((row) => [...row]);
}"""


@pytest.fixture
def show(browser, tmp_path):
    page, file, problems = browser.new_page(viewport={"width": 1366, "height": 768}), tmp_path / "page.html", []
    page.on("request", lambda request: request.url == file.as_uri() or problems.append(request.url))
    page.on("pageerror", lambda error: problems.append(error))
    page.on("console", lambda message: message.type != "error" or problems.append(message.text))

    def open_page(model):
        file.write_bytes(standalone_page(model))
        page.goto(file.as_uri())
        return page

    yield open_page
    page.close()
    assert not problems


def given_runs():
    x, a = np.linspace(0, 1, 150) ** 1.3, np.linspace(0, 1, 14)
    model = rom.fit({"a": 10 ** (3 * a)}, np.tanh((x - 0.3 - 0.4 * a[:, None]) / 0.02)[:, None], x)
    assert model.frames[0][0].stagger is not None and model.parameters.box.logarithmic
    return model


def several_boxes():
    lines = "parameters.a = { low = -1, high = 1 }", 'initial.u = "abs(a) * sin(6 * x) + 2"'
    model = trained(case_of("advection", *lines, end=0.05), "aligned", 1e-4)
    assert len(model.boxes) > 1
    return model


def river():
    lines = "parameters.a = { low = 0.5, high = 0.7 }", 'physics.bed = "0.3 * x"', "initial.velocity = 0"
    return trained(case_of("shallow-water", *lines, 'initial.depth = "where(x < 0.4, a, 0)"', end=0.08), "aligned")


MODELS = {
    "gas": lambda: trained(small_sod(), "aligned"),
    "runs": given_runs,
    "boxes": several_boxes,
    "river": river,
    "periodic": lambda: trained(variant("square-wave"), "aligned"),
    "thin": lambda: trained(variant("toro-123"), "aligned"),
    "bump": lambda: trained("bump", "aligned"),
}


@pytest.mark.parametrize(
    "kind", [kind if kind in ("gas", "runs") else pytest.param(kind, marks=pytest.mark.slow) for kind in MODELS]
)
def test_curves_equal_pythons(show, kind):
    page = show(model := MODELS[kind]())
    case, mus = model.case, model.parameters.box.cover(9, seed=3)
    steps = [s for s, fits in zip(model.stored, model.frames, strict=True) if not isinstance(fits[0], InitialData)]
    assert page.get_by_role("slider", name="Time").count() == (len(steps) > 1)
    for frame in {0, len(steps) // 2, len(steps) - 1}:
        states, valid = model.try_states(mus, steps[frame])
        assert valid.all()
        for primitive, values in enumerate([states, case.reported(states, mus)]):
            for mu, expected in zip(mus, values, strict=True):
                expected = case.with_level(expected, mu) if getattr(case, "bed", None) else expected
                found = np.array(page.evaluate(CURVES, [frame, mu.tolist(), primitive]))
                if primitive and kind == "river":  # the velocity of a film is a quotient of two round-offs
                    film = expected[0] - case.bed_at(mu) < 1e-2
                    found[1, film] = expected[1, film]
                assert (np.abs(found - expected).max(axis=1) <= 1e-5 * np.abs(expected).max(axis=1)).all()


def network():
    return trained(wide_shock(), "neural", 8e-2)


def network_of_runs():
    """On an uneven grid, with uneven times that start late, a logarithmic axis and a large background."""
    x, a, times = np.linspace(0, 1, 150) ** 1.3, np.linspace(0, 1, 14), np.array([2, 2.1, 2.5, 3])
    fronts = 0.2 + 0.3 * a[:, None, None] * (times[:, None] - 1)
    model = rom.fit({"a": 10 ** (3 * a)}, 1e5 + np.tanh((x - fronts) / 0.02), x, times=times, method="neural")
    assert model.parameters.box.logarithmic
    return model


def network_on_a_curve():
    angle, a = np.linspace(0, 2 * np.pi, 120, endpoint=False), np.linspace(0, 1, 14)
    points = np.column_stack([np.cos(angle), 0.3 * np.sin(angle)])
    return rom.fit({"a": a}, np.tanh(9 * np.sin(angle - a[:, None])), points, method="neural")


def network_of_a_thin_gas():
    lines = (
        "parameters = { a = { low = 1, high = 3 }, fixed = { low = 1, high = 1 }, g = { low = 1.3, high = 1.5 } }",
        'physics.gamma = "g"',
        'initial = { rho = "where(x < 0.5, fixed, 0.1)", velocity = 0, pressure = "where(x < 0.5, a, 0.001)" }',
    )
    return trained(case_of("euler", *lines, end=0.1), "neural", 0.2, max_solves=16)


NETWORKS = {
    "shock": network,
    "runs": network_of_runs,
    "curve": network_on_a_curve,
    "thin": network_of_a_thin_gas,
    "river": lambda: trained(river().case, "neural", 0.2, max_solves=16),
}


@pytest.mark.parametrize(
    "kind", [kind if kind == "shock" else pytest.param(kind, marks=pytest.mark.slow) for kind in NETWORKS]
)
def test_a_networks_curves_equal_pythons(show, kind):
    """In double precision, as in the browser. In single, the order of a sum moves a front a little."""
    page = show(model := NETWORKS[kind]())
    layers = [layer.astype(np.float64) for layer in model.surrogate.layers]
    double = replace(model, surrogate=replace(model.surrogate, layers=layers))
    case, mus, (steps, _) = model.case, model.parameters.box.cover(9, seed=3), model.portable()
    assert page.get_by_role("slider", name="Time").count() == (len(steps) > 1)
    with counting_clipped() as clipped:
        for frame in {0, len(steps) // 3, len(steps) - 1}:
            states, valid = double.try_states(mus, steps[frame])
            assert valid.all()
            assert model.norm.error(model.try_states(mus, steps[frame])[0], states).max() < 1e-5
            for primitive, values in enumerate([states, case.reported(states, mus)]):
                ranges = np.ptp(values, axis=(0, 2))
                for mu, expected in zip(mus, values, strict=True):
                    expected = case.with_level(expected, mu) if kind == "river" else expected
                    found = np.array(page.evaluate(CURVES, [frame, mu.tolist(), primitive]))
                    assert (np.abs(found - expected).max(axis=1) <= 1e-5 * ranges).all()
    assert any(clipped) == (kind in ("thin", "river"))


def test_a_networks_page_has_its_nodes_its_errors_and_many_times(show):
    page = show(model := network())
    assert f"{percent(model.record.error)} at worst and typically {percent(model.typical_error)}" in page.inner_text(
        "#accuracy"
    )
    assert page.evaluate("data.times") == pytest.approx(np.linspace(0.002, 0.4, 200))
    nodes = model.nodes(np.array([1.5, 0.3]), np.array([model.case.steps]))[0]
    drawn = page.evaluate("[...nodeCells(last, [1.5, 0.3])].map((cell) => interpolated(data.x, cell))")
    assert drawn == pytest.approx(nodes[np.isfinite(nodes)], abs=1e-4)
    before = page.locator("#plots").screenshot()
    page.get_by_label("Show the nodes").check()
    assert page.locator("#plots").screenshot() != before
    page.get_by_label("Uncertainty").check()
    page.get_by_text("1,000 samples", exact=True).wait_for()
    assert not page.get_by_label("Show the nodes").is_visible()
    # The mean of a (s + a t / 2), which is the area under the curve.
    assert np.mean(page.evaluate("[...view.run.mean[0]]")) == pytest.approx(1.25 * 0.3 + 1.75 * 0.2, abs=0.04)


def test_monte_carlo_agrees_with_pythons(show):
    law = '{ low = 0.08, high = 0.2, distribution = "normal", mean = 0.1, std = 0.02 }'
    case = case_of("burgers", f"parameters.a = {law}", 'initial.u = "where(x < 0.3, 1 + 3 * a, a)"', end=0.3)
    page = show(model := trained(case, "aligned"))
    page.get_by_label("Uncertainty").check()
    page.get_by_label("Samples").select_option("10000")
    page.get_by_text("10,000 samples", exact=True).wait_for()
    mean, variance = map(np.array, page.evaluate("[view.run.mean, view.run.variance].map((f) => [[...f[0]]])"))
    expected = rom.monte_carlo(model, 50_000, 1)
    assert (np.abs(mean - expected.mean) <= 0.05 * np.sqrt(expected.variance) + 1e-5).all()
    assert np.abs(variance - expected.variance).max() < 0.1 * expected.variance.max()


def test_correlations_and_a_logarithmic_axis_are_honoured(show):
    """log10(k) is uniform, as a is. Under a Gaussian copula, uniform values have the correlation 6/π asin(ρ/2)."""
    lines = 'a = { low = 0, high = 4 }\nk = { low = 1e-6, high = 1e-2, scale = "log" }\n[correlation]\na.k = -0.8'
    page = show(trained(still_case("a + log10(k)", lines), "aligned"))
    assert page.get_by_role("slider", name="k", exact=True).get_attribute("aria-valuetext") == "1e−4"
    assert page.evaluate(CURVES, [0, [1, 3e-6], 0])[0] == pytest.approx([1 + np.log10(3e-6)] * 4, rel=1e-4)
    assert page.evaluate("[-1.959964, 0, 1].map(normalProbability)") == pytest.approx([0.025, 0.5, 0.8413447])
    page.get_by_label("Uncertainty").check()
    page.get_by_label("Samples").select_option("10000")
    page.get_by_text("10,000 samples", exact=True).wait_for()
    mean, variance = page.evaluate("[view.run.mean[0][0], view.run.variance[0][0]]")
    assert mean == pytest.approx(-2, abs=0.03) and "correlation −0.8" in page.inner_text("#laws")
    assert variance == pytest.approx(2 * 16 / 12 * (1 + 6 / np.pi * np.arcsin(-0.4)), rel=0.05)


def test_a_lake_stays_level_over_each_draw_of_its_bed(show):
    lines = "random.w = { std = 0.02, length = 0.3, terms = 4 }", 'physics.bed = "w"'
    case = case_of("shallow-water", *lines, "initial = { level = 1, velocity = 0 }", cells=20, end=0.01)
    page, beds = show(trained(case, "aligned")), []
    assert not page.locator("#knobs input").count()
    for _ in range(2):
        page.get_by_role("button", name="New draw of w").click()
        mu = page.evaluate("knobs.map((value) => value())")
        beds.append(page.evaluate("(mu) => [...bedAt(mu)]", mu))
        assert beds[-1] == pytest.approx(case.bed_at(np.array(mu)), abs=1e-7)
        assert page.evaluate(CURVES, [0, mu, 0])[0] == pytest.approx([1] * 20, abs=1e-4)
    assert beds[0] != beds[1]
    assert page.evaluate("data.ranges[0][0][0]") > -4 * 0.02  # the corners of the terms lie far lower


def test_keys_and_play_change_the_picture(show):
    page = show(trained(small_sod(), "aligned"))
    assert not page.get_by_label("Show the nodes").is_visible()
    before = page.locator("#plots").screenshot()
    page.get_by_role("slider", name="Density shift").press("End")
    assert page.locator("#plots").screenshot() != before
    page.get_by_role("button", name="Play").click()
    page.wait_for_function("() => time.value > 0 && time.value < last")
    assert page.evaluate("document.documentElement.scrollHeight <= innerHeight")


def test_text_stays_text_and_a_miss_is_told(show):
    model = given_runs()
    texts = {"name": HOSTILE, "description": HOSTILE, "equation": type(model.case.equation)([HOSTILE])}
    case = replace(model.case, parameters=Parameters({"a": Parameter(0.0, 1.0, HOSTILE)}), **texts)
    model = replace(model, case=case, frame_errors=np.ones(1))
    page = show(model)
    assert page.title() == page.inner_text("h1") == page.inner_text("header p") == HOSTILE
    assert HOSTILE in page.inner_text("figcaption")
    assert HOSTILE in page.inner_text("#knobs")
    assert not page.locator("img").count()
    page.get_by_text(model.caveat(1)).wait_for()


def test_the_command_writes_and_refuses(tmp_path):
    given_runs().save(source := tmp_path / "model.h5")
    arguments = ["page", str(source), "--out", str(tmp_path / "page.html")]
    assert CliRunner().invoke(app, arguments).exit_code == 0
    assert "--force" in str(CliRunner().invoke(app, arguments).exception)
    assert CliRunner().invoke(app, [*arguments, "--force"]).exit_code == 0
    assert "shockrom train" in str(CliRunner().invoke(app, ["page", "sod", *arguments[2:], "--force"]).exception)


@pytest.mark.slow
def test_other_methods_are_refused():
    model = trained(small_burgers(), "local")
    assert not has_page(model)
    with pytest.raises(rom.RomError, match="--method aligned"):
        standalone_page(model)


def test_a_model_in_2d_is_refused():
    model = rom.load_model(ROOT / "tests/storage/format2-triangles.h5")
    assert not has_page(model)
    with pytest.raises(rom.RomError, match=r"in 2D.*shockrom serve"):
        standalone_page(model)


@pytest.mark.slow
def test_a_gamma_with_a_kink_is_refused():
    case = case_of(
        "euler",
        "parameters.a = { low = -0.01, high = 0.01 }",
        'physics.gamma = "1.4 + abs(a)"',
        'initial = { rho = 1, velocity = 0, pressure = "2 - (x > 0.5)" }',
        end=0.1,
    )
    with pytest.raises(rom.RomError, match="Make gamma a parameter"):
        standalone_page(rom.train(case, "aligned", 0.05))


@pytest.mark.slow
def test_sod_is_small():
    assert len(standalone_page(trained("sod", "aligned"))) < 10e6


@pytest.mark.slow
def test_the_button_gives_the_page(open_tab):
    page = open_tab("?case=sod&tab=compare").page
    page.get_by_text("Speed-up").first.wait_for(timeout=60_000)
    page.get_by_text("Download", exact=True).locator("visible=true").first.click()
    with page.expect_download() as download:
        page.get_by_text("Page for students").locator("visible=true").first.click()
    assert download.value.suggested_filename == "sod.html"
