"""The fits that a model has beside that of its states, each for something that the states would give badly."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from rom.arrays import Floats
from rom.cases.outputs import Output, Outputs
from rom.models.archive import Archive, require
from rom.models.largest_map import LargestMap
from rom.models.output_fits import OutputFit, read_output_fits, write_output_fits
from rom.models.record_fits import record_fit_class
from rom.notation import scientific
from rom.parameters.box import Box
from rom.schemes.flood.watching import PEAKS

_TOLERANCE = 5e-2  # as for a network's fields: a front that is a little early makes nearly that much


@dataclass(eq=False)
class SideFits:
    """They are added once the states are fitted. A record that is first asked for later is added then."""

    records: dict[str, Any] = field(default_factory=dict)  # by `Output.record_key`
    outputs: dict[str, OutputFit] = field(default_factory=dict)  # likewise
    largest: LargestMap | None = None  # of a flood
    arrivals: dict[float, Floats] = field(default_factory=dict)  # by the level, on the cells and solves of `largest`

    def of_output(self, output: Output, step: Any) -> OutputFit | None:
        """Its polynomial, if it has one at that one step."""
        fit = self.outputs.get(output.record_key)
        return fit if fit and np.ndim(step) == 0 and step in fit.values else None

    def add_maps(self, box: Box, mus: Floats, maps: Floats, levels: Floats) -> None:
        """From the solves' `PEAKS`, and their arrivals at the `levels`. What it has stays as it is."""
        if self.largest is None:
            self.largest = LargestMap.of(box, mus, maps[:, : len(PEAKS)])
        elif not self.largest.has([len(PEAKS) - 1]):
            self.largest = self.largest.with_speeds(maps)
        for level, times in zip(levels.tolist(), maps[:, len(PEAKS) :].swapaxes(0, 1), strict=True):
            self.arrivals[level] = self.largest.fit_arrivals(times)

    def lacks_records(self, outputs: Outputs) -> bool:
        return any(output.record_key not in self.records for output in outputs.values())

    def records_caveat(self, outputs: Outputs, tol: float) -> str:
        """`tol` is the model's."""
        tol = max(tol, _TOLERANCE)
        errors = {name: self.records[output.record_key].error for name, output in outputs.items()}
        missed = [f"'{name}' (up to {scientific(error)})" for name, error in errors.items() if error > tol]
        if not missed:
            return ""
        return (
            f"The fits of these records miss by more than {scientific(tol)}: {', '.join(missed)}. Train on more solves."
        )

    def largest_caveat(self) -> str:
        if self.largest is None or self.largest.error <= _TOLERANCE:
            return ""
        return (
            f"The map of the largest depth misses one unseen solve in ten by {self.largest.error:.0%} of the "
            "mean depth. Train on more solves."
        )

    def to_archive(self, archive: Archive) -> dict[str, Any]:
        """Writes their arrays, and gives their part of the description."""
        numbered = enumerate(list(self.records.items()))  # a copy, since another thread may add one
        described = {"records": {key: fit.to_archive(archive, f"record{number}") for number, (key, fit) in numbered}}
        if self.largest:
            arrivals = dict(self.arrivals)
            described["largest"] = self.largest.to_archive(archive) | {"levels": list(arrivals)}
            for number, times in enumerate(arrivals.values()):
                archive.write(f"arrivals{number}", times)
        return described | write_output_fits(archive, self.outputs)

    @classmethod
    def from_archive(cls, archive: Archive, description: Mapping[str, Any], model: Any) -> Self:
        """Of a model that fits full solves. The file may be damaged, so each fit checks its own arrays."""
        case, fits = model.case, cls()
        fits.outputs = read_output_fits(archive, description, case, model.solved, model.stored_steps)
        for number, (key, stored) in enumerate(dict(description.get("records", {})).items()):
            fits.records[key] = record_fit_class().from_archive(archive, f"record{number}", stored, case)
        if "largest" in description:
            fits.largest = LargestMap.from_archive(archive, description["largest"], case)
            for number, level in enumerate(description["largest"].get("levels", [])):
                times = fits.arrivals[float(level)] = archive.read(f"arrivals{number}", "f").astype(np.float32)
                require(times.shape == fits.largest.values[:, 0].shape, "its map of arrivals is wrong")
        return fits
