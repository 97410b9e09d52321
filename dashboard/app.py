"""The page of one visitor."""

from typing import Any

import panel as pn
import panel_material_ui as pmui
from panel.util import edit_readonly

from dashboard.actions import links
from dashboard.actions.visit import Visit
from dashboard.assets import ASSETS, asset
from dashboard.serving.document import batched, lock_all_callbacks, overrule_echoes, tolerate_closed_tabs
from dashboard.state import TABS
from dashboard.views import widgets as w
from dashboard.views.base import TabView
from dashboard.views.calibrate import CalibrateView
from dashboard.views.case_panel import CasePanel
from dashboard.views.compare import CompareView
from dashboard.views.guide import Guide
from dashboard.views.inside import InsideView
from dashboard.views.lessons import LessonsView
from dashboard.views.schemes import SchemesView
from dashboard.views.sharing import Arrival, Sharing
from dashboard.views.strip import Strip
from dashboard.views.train import TrainView
from dashboard.views.uncertainty import UncertaintyView
from dashboard.views.your_own import YourOwn
from rom.casefile.loading import BUILTIN, load_case
from rom.cases.case import Case
from rom.errors import check_choice
from rom.models.model import Model

_VIEWS = {
    "train": TrainView,
    "compare": CompareView,
    "uncertainty": UncertaintyView,
    "calibrate": CalibrateView,
    "inside": InsideView,
    "schemes": SchemesView,
    "lessons": LessonsView,
}
_THEME = {
    mode: {
        "palette": {"primary": {"main": colour}},
        "typography": {"fontSize": 13, "button": {"textTransform": "none"}},
        "chart_style": "standard",
        "components": {
            # Beside its button, a tooltip would cover the next one. And it must not take the place of its name.
            "MuiTooltip": {
                "defaultProps": {
                    "describeChild": True,
                    "disableInteractive": True,
                    "slotProps": {"popper": {"placement": "bottom"}},
                }
            },
            # A gliding thumb would lag behind the plots, and take the browser's time from them.
            "MuiSlider": {"styleOverrides": {key: {"transition": "none"} for key in ("thumb", "track")}},
            # Or a button would spell out its icon's name until its own style sheet arrives.
            "MuiIcon": {
                "styleOverrides": {"root": {"fontFamily": "Material Icons", "lineHeight": 1, "letterSpacing": "normal"}}
            },
            "MuiToggleButton": {"styleOverrides": {"root": {"color": "inherit"}}},
        },
    }
    for mode, colour in (("light", "#17598C"), ("dark", "#6DB8F0"))
}
_NOT_STRETCHED = {"max-height": "max(720px, 90vw)"}
_INLINE_HEIGHT = 620
_OLD_OPACITY = "0.45"
# Its type is in pixels: if it grew with Present, the way back would leave a small projector's screen.
_HEADER = {
    "& .MuiAppBar-root .title": {"fontSize": "24px"},
    "& .MuiAppBar-root": {"background": "#12304A", "color": "#fff", "boxShadow": "none"},
    "@media (max-width: 1000px)": {"& .MuiAppBar-root .title": {"display": "none"}},
}
# On an upright tablet the plots need the whole width, so the sidebar goes below them.
_UPRIGHT = {
    "@media (orientation: portrait) and (min-width: 600px) and (max-width: 1100px)": {
        "flexDirection": "column-reverse",
        "& > nav": {"width": "100%", "maxHeight": "36%"},
        "& > nav .MuiDrawer-root, & > nav .MuiDrawer-paper": {"width": "100% !important", "height": "100% !important"},
        "& .sidebar": {"borderTop": "1px solid #7e889455", "paddingTop": "8px"},
        "& .sidebar > .MuiToolbar-root, & .sidebar > [aria-label]": {"display": "none"},
        "& > main": {"width": "100%", "marginLeft": "0 !important", "minHeight": 0},
        "--sidebar-flow": "row",
        "--sidebar-width": "100vw",
        "--controls-flex": "1 1 0",
    }
}
_TAB_LOOK = {
    "& .MuiTab-root": {"color": "#ffffffc4", "fontSize": "16px", "minWidth": 0},
    "@media (max-width: 1360px)": {"& .MuiTab-root": {"px": "9px"}},  # or the last buttons would leave the screen
    "& .MuiTab-root.Mui-selected": {"color": "#fff"},
    "& .MuiTab-root.Mui-focusVisible": {"outline": "2px solid #fff", "outlineOffset": "-4px"},
    "& .MuiTabs-indicator": {"backgroundColor": "#F59331", "height": "3px"},
}


