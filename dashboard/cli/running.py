"""The commands `plan` and `run`, which put the user's own solver into the greedy loop."""

import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from typer import Argument, Option

import rom
from dashboard.cli.fit import Fields, MeshFile, Method, OutputsFile, ParameterNames, listed_names
from dashboard.cli.inputs import check_output, messages, progress_bar, read_output_file
from dashboard.narration import counted, scientific
from rom.cases.parameter_table import read_parameters
from rom.errors import CaseError, FileError, ParameterError, SettingError
from rom.methods import AUTO, QUICK_METHOD
from rom.models.capabilities import Fitted
from rom.models.fitted import CrossValidated
from rom.models.fitting import fewest_runs, fitted, prepared
from rom.models.loop import USUAL_TOLERANCE, FittingLoop, checked_budget, spread_runs, useful_runs
from rom.parameters.box import Box
from rom.parameters.parameters import Parameters
from rom.parameters.planning import first_runs
from rom.runs.reading import read_runs, result_exists
from rom.runs.running.command import Command
from rom.runs.running.run_list import RUNNING, Entry, RunList, alone_with
from rom.runs.running.runner import CommandRunner
from rom.runs.runs import Runs
from rom.runs.table import parse_whole_table
from rom.runtime import limits
from rom.runtime.workers import cluster_threads, working

_INTERRUPTED = 130  # the exit code that shells give for Ctrl-C
_BAR_PER_DECADE = 8  # characters

Table = Annotated[Path, Argument(metavar="RUNS", help="The table of runs, a CSV file.")]


def plan(
    runs: Table,
    count: Annotated[int, Option("--runs", min=1, max=limits.RUNS, metavar="N", help="How many rows to add.")],
    ranges: Annotated[
        list[str] | None,
        Option(
            "--range",
            metavar="NAME=LOW:HIGH",
            help="One for each parameter. Add :log, or :int for whole numbers.",
        ),
    ] = None,
    result: Annotated[
        str | None, Option(metavar="FILE", help="What a run's result is called in its folder. Default: result.csv.")
    ] = None,
    parameters: ParameterNames = None,
    fields: Fields = None,
    mesh: MeshFile = None,
) -> None:
    """Write a table of runs that fills the ranges, or add the most useful runs to one."""
    asked, whole = _ranges(ranges or [])
    if result is not None and (Path(result).is_absolute() or ".." in Path(result).parts or not Path(result).parts):
        raise SettingError(f"--result {result} must lie in the run's folder. Give a name such as flow.vtu.")
    if not runs.exists() and not asked:
        raise SettingError(f"There is no '{runs}' yet. Give each parameter a range, as in --range mach=0.7:0.85.")
    check_output(runs, force=True)
    with alone_with(runs), progress_bar():
        if runs.exists():
            table = RunList.read(runs, listed_names(parameters, "--parameters"))
            read = partial(read_runs, runs, mesh, parameters=table.names, fields=listed_names(fields, "--fields"))
            before, box = len(table.entries), _changed_box(table, asked, whole)
            _tell_of_whole_numbers(table, box, unless=whole)
            how = _extend(table, count, box, read, result)
        else:
            before, table, how = 0, _new_table(runs, count, asked, whole, result), "which fill the ranges"
        added = len(table.entries) - before
        table.save()
    rest = " The ranges hold no further run in whole numbers." if added < count else ""
    messages.print(f"Planned {counted(added, 'run')} in {runs}, {how}.{rest}")


def _tell_of_whole_numbers(table: RunList, box: Box, unless: Collection[str] = ()) -> None:
    for name in (table.names[axis] for axis in box.whole):
        if name not in unless:
            messages.print(
                f"'{name}' holds only whole numbers, so new runs get whole numbers too. "
                "To allow fractions, write one of its values as in 2.0."
            )


