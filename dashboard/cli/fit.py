"""The command `fit`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dashboard.cli.inputs import check_output, messages, progress_bar, read_output_file
from dashboard.cli.saving import save_model
from rom.errors import SettingError
from rom.methods import AUTO
from rom.models.fitting import fit_runs
from rom.runs.reading import read_runs

ParameterNames = Annotated[
    list[str] | None, Option(metavar="A,B", help="The table's inputs. Default: told from the table.")
]
Fields = Annotated[list[str] | None, Option(metavar="H,U", help="The fields to fit. Default: all but bookkeeping.")]
MeshFile = Annotated[Path | None, Option(metavar="FILE", help="The triangles and the named sides.")]
OutputsFile = Annotated[Path | None, Option(metavar="FILE", help="A TOML file with an [outputs] table.")]
Method = Annotated[
    str, Option(metavar="M", help="aligned, neural, or auto, which tries neural if aligned leaves a large error.")
]


def fit(
    runs: Annotated[Path, Argument(metavar="RUNS", help="A table with a column for each parameter, and `file`.")],
    out: Annotated[Path, Option(metavar="MODEL", help="The model file to write.")],
    parameters: ParameterNames = None,
    fields: Fields = None,
    mesh: MeshFile = None,
    outputs: OutputsFile = None,
    method: Method = AUTO,
    force: Annotated[bool, Option("--force", help="Replace the output file if it exists.")] = False,
) -> None:
    """Fit a model to the results of any solver, and save it."""
    check_output(out, force)
    wanted = read_output_file(outputs) if outputs else None
    with progress_bar():
        found = read_runs(
            runs, mesh, parameters=listed_names(parameters, "--parameters"), fields=listed_names(fields, "--fields")
        )
        for line in found.account():
            messages.print(line)
        if (found.ignored and not parameters) or (found.unused and not fields):
            messages.print("To choose otherwise, give --parameters or --fields.")
        model = fit_runs(found, runs.stem, wanted, method)
    save_model(model, out, force)
    messages.print(f"{model.stop_reason} Wrote {out}.")


def listed_names(given: list[str] | None, flag: str) -> list[str]:
    names = [name.strip() for item in given or () for name in item.split(",") if name.strip()]
    if given and not names:
        raise SettingError(f"{flag} names nothing. Write it as in {flag} a,b.")
    return names
