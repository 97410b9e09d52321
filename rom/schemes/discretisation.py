"""The time step that an equation gets from its domain and its scheme."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from rom.equations.equation import Equation
from rom.equations.planar import PlanarEquation
from rom.equations.shallow_water import ShallowWaterOverBed
from rom.geometry.domain import Domain
from rom.geometry.grid import Grid
from rom.geometry.mesh import Mesh
from rom.schemes.finite_volume import finite_volume
from rom.schemes.hydrostatic import Bed, hydrostatic
from rom.schemes.mesh_boundaries import Opening
from rom.schemes.pipeline import Coefficients, Local, Pipeline
from rom.schemes.residual_distribution import residual_distribution
from rom.schemes.scheme import Scheme
from rom.schemes.weno import weno


def _flat(x: Any, c: Coefficients) -> float:
    return 0.0


class Forcing(NamedTuple):
    """What acts on a flow besides its own waves."""

    source: Local | None
    openings: Mapping[str, Opening]  # the sides through which it enters or leaves
    bed: Bed = _flat
    bed_varies: bool = False  # with the parameters


def discretise(equation: Equation, domain: Domain, scheme: Scheme, c: Coefficients, forcing: Forcing) -> Pipeline:
    if isinstance(domain, Mesh) and isinstance(equation, PlanarEquation):
        return residual_distribution(equation, domain, scheme, c, forcing.source, forcing.openings)
    assert isinstance(domain, Grid)
    inflow = {side: opening.outside for side, opening in forcing.openings.items() if opening.outside}
    if isinstance(equation, ShallowWaterOverBed):
        return hydrostatic(equation, domain, scheme, c, forcing.source, inflow, forcing.bed, forcing.bed_varies)
    if scheme.order == 5:
        return weno(equation, domain, scheme, c, forcing.source, inflow)
    return finite_volume(equation, domain, scheme, c, forcing.source, inflow)
