"""A scheme is a value: the names of a flux and a limiter, an order, and a Courant number. Here is what fits what."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from rom.equations.equation import Equation
from rom.equations.euler import Euler
from rom.equations.euler2d import Euler2D
from rom.errors import CaseError

FLUX_NAMES = {
    "lax-friedrichs": "Lax-Friedrichs",
    "rusanov": "Rusanov",
    "hll": "HLL",
    "hllc": "HLLC",
    "roe": "Roe",
    "roe-no-fix": "Roe, no fix",
    "godunov": "Godunov",
    "lax-wendroff": "Lax-Wendroff",
}
LIMITER_NAMES = {
    "minmod": "minmod",
    "van-leer": "van Leer",
    "mc": "MC",
    "superbee": "superbee",
    "none": "no limiter",
    "van-albada": "van Albada",
}
LAX_WENDROFF = "lax-wendroff"


@dataclass(frozen=True)
class Scheme:
    flux: str
    limiter: str  # at order 2
    order: int
    source_order: int = 2  # at order 2. Models of format 1 were trained with 1
    balanced: bool = False  # shallow water by hydrostatic reconstruction, which a bed and dry cells need
    cfl: float | None = None  # if that chose the time step

    @property
    def title(self) -> str:
        if self.flux == LAX_WENDROFF:
            return FLUX_NAMES[self.flux]
        return f"{FLUX_NAMES[self.flux]} · { {1: 'order 1', 2: LIMITER_NAMES[self.limiter], 5: 'WENO5'}[self.order] }"

    @property
    def weakness(self) -> str:
        """Why it may break down where others do not."""
        if self.flux == LAX_WENDROFF or (self.order == 2 and self.limiter == "none"):
            return "without a limiter it oscillates at a jump"
        if self.flux == "roe-no-fix":
            return "Roe's linearisation, without its fix, has unphysical states in a strong rarefaction"
        return "WENO5 does not keep the fields positive" if self.order == 5 else ""


class Choices(NamedTuple):
    fluxes: tuple[str, ...]
    limiters: tuple[str, ...]
    orders: tuple[int, ...]


_USUAL = {
    "burgers": Scheme("godunov", "minmod", 1),  # the paper's: Roe's flux with its entropy fix is Godunov's here
    "euler": Scheme("roe", "minmod", 2),
    "shallow-water": Scheme("hll", "minmod", 2),
    **dict.fromkeys(("advection", "traffic", "buckley-leverett"), Scheme("godunov", "minmod", 2)),
}
_OWN_EQUATION = Scheme("rusanov", "minmod", 2)
_TVD = ("minmod", "van-leer", "mc", "superbee")


def usual_scheme(equation: Equation, order: int | None = None) -> Scheme:
    if isinstance(equation, Euler2D):
        return Scheme("hllc", "van-albada", order) if order and order > 1 else Scheme("lax-friedrichs", "van-albada", 1)
    usual = _OWN_EQUATION if equation.definition else _USUAL[equation.name]
    return Scheme(usual.flux, usual.limiter, order or usual.order)


def choices(equation: Equation, balanced: bool = False) -> Choices:
    if isinstance(equation, Euler2D):
        return Choices(("lax-friedrichs", "rusanov", "hll", "hllc"), ("van-albada", *_TVD), (1, 2))
    if balanced:  # the others do not keep a depth at or above zero
        return Choices(("rusanov", "hll"), _TVD, (1, 2))
    has_waves = not equation.definition
    needs = {"hllc": isinstance(equation, Euler), "godunov": has_waves and len(equation.fields) == 1}
    needs |= dict.fromkeys(("roe", "roe-no-fix"), has_waves)
    return Choices(tuple(flux for flux in FLUX_NAMES if needs.get(flux, True)), (*_TVD, "none"), (1, 2, 5))


def chosen_scheme(equation: Equation, flux: str | None, limiter: str | None, order: int | None) -> Scheme:
    """What is left out follows from the rest: a limiter, for one, asks for order 2."""
    if flux == LAX_WENDROFF:
        return Scheme(flux, limiter or "none", max(order or 2, 2))
    usual = usual_scheme(equation, order or (2 if limiter else None))
    return replace(usual, flux=flux or usual.flux, limiter=limiter or usual.limiter)


def check_scheme(scheme: Scheme, equation: Equation) -> None:
    planar, fitting = isinstance(equation, Euler2D), choices(equation, scheme.balanced)
    where = equation.name + " in 2D" * planar + " with a bed, dry cells, a source or a river's inflow" * scheme.balanced
    given = {"flux": scheme.flux, "limiter": scheme.limiter, "order": scheme.order}
    for (kind, choice), known in zip(given.items(), fitting, strict=True):
        if choice not in known:
            raise CaseError(f"The {kind} {choice!r} does not fit {where}. Choose from: {', '.join(map(str, known))}.")
    if scheme.flux == LAX_WENDROFF and (scheme.limiter, scheme.order) != ("none", 2):
        others = ", ".join(flux for flux in fitting.fluxes if flux != LAX_WENDROFF)
        raise CaseError(
            f"'lax-wendroff' has order 2 by itself, and no limiter. Leave both out, or choose from: {others}."
        )
    if planar and scheme.flux == "lax-friedrichs" and scheme.order != 1:
        raise CaseError(
            f"In 2D, the flux 'lax-friedrichs' has order 1. For order 2, choose from: {', '.join(fitting.fluxes[1:])}."
        )
