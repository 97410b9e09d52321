"""A model that fits full solves, and solves no equation. A side fit answers in place of its states."""

from functools import cached_property

import numpy as np

from rom.arrays import Bools, Floats
from rom.cases.case import Case
from rom.cases.flood import FloodCase
from rom.cases.outputs import Outputs
from rom.cases.problem import FieldKind
from rom.cases.records import AnyRecords
from rom.models.drift import Drift
from rom.models.model import Model
from rom.models.record_fits import add_missing, fitting, predicted_records, predicted_series, solve_again
from rom.runtime.threads import use_threads

_MAPS_IN_A_TASK, _RECORDS_IN_A_TASK = 256, 1_024


class Regression(Model):
    solved: Floats  # (solves, parameters)

    @property
    def fits_records(self) -> bool:
        """Given runs hold no more times than its states do."""
        return isinstance(self.case, Case)

    def prepare_records(self, outputs: Outputs) -> None:
        if self.fits_records:
            add_missing(self.side_fits.records, self.full_solver("A record"), outputs, self.solved)

    def try_instants(self, outputs: Outputs, mus: Floats, step: int) -> tuple[Floats, Bools]:
        fits = {name: self.side_fits.of_output(output, step) for name, output in outputs.items()}
        columns = {name: fit(mus, step) for name, fit in fits.items() if fit}
        if not columns:
            return super().try_instants(outputs, mus, step)
        valid = np.ones(len(mus), dtype=bool)
        if others := {name: output for name, output in outputs.items() if name not in columns}:
            values, valid = super().try_instants(others, mus, step)
            columns |= dict(zip(others, values.T, strict=True))
        return np.column_stack([columns[name] for name in outputs]), valid

    def try_records(self, outputs: Outputs, mus: Floats) -> tuple[AnyRecords, Bools]:
        if not self.fits_records:
            return super().try_records(outputs, mus)
        self.prepare_records(outputs)
        found = predicted_records(self.side_fits.records, outputs, mus)
        return found, _ends_finite(found.values)

    def try_series(self, outputs: Outputs, mus: Floats, times: Floats) -> tuple[Floats, Bools]:
        if not self.fits_records:
            return super().try_series(outputs, mus, times)
        self.prepare_records(outputs)
        values = predicted_series(self.side_fits.records, outputs, mus, times)
        return values, _ends_finite(values)

    def prepare_maps(self, kind: FieldKind, above: float | None = None) -> None:
        """A model that is still in training has no map yet, and reads its largest values from its states."""
        case, fits = self.case, self.side_fits
        if not isinstance(case, FloodCase):
            return

        def is_ready() -> bool:
            if above is not None:
                return above in fits.arrivals
            return fits.largest is None or fits.largest.has(case.peak_rows(kind))

        if is_ready():
            return
        with fitting, use_threads():
            if not is_ready():
                mus, levels = (
                    fits.largest.mus if fits.largest else self.solved,
                    np.array([] if above is None else [above]),
                )
                fits.add_maps(self.parameters.box, mus, solve_again(case, {}, mus, levels).maps, levels)

    def try_largest(self, mus: Floats, kind: FieldKind) -> tuple[Floats, Bools]:
        self.prepare_maps(kind)
        case, largest = self.case, self.side_fits.largest
        if largest is None or not isinstance(case, FloodCase):
            return super().try_largest(mus, kind)
        peaks = largest(mus, case.peak_rows(kind), case.grid.cells)
        return case.largest_of(peaks, mus, kind), np.ones(len(mus), dtype=bool)

    def try_arrivals(self, mus: Floats, above: float) -> tuple[Floats, Bools]:
        self.prepare_maps(False, above)
        fits, case = self.side_fits, self.case
        assert fits.largest
        times = fits.largest.arrivals(mus, fits.arrivals[above], above, case.grid.cells, case.end)
        return times[:, None], np.ones(len(mus), dtype=bool)

    def task_size(self, outputs: Outputs, records: bool, largest: bool) -> int:
        if largest and self.side_fits.largest:
            return _MAPS_IN_A_TASK
        if records and self.fits_records:
            return _RECORDS_IN_A_TASK
        return super().task_size(outputs, records, largest)

    def records_caveat(self, outputs: Outputs) -> str:
        if not self.fits_records:
            return super().records_caveat(outputs)
        self.prepare_records(outputs)
        missed = self.side_fits.records_caveat(outputs, self.record.settings.tol)
        return f"{missed} {self._drift_caveat(outputs, None)}".strip()

    def instants_caveat(self, outputs: Outputs, step: int) -> str:
        fitted = {name: output for name, output in outputs.items() if self.side_fits.of_output(output, step)}
        return self._drift_caveat(fitted, step)

    def _drift_caveat(self, outputs: Outputs, step: int | None) -> str:
        """Of outputs with fits of their own: at that step, or of their records."""
        if self.case.timeless or not self.fits_records:
            return ""
        said = []
        for name, output in outputs.items():
            if output.kind == "integral":
                key = output.record_key, step
                if key not in self._drifts:
                    self._drifts[key] = Drift.of(self, output, step)
                said.append(self._drifts[key].caveat(name))
        return " ".join(filter(None, said))

    @cached_property
    def _drifts(self) -> dict[tuple[str, int | None], Drift]:
        return {}

    def largest_caveat(self) -> str:
        return self.side_fits.largest_caveat() if self.side_fits.largest else super().largest_caveat()


def _ends_finite(records: Floats) -> Bools:
    return np.asarray(np.isfinite(records[:, :, -1]).all(axis=1))
