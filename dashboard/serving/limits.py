"""What a visitor may ask of the server. docs/serving.md lists the figures."""

from dataclasses import dataclass

from rom.cases.problem import Problem
from rom.errors import SettingError
from rom.models.record import Settings
from rom.runtime import limits as engine


@dataclass(frozen=True)
class Limits:
    shared: bool  # with others, beyond loopback
    upload_bytes: int
    cells: int
    cell_steps: int
    samples: int
    training: int
    size: int  # modes, points or boxes
    run_values: int  # in a zip of runs

    def check_cells(self, cells: int) -> None:
        _check("cells or nodes", cells, self.cells)

    def check_case(self, case: Problem) -> None:
        self.check_cells(case.grid.cells)
        _check("cells × steps", case.grid.cells * case.steps, self.cell_steps)

    def check_training(self, settings: Settings) -> None:
        _check("training parameters", settings.training, self.training)
        _check("modes, points or boxes", max(settings.max_modes, settings.max_points, settings.max_boxes), self.size)

    def check_samples(self, count: int) -> None:
        _check("samples", count, self.samples)

    def check_upload(self, content: bytes) -> None:
        _check("bytes in an upload", len(content), self.upload_bytes)


def _check(what: str, asked: int, most: int) -> None:
    if asked > most:
        raise SettingError(
            f"This page allows {most:,} {what}, not {asked:,}. Ask for less, or use ShockROM from Python."
        )


PRIVATE = Limits(
    False, 500_000_000, 200_000, engine.CELL_STEPS, engine.SAMPLES, engine.TRAINING, engine.MODES, 50_000_000
)
CLASSROOM = Limits(True, 60_000_000, 10_000, 20_000_000, 100_000, 128, 600, 3_000_000)
current = PRIVATE
