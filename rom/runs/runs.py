"""The runs of another solver once they are read, and the account of what was taken and what was left out."""

from dataclasses import dataclass, field

import numpy as np

from rom.arrays import Floats, Ints
from rom.geometry.curve import Curve
from rom.geometry.tracing import trace_curve
from rom.runs.table_columns import BLENDED, numbers_repeats

_MOST_NAMED = 20  # for one reason


@dataclass(frozen=True, eq=False)
class Runs:
    parameters: dict[str, Floats]  # each (runs,)
    values: Floats  # (runs, times, fields, n)
    times: Floats | None  # ascending; None if the files hold one unnamed time
    points: Floats  # (n,) ascending, or (n, 2)
    triangles: Ints | None  # (k, 3), in any orientation
    fields: tuple[str, ...]
    labels: tuple[str, ...]  # each run's file
    sides: dict[str, Ints] = field(default_factory=dict)  # the named boundaries of a mesh file
    # What was left out, each with the reason:
    ignored: dict[str, str] = field(default_factory=dict)  # columns of the table
    unused: dict[str, str] = field(default_factory=dict)  # arrays of the files
    failed: dict[str, str] = field(default_factory=dict)  # runs
    masked_points: int = 0  # that have data in no run
    interpolated: tuple[str, ...] = ()  # fields that the files have between the points
    logged: bool = False  # they are records in time alone, and the points are their times
    failed_parameters: Floats | None = None  # (k, parameters) of the runs that were tried and failed, if any were
    interpolation_errors: Floats | None = None  # (runs,) from bringing them to common points and times, if they were
    brought_together: tuple[str, ...] = ()  # what differed between the runs, and what was taken
    timed_by_name: bool = False  # the times are the numbers in the names of the files

    @property
    def seeded(self) -> bool:
        """Whether the table says that chance sets runs with the same parameters apart."""
        return any(map(numbers_repeats, self.ignored))

    def account(self) -> list[str]:
        """Sentences for the user to check."""
        lines = [f"Parameters: {', '.join(self.parameters) or 'none'}.", f"Fields: {', '.join(self.fields)}."]
        lines.append(f"Domain: {self._domain_in_words()}.")
        if self.interpolated:
            lines.append(f"Interpolated to the points: {', '.join(self.interpolated)}.")
        if self.times is not None and len(self.times) == 1:
            lines.append(f"Time: {self.times[0]:g}.")
        elif self.times is not None:
            lines.append(f"Times: {len(self.times):,}, from {self.times[0]:g} to {self.times[-1]:g}.")
        if self.timed_by_name:
            lines.append("The times are the numbers in the names of the files or of their folders.")
        if self.interpolation_errors is not None:
            errors = self.interpolation_errors
            lines.append(f"Brought together: {'; '.join(self.brought_together)}.")
            lines.append(
                f"Error of that interpolation: about {np.median(errors):.2g} in the median run, "
                f"and {errors.max():.2g} in {self.labels[errors.argmax()]}."
            )
        lists = {"Not parameters": self.ignored, "Not fields": self.unused, "Runs left out": self.failed}
        lines += [f"{title}: {_listed(reasons)}." for title, reasons in lists.items() if reasons]
        if self.masked_points:
            lines.append(f"Points left out: {self.masked_points:,} (no run has data there).")
        return lines

    def blending_note(self) -> str:
        names = " and ".join(f"'{name}'" for name, reason in self.ignored.items() if reason == BLENDED)
        if not names:
            return ""
        return (
            f"The runs differ in {names}, which the model does not know, so it blends them. "
            "If that changes the results, fit each kind from a table of its own."
        )

    def _domain_in_words(self) -> str:
        if self.logged:
            span = f"from t = {self.points[0]:g} to {self.points[-1]:g}"
            return f"records at the first run's {len(self.points):,} times, {span}"
        count = f"{len(self.points):,} points"
        if self.points.ndim == 1:
            return f"a line of {count}, with x from {self.points[0]:g} to {self.points[-1]:g}"
        if self.triangles is not None:
            sides = f", with the sides {', '.join(self.sides)}" if self.sides else ""
            return f"a 2D mesh of {count} and {len(self.triangles):,} triangles{sides}"
        trace = trace_curve(self.points)
        if trace is None:
            return f"{count} in 2D, joined by Delaunay's triangles"
        curve = Curve.along(self.points[trace.order], trace.closed)
        kind = "a closed" if curve.closed else "an open"
        x, y = curve.vertices[0]
        return f"{kind} curve of {count} and length {np.sum(curve.volumes):.4g}, measured from x = {x:g}, y = {y:g}"


def _listed(reasons: dict[str, str]) -> str:
    groups: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        groups.setdefault(reason, []).append(name)
    parts = []
    for reason, names in groups.items():
        more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
        parts.append(f"{', '.join(names[:_MOST_NAMED])}{more} ({reason})")
    return "; ".join(parts)
