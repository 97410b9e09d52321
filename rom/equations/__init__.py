"""The physics, one equation to a file."""

from collections.abc import Mapping, Sequence

from rom.equations.advection import Advection
from rom.equations.buckley_leverett import BuckleyLeverett
from rom.equations.burgers import Burgers
from rom.equations.custom import CustomEquation, CustomPlanarEquation, Function
from rom.equations.equation import Equation
from rom.equations.euler import Euler
from rom.equations.euler2d import Euler2D
from rom.equations.planar import PlanarEquation
from rom.equations.scalar2d import Advection2D, Burgers2D
from rom.equations.shallow_water import ShallowWater
from rom.equations.shallow_water2d import ShallowWater2D
from rom.equations.traffic import Traffic
from rom.errors import CaseError

_BUILT_IN = (Burgers(), Euler(), Advection(), Traffic(), BuckleyLeverett(), ShallowWater())
EQUATIONS: dict[str, Equation] = {equation.name: equation for equation in _BUILT_IN}
_ON_A_MESH = (Euler2D(), ShallowWater2D(), Advection2D(), Burgers2D())
PLANAR_EQUATIONS: dict[str, PlanarEquation] = {equation.name: equation for equation in _ON_A_MESH}


def add_equation(
    name: str,
    fields: Sequence[str],
    flux: Function,
    wave_speed: Function,
    coefficients: Mapping[str, float] | None = None,
    *,
    flux_y: Function | None = None,
) -> None:
    """Let case files in this process name the law  u_t + flux(u)_x = 0.

    Its functions take the fields in order and the coefficients by name. They are compiled, so use NumPy's functions,
    and `numpy.where` in place of `if`.

    `name`: what a case file gives as its equation.
    `fields`: the names of the conserved fields.
    `flux`: returns a value for each field.
    `wave_speed`: returns the size of the fastest wave's speed.
    `coefficients`: their defaults, by name.
    `flux_y`: with it, the law  u_t + flux(u)_x + flux_y(u)_y = 0  runs on a mesh too.
    """
    if not isinstance(name, str) or not name.strip() or EQUATIONS.get(name) in _BUILT_IN:
        raise CaseError(f"{name!r} cannot name a new equation. Choose a name that no built-in one has.")
    along_x = CustomEquation(name, fields, flux, wave_speed, coefficients or {})
    if flux_y is None:
        PLANAR_EQUATIONS.pop(name, None)
    else:
        along_y = CustomEquation(name, fields, flux_y, wave_speed, coefficients or {})
        PLANAR_EQUATIONS[name] = CustomPlanarEquation(along_x, along_y)
    EQUATIONS[name] = along_x