def _ranges(given: list[str]) -> tuple[Parameters, list[str]]:
    """And the names of those that take whole numbers."""
    tables, whole = {}, []
    for item in given:
        name, _, ends = (part.strip() for part in item.replace("−", "-").partition("="))
        parts = ends.split(":")
        kinds = set(parts[2:])
        try:
            low, high = map(float, parts[:2] if kinds <= {"log", "int"} else parts)
        except ValueError:
            raise ParameterError(
                f"--range {item} is not NAME=LOW:HIGH. Write it as in mach=0.7:0.85, k=1e-6:1:log or gates=2:8:int."
            ) from None
        if name in tables:
            raise ParameterError(f"--range gives '{name}' twice. Remove one.")
        if low == high:
            raise ParameterError(f"--range {item} has no width. Write that value into the command instead.")
        if "int" in kinds:
            if not (low.is_integer() and high.is_integer()):
                raise ParameterError(f"--range {item} has an end that is no whole number. Round it, or remove :int.")
            whole.append(name)
        tables[name] = {"low": low, "high": high, "scale": "log" if "log" in kinds else "linear"}
    try:
        return Parameters(read_parameters(tables, reserved=("x", "y"))), whole
    except CaseError as error:
        raise ParameterError(str(error).replace("[parameters]", "--range")) from None


def _new_table(path: Path, count: int, ranges: Parameters, whole: list[str], result: str | None) -> RunList:
    if count < 2:
        raise SettingError("A table keeps its ranges in its rows, so it needs at least 2. Raise --runs.")
    table = RunList.new(path, list(ranges))
    table.add(first_runs(replace(ranges.box, whole=tuple(map(table.names.index, whole))), count), result)
    for name in ranges.keys() - whole:
        table.allow_fractions(name)
    understood = parse_whole_table(table.content(), str(path), ()).parameters
    for name in ranges:
        if name not in understood:
            raise ParameterError(
                f"In a table of runs, a column '{name}' would not be taken for a parameter. "
                f"Rename it, say to {name}_value, or plan more runs."
            )
    return table


def _changed_box(table: RunList, asked: Parameters, asked_whole: list[str]) -> Box:
    """The table's ranges, with those that were asked for in their place."""
    box = table.box
    low, high, logarithmic = box.low.copy(), box.high.copy(), set(box.logarithmic)
    whole = set(box.whole)
    for name, parameter in asked.items():
        if name not in table.names:
            raise ParameterError(
                f"'{table.path}' has no parameter '{name}', only {', '.join(table.names)}. Plan a new table for it."
            )
        axis = table.names.index(name)
        low[axis], high[axis] = parameter.low, parameter.high
        if parameter.scale == "log":
            logarithmic.add(axis)
        elif parameter.low <= 0:
            logarithmic.discard(axis)
        if name in asked_whole:
            whole.add(axis)
        elif parameter.low % 1 or parameter.high % 1:
            whole.discard(axis)
    return Box(low, high, tuple(sorted(logarithmic)), tuple(sorted(whole)))


def _extend(table: RunList, count: int, box: Box, read: partial[Runs], result: str | None) -> str:
    """Says how it chose the new rows."""
    ended = [entry for entry in table.entries if not entry.has_failed and entry.status != RUNNING]
    if sum(result_exists(table.result_of(entry)) for entry in ended) < fewest_runs(box.dimension):
        table.add(spread_runs(box, table.mus, count), result)
        return "in the widest gaps, since too few results exist to fit"
    model = fitted(prepared(read(), table.path.stem, {}), QUICK_METHOD)
    table.add(useful_runs(model, box, table.mus, count), result)
    return f"where a fit to the {len(model.solved)} results misses most. Its error is {scientific(model.record.error)}"


