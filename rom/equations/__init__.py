"""The physics, one equation to a file."""

from rom.equations.burgers import Burgers
from rom.equations.equation import Equation
from rom.equations.euler import Euler

EQUATIONS: dict[str, Equation] = {equation.name: equation for equation in (Burgers(), Euler())}
