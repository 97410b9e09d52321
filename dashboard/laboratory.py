"""The controls and the results of the Schemes tab."""

from typing import Any

import param

from dashboard.control import Form, control, count, number, place
from rom.cases.case import Case
from rom.schemes.scheme import FLUX_NAMES, LAX_WENDROFF, LIMITER_NAMES, Scheme, choices

SLOTS = 4
CELLS = (25, 35, 50, 70, 100, 140, 200, 280, 400, 560, 800, 1200, 1600)
COURANT = 0.1, 1.5
LOWER_PLOTS = {"Lens": "lens", "Order": "order", "x–t plane": "plane", "Variation": "variation"}
_ORDERS = {"1": 1, "weno5": 5}


def faces_of(case: Case) -> dict[str, str]:
    """The ways to the values at a cell's faces, by their labels: an order, or at order 2 a limiter."""
    fitting = choices(case.equation, case.scheme.balanced)
    limiters = {LIMITER_NAMES[name]: name for name in fitting.limiters}
    return {"order 1": "1"} | limiters | ({"WENO5": "weno5"} if 5 in fitting.orders else {})


def fluxes_of(case: Case) -> dict[str, str]:
    return {FLUX_NAMES[name]: name for name in choices(case.equation, case.scheme.balanced).fluxes}


def scheme_of(case: Case, pick: str) -> Scheme:
    """A pick is `flux.faces`, such as `roe.mc`."""
    flux, _, faces = pick.partition(".")
    if flux == LAX_WENDROFF:
        return Scheme(flux, "none", 2)
    limiter = choices(case.equation).limiters[0] if faces in _ORDERS else faces
    return Scheme(flux, limiter, _ORDERS.get(faces, 2), balanced=case.scheme.balanced)


def pick_of(scheme: Scheme) -> str:
    faces = {order: name for name, order in _ORDERS.items()}.get(scheme.order, scheme.limiter)
    return scheme.flux if scheme.flux == LAX_WENDROFF else f"{scheme.flux}.{faces}"


def arguments_of(scheme: Scheme) -> dict[str, str | int]:
    """For `with_scheme`."""
    return {"flux": scheme.flux, **({"limiter": scheme.limiter} if scheme.order == 2 else {}), "order": scheme.order}


def check_pick(case: Case, pick: str) -> str:
    flux, _, faces = pick.partition(".")
    fluxes, all_faces = fluxes_of(case).values(), faces_of(case).values()
    if flux not in fluxes or not (faces in all_faces or pick == LAX_WENDROFF):
        raise ValueError(f"a scheme is one of {', '.join(fluxes)}, a point, and one of {', '.join(all_faces)}.")
    return pick


def in_slots(picks: list[str]) -> tuple[str, ...]:
    """The slots that are left over are off."""
    return tuple(picks) + ("",) * (SLOTS - len(picks))


def _read_picks(text: str, state: Any) -> tuple[str, ...]:
    if not state.has_solver:
        raise ValueError("these runs came without an equation to solve.")
    return in_slots([pick and check_pick(state.case, pick) for pick in text.lower().split(",")[:SLOTS]])


def _write_picks(picks: tuple[str, ...]) -> str:
    return ",".join(picks).rstrip(",") or ","  # a browser would drop an empty value


_SOLVED = {"bears_on": ("schemes",), "always_on": "schemes"}


class Laboratory(param.Parameterized):
    picks = param.Tuple(
        ("",) * SLOTS,
        doc="An empty one is off.",
        metadata=control("schemes", Form(_read_picks, _write_picks), **_SOLVED),
    )
    chosen = param.Selector(
        objects=list(range(SLOTS)),
        label="Scheme in focus",
        doc="The one that the x–t plane shows, and that is reduced.",
        metadata=control("focus", place(SLOTS), always_on="schemes"),
    )
    cells = param.Integer(
        200,
        label="Cells",
        doc="Of the grid. Double them, and see how far each error falls.",
        metadata=control("cells", count(CELLS[0], CELLS[-1]), argument="cells", **_SOLVED),
    )
    cfl = param.Number(
        0.8,
        label="Courant number",
        doc="The cells that the fastest wave crosses in a step. Try more than 1.",
        metadata=control("cfl", number(*COURANT), argument="cfl", **_SOLVED),
    )
    lower = param.Selector(
        objects=LOWER_PLOTS, doc="What the lower plot shows.", metadata=control("lower", always_on="schemes")
    )

    question = param.Parameter(doc="That which the outcome answers.")
    outcome = param.Parameter(doc="The experiment, and the run of each slot that is on.")
    reference = param.Parameter(doc="An experiment, and its true solution.")
    study = param.Parameter()
    note = param.String(doc="What it waits for, or why it has no result.")

    def reset(self) -> None:
        self.param.update(question=None, outcome=None, reference=None, study=None, note="")

    def open_case(self, case: Case) -> None:
        flux = case.scheme.flux if case.scheme.flux != LAX_WENDROFF else "rusanov"
        if case.grid.dimension == 1:
            picks = [f"{flux}.{way}" for way in ("1", "minmod", "mc")]
        else:
            picks = [pick_of(case.scheme)]
        self.param.update(picks=in_slots(picks), chosen=len(picks) - 1)