def run(
    runs: Table,
    out: Annotated[Path, Option(metavar="MODEL", help="The model file, which is written after each round.")],
    command: Annotated[
        list[str] | None, Argument(metavar="-- COMMAND...", help="With {NAME} for each parameter, and {file}.")
    ] = None,
    tol: Annotated[float, Option(metavar="T", help="The cross-validated error to reach.")] = USUAL_TOLERANCE,
    max_runs: Annotated[
        int | None, Option(metavar="N", help="Failed ones count. Default: 40 for each parameter, or the table's rows.")
    ] = None,
    jobs: Annotated[int | None, Option(min=1, max=limits.RUNS, metavar="N", help="Runs at once. Default: 1.")] = None,
    template: Annotated[
        list[Path] | None, Option(metavar="FILE", help="An input file with {NAME} in it, for each run's folder.")
    ] = None,
    timeout: Annotated[float | None, Option(metavar="SECONDS", help="A run that takes longer has failed.")] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler whose workers see the same folders.")
    ] = None,
    threads: Annotated[int | None, Option(metavar="N", help="For the fits. Default: all cores, up to 8.")] = None,
    parameters: ParameterNames = None,
    fields: Fields = None,
    mesh: MeshFile = None,
    outputs: OutputsFile = None,
    method: Method = AUTO,
    force: Annotated[bool, Option("--force", help="Replace the output file, even if it is of other runs.")] = False,
) -> None:
    """Make the missing runs with your solver, fit, and add runs until the model is good enough."""
    if timeout is not None and not 0 < timeout < math.inf:
        raise SettingError(f"--timeout must be a number of seconds above 0, not {timeout:g}.")
    wanted = read_output_file(outputs) if outputs else None
    RunList.read(runs, listed_names(parameters, "--parameters"))  # a table that cannot serve leaves no lock behind
    with alone_with(runs), working(None, None, threads, scheduler), progress_bar():
        table = RunList.read(runs, listed_names(parameters, "--parameters"))
        check_output(out, force or _is_model_of(out, table))
        box, at_once = table.box, jobs or max(cluster_threads(), 1)
        budget = checked_budget("--max-runs", max_runs, box)
        reporter = _Reporter(table, out)

        def read() -> Runs:
            found = read_runs(runs, mesh, parameters=table.names, fields=listed_names(fields, "--fields"))
            return reporter.account(found)

        solver = Command.of(command or [], template or [], table.names, runs)
        _tell_of_whole_numbers(table, box)
        runner = CommandRunner(
            table, solver, jobs=at_once, timeout=timeout, read=read, on_run=reporter.run, on_remark=messages.print
        )
        loop = FittingLoop(
            runner,
            lambda found: prepared(found, runs.stem, wanted, runner.box),
            method=method,
            tol=tol,
            budget=budget if max_runs else max(budget, len(table.entries)),
            at_once=at_once,
            on_model=reporter.model,
        )
        try:
            model = loop.train()
        except KeyboardInterrupt:
            messages.print("Stopped. Every finished run is kept, and the same command goes on from here.")
            raise typer.Exit(_INTERRUPTED) from None
        model.save(out)
    messages.print(f"{model.stop_reason} Wrote {out}.")


def _is_model_of(path: Path, table: RunList) -> bool:
    """All its runs are in the table, where a few of them may have been edited."""
    with suppress(FileError):
        model = rom.load_model(path)
        if isinstance(model, Fitted) and tuple(model.parameters) == table.names:
            mus, files = set(map(tuple, table.mus.tolist())), {entry.file for entry in table.entries}
            runs = zip(model.labels, model.solved.tolist(), strict=True)
            edited = [label for label, mu in runs if tuple(mu) not in mus]
            return set(edited) <= files and 2 * len(edited) < len(model.solved)
    return False


class _Reporter:
    def __init__(self, table: RunList, out: Path) -> None:
        self._table, self._out = table, out
        self._has_accounted = False

    def run(self, entry: Entry) -> None:
        place = ", ".join(f"{name} = {value:g}" for name, value in zip(self._table.names, entry.mu, strict=True))
        messages.print(f"  {entry.file}  {place}  {entry.status}", style="dim")

    def account(self, runs: Runs) -> Runs:
        if not self._has_accounted:
            for line in runs.account():
                messages.print(line)
        self._has_accounted = True
        return runs

    def model(self, model: CrossValidated) -> None:
        """With a bar on a logarithmic scale, which shows the error falling."""
        model.save(self._out)
        error, typical = model.record.error, float(np.median(model.solve_errors))
        bar = "#" * round(_BAR_PER_DECADE * math.log10(np.clip(error / 1e-5, 1, 1e5)))
        counts = f"{len(model.solved):4} runs, median {scientific(typical)}"
        messages.print(f"error {scientific(error):8}{counts:28}{bar}")
