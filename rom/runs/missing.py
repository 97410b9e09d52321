"""Values that are no data. What every run lacks is no part of the problem; a run that lacks more has failed."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rom.arrays import Ints
from rom.errors import FileError
from rom.geometry.mesh import triangulated
from rom.geometry.tracing import trace_curve
from rom.runs.common_grid import place
from rom.runs.runs import Runs


def without_missing(runs: Runs) -> Runs:
    never = np.ones(runs.values.shape[2:], bool)  # (fields, n)
    for values in runs.values:
        never &= np.isnan(values).all(axis=0)
    empty = never.all(axis=1)
    if empty.any() and not empty.all():
        reasons = {runs.fields[index]: "no run has data for it" for index in np.flatnonzero(empty)}
        runs = without_fields(runs, reasons)
        never = never[~empty]
    holes = np.asarray(never.any(axis=0))
    if holes.any() and np.count_nonzero(~holes) > 1:
        runs = _on_points(runs, ~holes)
    return _without_failed(runs)


def without_fields(runs: Runs, reasons: dict[str, str]) -> Runs:
    if not reasons:
        return runs
    kept = [index for index, name in enumerate(runs.fields) if name not in reasons]
    fields = tuple(runs.fields[index] for index in kept)
    return replace(runs, values=runs.values[:, :, kept], fields=fields, unused=runs.unused | reasons)


def _on_points(runs: Runs, kept: NDArray[np.bool_]) -> Runs:
    triangles = runs.triangles
    if triangles is None and runs.points.ndim == 2 and trace_curve(runs.points) is None:
        triangles = triangulated(runs.points).triangles  # now, or the hole would be filled
    sides: dict[str, Ints] = {}
    if triangles is not None:
        triangles = triangles[kept[triangles].all(axis=1)]
        if not len(triangles):
            raise FileError(f"No cell of '{runs.labels[0]}' has data at all its corners. Check the runs' masks.")
        kept = np.isin(np.arange(len(kept)), triangles)
        numbers = np.cumsum(kept) - 1
        edge_codes = (triangles * len(kept) + np.roll(triangles, -1, axis=1)).ravel()
        for name, edges in runs.sides.items():
            remaining = edges[np.isin(edges @ [len(kept), 1], edge_codes)]
            if len(remaining):
                sides[name] = numbers[remaining]
        triangles = numbers[triangles]
    return replace(
        runs,
        values=runs.values[..., kept],
        points=runs.points[kept],
        triangles=triangles,
        sides=sides,
        masked_points=int(np.count_nonzero(~kept)),
    )


def _without_failed(runs: Runs) -> Runs:
    whole = np.array([np.isfinite(values).all() for values in runs.values])
    reasons = {runs.labels[index]: _first_gap(runs, index) for index in np.flatnonzero(~whole).tolist()}
    if not reasons:
        return runs
    if 2 * len(reasons) >= len(whole):  # the rest would not stand for the study
        label, reason = next(iter(reasons.items()))
        raise FileError(
            f"'{label}': {reason}. {len(reasons):,} of the {len(whole):,} runs lack values, which is too many to leave "
            "out. A mark such as -9999 counts as missing. Repeat them, or write a true value there (such as a depth of "
            "0 on dry land). Or choose other fields with --fields."
        )
    lacking = np.column_stack([*runs.parameters.values(), np.empty((len(whole), 0))])[~whole]
    return replace(
        runs,
        failed_parameters=lacking if runs.failed_parameters is None else np.vstack([runs.failed_parameters, lacking]),
        parameters={name: values[whole] for name, values in runs.parameters.items()},
        values=runs.values[whole],
        labels=tuple(label for label in runs.labels if label not in reasons),
        failed=runs.failed | reasons,
    )


def _first_gap(runs: Runs, index: int) -> str:
    values = runs.values[index]
    time, field, point = np.unravel_index(np.isfinite(values).argmin(), values.shape)
    what = "NaN or missing" if np.isnan(values[time, field, point]) else "infinite"
    where = f"t = {runs.points[point]:g}" if runs.logged else place(np.atleast_1d(runs.points[point]))
    if runs.times is not None:
        where += f", t = {runs.times[time]:g}"
    return f"'{runs.fields[field]}' is {what} at {where}"