class Workbench:
    """The tabs over one visit. Only the one in view is built, computed and sent."""

    def __init__(self, visit: Visit, typeset: bool = True) -> None:
        self.visit, self._state = visit, visit.state
        self._views: dict[str, TabView] = {}
        self._controls, self._body = (
            w.stack(styles={"flex": "var(--controls-flex, none)", "min-width": "0"}),
            w.filling(),
        )
        self.menu = pmui.TabMenu(items=list(TABS), variant="scrollable", margin=(0, 16))
        self.sidebar = w.stack(
            CasePanel(visit, typeset),
            self._controls,
            styles={"flex-direction": "var(--sidebar-flow, column)", "width": "var(--sidebar-width, 100%)"},
        )
        self.main = pn.Column(
            Strip(visit),
            Guide(visit),
            self._body,
            YourOwn(visit),
            sizing_mode="stretch_both",
            margin=0,
            min_height=540,
            styles=_NOT_STRETCHED,
        )
        self._show()
        self.menu.param.watch(self._on_menu, "active")
        self._state.watch(self._show, "tab", precedence=2)
        self._state.watch(self._fade, "is_old")

    def _fade(self) -> None:
        self._body.styles = self._body.styles | {"opacity": _OLD_OPACITY if self._state.is_old else "1"}

    def _on_menu(self, event: Any) -> None:
        self._state.tab = list(TABS.values())[event.new]

    def _show(self) -> None:
        tab = self._state.tab
        with batched():
            for view in self._views.values():
                view.hide()
            if tab not in self._views:
                self._views[tab] = _VIEWS[tab](self.visit)
            self._views[tab].show()
            self._controls[:], self._body[:] = [self._views[tab].controls], [self._views[tab].layout]
            self.menu.active = list(TABS.values()).index(tab)


def create_page() -> Any:
    pn.extension("mathjax")
    lock_all_callbacks()
    overrule_echoes()
    tolerate_closed_tabs()
    visit = Visit()
    if pn.state.curdoc and pn.state.curdoc.session_context:
        pn.state.on_session_destroyed(visit.close)
    arguments = pn.state.session_args or {}
    links.follow(visit, {key: values[-1].decode(errors="replace") for key, values in arguments.items()})
    workbench = Workbench(visit)
    workbench.menu.sx = _TAB_LOOK
    page = pmui.Page(
        title="ShockROM",
        logo=ASSETS / "logo.svg",
        favicon=ASSETS / "logo.svg",
        header=[workbench.menu, Sharing(visit)],
        sidebar=[workbench.sidebar],
        main=[workbench.main],
        sidebar_width=320,
        busy_indicator=None,
        theme_config=_THEME,
        sx=_HEADER | _UPRIGHT,
        raw_css=[asset("page.css")],
    )
    # A page mirrors Panel's process-wide busy flag, and each flip walks all its models. Left linked, every
    # visitor's slider move would do that for every open page.
    with edit_readonly(page):
        page.busy = False
    return page


def create_inline(source: Any, tab: str) -> Any:
    """The tabs without the page around them."""
    check_choice("tab", tab, TABS.values())
    pn.extension(inline=True)  # or a notebook would fetch the scripts from the web
    overrule_echoes()
    visit = Visit()
    if isinstance(source, Model):
        visit.open_model(source)
    elif source in BUILTIN:
        visit.open(source)
    else:
        visit.open_own(source if isinstance(source, Case) else load_case(source))
    visit.state.tab = tab
    workbench = Workbench(visit, typeset=False)  # Panel's MathJax fails beside Jupyter's own
    controls = pn.Column(workbench.sidebar, width=330, height=_INLINE_HEIGHT, scroll="y-auto")
    arrival = Arrival(width=0, height=0, margin=0)
    arrival.param.watch(visit.dispatcher.open, "arrived")
    layout = w.stack(arrival, workbench.menu, w.beside(controls, workbench.main, height=_INLINE_HEIGHT))
    visit.dispatcher.after_delivery = lambda: pn.io.push_notebook(layout)  # a notebook hears of plots only when told
    return layout
