"""Results as xarray datasets that say where they come from."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from rom.arrays import Floats
from rom.cases.problem import Problem
from rom.cases.units import unit_of
from rom.version import __version__

_TOPOLOGY = "mesh_topology"
_TOPOLOGY_ATTRIBUTES = {
    "cf_role": "mesh_topology",
    "topology_dimension": np.int32(2),
    "node_coordinates": "x y",
    "face_node_connectivity": "triangles",
    "face_dimension": "triangle",
}


def coordinates(case: Problem) -> dict[str, Floats]:
    return {name: values for name, values in case.grid.coordinates.items() if name != "r"}


def dataset(
    case: Problem, variables: Mapping[str, Floats], times: Floats | float, parameters: Any, **about: Any
) -> Any:
    """Variables are (n,) at one time, or (times, n)."""
    import xarray  # slow to import

    space = case.grid.axis_name
    data = {name: (("time", space)[-values.ndim :], values) for name, values in variables.items()}
    axes = {name: (space, values) for name, values in coordinates(case).items()}
    origin = {"case": case.name, "case_file": case.text, "parameters": json.dumps(parameters), "version": __version__}
    attributes = {
        key: value.replace("\0", "") if isinstance(value, str) else value for key, value in (origin | about).items()
    }
    found = xarray.Dataset({**data, **case.grid.connectivity}, {**axes, "time": times}, attributes)
    return as_ugrid(case, found) if variables else found


def as_ugrid(case: Problem, plain: Any) -> Any:
    """A dataset on a mesh, with what the UGRID and CF conventions need to lay it on a map. Others stay as they are."""
    if "triangles" not in plain:
        return plain
    found = plain.assign({_TOPOLOGY: ((), np.int32(0), _TOPOLOGY_ATTRIBUTES)}).copy()
    found.attrs["Conventions"] = "CF-1.8 UGRID-1.0"
    found["triangles"].attrs.update(cf_role="face_node_connectivity", start_index=np.int32(0))
    for axis in ("x", "y"):
        found[axis].attrs["standard_name"] = f"projection_{axis}_coordinate"
        if case.crs:
            found[axis].attrs["units"] = "m"
    if case.crs:
        found["crs"] = (), np.int32(0), {"crs_wkt": case.crs, "wkt": case.crs}  # CF's name, and that of QGIS's meshes
    for name, variable in found.variables.items():
        is_at_nodes = case.grid.axis_name in variable.dims
        if is_at_nodes and name in found.data_vars:
            variable.attrs.update(mesh=_TOPOLOGY, location="node")
        if is_at_nodes and case.crs:
            variable.attrs["grid_mapping"] = "crs"
        if variable.dtype.kind == "f" and (unit := unit_of(case, name)):
            variable.attrs["units"] = unit
    return found
