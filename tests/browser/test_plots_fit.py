"""On a projector, no tool and no title is hidden."""

_FAULTS = """() => [...Bokeh.index.all_views()].flatMap((view) => {
    if (view.model.type === "Toolbar" && view.overflow_el?.isConnected && view.el.clientWidth) return ["hidden tools"];
    if (view.model.type !== "Title" || !view.parent.el?.clientWidth) return [];
    return view.get_size().width > view.parent.el.clientWidth - view.parent.frame.bbox.left ? [view.model.text] : [];
})"""


def test_tools_and_titles_fit_their_plots(open_tab):
    tab = open_tab("?case=sod&tab=uncertainty&study=outputs&output=top_speed&samples=200", size=(1100, 657))
    tab.text("The model's own error")
    tab.until(lambda: "\n" in (tab.model("output-response", "m.title.text") or ""), 20)
    tab.until(lambda: not tab.page.evaluate(_FAULTS), 20)
