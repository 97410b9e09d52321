"""A scheme is a value: the names of a flux and a limiter, and an order."""

from dataclasses import dataclass, replace

from rom.equations.equation import Equation
from rom.equations.euler2d import Euler2D


@dataclass(frozen=True)
class Scheme:
    flux: str
    limiter: str  # at order 2
    order: int
    source_order: int = 2  # at order 2. Models of format 1 were trained with 1
    balanced: bool = False  # shallow water by hydrostatic reconstruction, which a bed and dry cells need


_USUAL = {
    "burgers": Scheme("godunov", "minmod", 1),  # the paper's: Roe's flux with its entropy fix is Godunov's here
    "euler": Scheme("roe", "minmod", 2),
    "shallow-water": Scheme("hll", "minmod", 2),
    **dict.fromkeys(("advection", "traffic", "buckley-leverett"), Scheme("godunov", "minmod", 2)),
}
_OWN_EQUATION = Scheme("rusanov", "minmod", 2)


def usual_scheme(equation: Equation, order: int | None = None) -> Scheme:
    if isinstance(equation, Euler2D):
        return Scheme("hllc", "van-albada", 2) if order == 2 else Scheme("lax-friedrichs", "van-albada", 1)
    usual = _USUAL.get(equation.name, _OWN_EQUATION)
    return Scheme(usual.flux, usual.limiter, order or usual.order)


def fits(scheme: Scheme, equation: Equation) -> bool:
    return scheme.order in (1, 2) and replace(scheme, source_order=2, balanced=False) == usual_scheme(
        equation, scheme.order
    )
