"""What a map of a flood needs: its land in relief, the places of its gauges, and a depth that counts as flooded."""

import numpy as np

from rom.analysis.gauges import place_of
from rom.analysis.pictures import gradient
from rom.arrays import Bools, Floats
from rom.cases.outputs import Outputs
from rom.geometry.mesh import Mesh

_SUN = np.array([-0.5, 0.5, np.sqrt(0.5)])  # in the north-west, half-way up, as on printed maps
_STEEP = 0.7  # the slope at which the land's steep parts are drawn, so that flat country shows its shape too
_SHALLOW = 0.01  # of the deepest water
TRACE = 1e-3  # of the most water in a picture: less is not drawn


def hill_shade(mesh: Mesh, bed: Floats) -> Floats:
    """The cosine of the angle between the sun and the land's normal, and 0 in the shade."""
    slopes = gradient(mesh, bed - bed.min())
    steep = np.quantile(np.hypot(*slopes), 0.95) or np.hypot(*slopes).max()
    if steep > 0:
        slopes = slopes * _STEEP / steep
    normals = np.vstack([-slopes, np.ones(mesh.cells)])
    return np.maximum(_SUN @ normals / np.linalg.norm(normals, axis=0), 0.0)


def gauge_places(outputs: Outputs) -> dict[str, tuple[float, ...]]:
    """By name. Of the outputs at one place, the first names it."""
    names: dict[tuple[float, ...], str] = {}
    for name, output in outputs.items():
        if len(place_of(output)) == 2:
            names.setdefault(tuple(place_of(output).tolist()), name)
    return {name: place for place, name in names.items()}


def is_wet(depths: Floats) -> Bools:
    return depths > TRACE * depths.max()


def flooding_depth(depths: Floats) -> float:
    """A round depth that is shallow beside the deepest water. Where that would flood most places, it is the median."""
    shallow = 10.0 ** np.round(np.log10(_SHALLOW * depths.max() or 1.0))
    if np.quantile(depths, 0.25) < shallow:
        return float(shallow)
    return float(f"{np.median(depths):.2g}")
