"""The commands and their options."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import rom
from dashboard.cli.calibrate import calibrate
from dashboard.cli.fit import fit
from dashboard.cli.inputs import (
    assignments,
    check_column,
    check_output,
    deliver,
    load,
    messages,
    progress_bar,
    read_other_samples,
    read_time,
)
from dashboard.cli.maps import MapRequest, check_arrival
from dashboard.cli.running import plan, run
from dashboard.cli.saving import save_model
from dashboard.narration import counted, duration, event, gaps_seen, probability, scientific, unanimity
from dashboard.serving import server
from rom.casefile.loading import BUILTIN, builtin_names, builtin_text
from rom.errors import check_choice
from rom.methods import METHODS
from rom.models.model import Model
from rom.models.record import Step
from rom.models.training import make_settings
from rom.runtime.atomic import write_whole
from rom.schemes.scheme import FLUX_NAMES
from rom.storage import cache as model_cache
from rom.storage.results import check_holds_outputs
from rom.uq.exceedance_map import Event, ExceedanceMap
from rom.uq.output_statistics import OutputStatistics
from rom.uq.sampling import Inputs

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

Source = Annotated[str, Argument(metavar="CASE_OR_MODEL", help="A built-in case, a case file, or a model file.")]
Out = Annotated[
    Path | None,
    Option(metavar="FILE", help="A .csv, .nc or (in 2D) .vtu, .tif or .asc file. Default: a table, or CSV to a pipe."),
]
Column = Annotated[
    str | None,
    Option(metavar="NAME", help="The one that an .asc file holds, or a .tif holds first. Default: the first."),
]
Force = Annotated[bool, Option("--force", help="Replace the output file if it exists.")]
Extrapolate = Annotated[bool, Option("--extrapolate", help="Allow values outside the parameter ranges.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to send the work to.")]
Threads = Annotated[int | None, Option(metavar="N", help="Default: all cores, up to 8.")]
Flux = Annotated[str | None, Option(metavar="F", help=f"{', '.join(FLUX_NAMES)}. Default: the case's.")]
Limiter = Annotated[str | None, Option(metavar="L", help="minmod, van-leer, mc, superbee or none.")]
Order = Annotated[int | None, Option(metavar="N", help="1, 2, or 5 for WENO.")]
Courant = Annotated[float | None, Option(metavar="C", help="The Courant number, which chooses the time step.")]
Cells = Annotated[int | None, Option(metavar="N", help="Those of the grid.")]


def _examples(*lines: str) -> str:
    return "\b\nExamples:\n" + "\n".join(f"  shockrom {line}" for line in lines)


def _print_version(asked: bool) -> None:
    if asked:
        print(rom.__version__)
        raise typer.Exit


@app.callback(invoke_without_command=True, epilog=_examples("", "train sod --out sod.h5", "uq sod.h5 --samples 10000"))
def open_dashboard(
    context: typer.Context,
    _: Annotated[bool, Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Reduced-order models of flows with shocks. Without a command, opens the dashboard."""
    if context.invoked_subcommand is None:
        server.serve()


@app.command(epilog=_examples("serve --port 8080 --no-browser", "serve --address 0.0.0.0 --password lecture"))
def serve(
    port: Annotated[int | None, Option(min=0, max=65_535, metavar="N", help="Default: 5006, or any free port.")] = None,
    address: Annotated[
        str, Option(metavar="A", help="Where to listen; 0.0.0.0 opens it to your network.")
    ] = "127.0.0.1",
    browser: Annotated[bool, Option(help="Open the page in a browser.")] = True,
    password: Annotated[str | None, Option(envvar="SHOCKROM_PASSWORD", help="What visitors must enter.")] = None,
    origin: Annotated[
        list[str] | None, Option(metavar="HOST[:PORT]", help="Another name that visitors reach it by.")
    ] = None,
    processes: Annotated[
        int | None,
        Option(min=1, max=64, metavar="N", help="Default: 1, or for a class one for each core, up to 4. Linux only."),
    ] = None,
) -> None:
    """Serve the dashboard."""
    server.serve(port, address, browser, password, origin or [], processes)


@app.command(epilog=_examples("cases", "cases dam-break > mine.toml"))
def cases(name: Annotated[str | None, Argument(metavar="[CASE]")] = None) -> None:
    """List the built-in cases, or print the file of one."""
    listing = "".join(f"{key:15}{title}\n" for key, title in builtin_names().items())
    print(listing if name is None else builtin_text(name), end="")


def _print_step(step: Step) -> None:
    if step.learning:
        reached = step.learning.curve[-1]
        sizes = (
            f"{step.full_solves} solves, {reached.iteration:,} iterations, typical error {scientific(reached.typical)}"
        )
    elif step.fit:
        sizes = f"{step.full_solves} solves"
    else:
        sizes = f"{step.modes} modes, {step.points} points"
    if step.boxes > 1:
        sizes += f", {step.boxes} boxes"
    if step.discarded:
        sizes += ", new modes discarded"
    error = f"error {scientific(step.error)}" if step.error < float("inf") else "diverged"
    messages.print(f"{error:14}{sizes}")


@app.command(
    epilog=_examples(
        "train sod --out sod.h5",
        "train mine.toml --method podeim --tol 1e-2 --out mine.h5",
        "train slosh --method neural --max-solves 64 --seed 1 --out slosh.h5",
    )
)
def train(
    case: Annotated[str, Argument(metavar="CASE", help="A built-in case, or a case file.")],
    out: Annotated[Path, Option(metavar="MODEL", help="The model file to write.")],
    method: Annotated[str | None, Option(metavar="M", help=f"{', '.join(METHODS)}. Default: the case's.")] = None,
    tol: Annotated[float | None, Option(metavar="T", help="The relative error to reach. Default: the case's.")] = None,
    max_solves: Annotated[
        int | None, Option(metavar="N", help="The most full solves, for aligned, neural and auto.")
    ] = None,
    seed: Annotated[int, Option(metavar="S", help="The same seed gives the same neural model.")] = 0,
    scheduler: Scheduler = None,
    threads: Threads = None,
    force: Force = False,
    flux: Flux = None,
    limiter: Limiter = None,
    order: Order = None,
    cfl: Courant = None,
    cells: Cells = None,
) -> None:
    """Train a reduced model, and save it."""
    check_output(out, force)
    with progress_bar():
        source = load(case, flux=flux, limiter=limiter, order=order, cfl=cfl, cells=cells)
        problem = source.full_solver("Training") if isinstance(source, Model) else source
        options: dict[str, Any] = {"max_solves": max_solves, "seed": seed}
        try:
            make_settings(problem, method, tol, **options)
        except rom.SettingError as error:
            raise rom.SettingError(str(error).replace("max_solves", "--max-solves")) from None
        model = rom.train(problem, method, tol, _print_step, scheduler=scheduler, threads=threads, **options)
    save_model(model, out, force)
    model_cache.keep(model)  # second, since it may take the last room on the same disk
    messages.print(f"{model.stop_reason} Wrote {out}.")


@app.command(
    epilog=_examples("solve sod --set y1=0.01 --set gamma=1.43", "solve sod.h5 --set y1=0 --set gamma=1.4 --out u.nc")
)
def solve(
    source: Source,
    values: Annotated[list[str] | None, Option("--set", metavar="NAME=VALUE", help="One for each parameter.")] = None,
    out: Out = None,
    column: Column = None,
    extrapolate: Extrapolate = False,
    force: Force = False,
    flux: Flux = None,
    limiter: Limiter = None,
    order: Order = None,
    cfl: Courant = None,
    cells: Cells = None,
) -> None:
    """Solve once: in full for a case, reduced for a model."""
    with progress_bar():
        solver, mu = (
            load(source, flux=flux, limiter=limiter, order=order, cfl=cfl, cells=cells),
            assignments(values or []),
        )
        check_output(out, force, solver.case)
        check_column(column, out, solver.case.fields)
        terms = [name for name, parameter in solver.parameters.items() if parameter.random_field]
        mu = dict.fromkeys(terms, 0.0) | solver.parameters.by_name(mu)
        try:
            solver.parameters.checked([mu], bounded=not extrapolate)
        except rom.ParameterError as error:
            raise rom.ParameterError(str(error).replace("extrapolate=True", "--extrapolate")) from None
        solution = solver.solve(mu, extrapolate=extrapolate)
    if solution.settling:
        messages.print(
            f"Settled after {counted(len(solution.settling.residuals) - 1, 'round')}: {solution.settling.rule}."
        )
    if water := solution.balance:
        messages.print(
            f"Water in m3: {water.initial:,.7g} at the start, {water.entered:,.7g} entered, "
            f"{water.left:,.7g} left, {water.remaining:,.7g} remains."
        )
    deliver(solution, out, force, column)


def _never_in_words(name: str, share: float, found: OutputStatistics) -> str:
    late = f"'{name}' has not arrived by t = {found.case.end:g} in"
    if share == 1:
        return f"{late} any sample, so its mean and its quantiles are inf."
    return (
        f"{late} {round(share * found.samples):,} of the {found.samples:,} samples. "
        "Its mean and std are those of the others, and a quantile of inf means no arrival."
    )


def _print_outputs(found: OutputStatistics, events: list[Event]) -> None:
    for asked in events:
        answer = f"{event(*asked)} = {probability(found, *asked)} with 95% confidence."
        messages.print(f"{answer} {unanimity(found, *asked)}".strip())
    for name, share in zip(found.outputs, found.never, strict=True):
        if share:
            messages.print(_never_in_words(name, share, found))
    if found.reduced:
        messages.print(f"The intervals cover the sampling alone. model_error is {gaps_seen(found)}, and no bound.")


@app.command(
    epilog=_examples(
        "uq sod.h5 --samples 10000 --seed 1 --out stats.nc",
        "uq sod.h5 --samples 10000 --fix gamma=1.4",
        "uq sod.h5 --samples-file measured.xlsx",
        "uq valley.h5 --samples 1000 --time arrival --above 0.1 --below arrival=300 --out map.tif",
    )
)
def uq(
    source: Source,
    samples: Annotated[int | None, Option(metavar="N", help="How many to draw from the case's distributions.")] = None,
    seed: Annotated[int, Option(metavar="S", help="The same seed gives the same samples.")] = 0,
    samples_file: Annotated[
        Path | None, Option(metavar="FILE", help="CSV, TSV or xlsx, a column per parameter.")
    ] = None,
    sampler: Annotated[str, Option(metavar="KIND", help="random, lhs or sobol.")] = "random",
    fix: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="A parameter that is known.")] = None,
    outputs: Annotated[bool, Option("--outputs", help="The table of the outputs, in place of the fields.")] = False,
    exceed: Annotated[
        list[str] | None, Option(metavar="NAME=LEVEL", help="How likely an output or a field is to pass that.")
    ] = None,
    below: Annotated[list[str] | None, Option(metavar="NAME=LEVEL", help="How likely it is to be less.")] = None,
    time: Annotated[
        str | None, Option(metavar="T", help="A time, max or arrival; for outputs also 1,2,5 or FIRST:LAST:COUNT.")
    ] = None,
    above: Annotated[
        float | None, Option(metavar="DEPTH", help="With --time arrival, the depth that a flood must pass.")
    ] = None,
    out: Out = None,
    column: Column = None,
    scheduler: Scheduler = None,
    threads: Threads = None,
    extrapolate: Extrapolate = False,
    force: Force = False,
    flux: Flux = None,
    limiter: Limiter = None,
    order: Order = None,
    cfl: Courant = None,
    cells: Cells = None,
) -> None:
    """Monte Carlo mean and variance, by default at the final time: in full for a case, reduced for a model."""
    if (samples is None) == (samples_file is None):
        raise rom.SettingError("Give either --samples N or --samples-file FILE.")
    when = read_time(time)
    if isinstance(when, list) and (exceed or below):
        raise rom.SettingError("--exceed and --below take one time. Give --time one number, or leave them out.")
    if isinstance(when, list) and not outputs:
        raise rom.SettingError("Several times are for outputs. Add --outputs, or give --time one number.")
    with progress_bar():
        solver = load(source, flux=flux, limiter=limiter, order=order, cfl=cfl, cells=cells)
        check_output(out, force, solver.case)
        events = [(name, level, False) for name, level in assignments(exceed or [], "--exceed").items()]
        events += [(name, level, True) for name, level in assignments(below or [], "--below").items()]
        check_arrival(solver.case, when, above, outputs)
        request = MapRequest(solver.case, when, events, column)
        is_map = not outputs and (request.has_events_of_fields() or (not events and bool(request.ranked)))
        if events and not is_map:
            outputs = True
            for name, _, _ in events:
                check_choice("output", name, solver.case.chosen_outputs())
        if outputs and out:
            check_holds_outputs(out.suffix.lower())
        check_column(column, out, request.columns)
        fixed = solver.parameters.by_name(assignments(fix or [], "--fix"))
        if not (samples_file and extrapolate):
            Inputs.of(solver.parameters, fixed)  # refuses a value out of range
        mus = read_other_samples(samples_file, solver.parameters, fixed, not extrapolate) if samples_file else samples
        options: dict[str, Any] = {"sampler": sampler, "time": when, "scheduler": scheduler, "threads": threads}
        options |= {"above": above, "primitive": not outputs and request.kind}
        options["distributions"] = None if samples_file else fixed
        found = rom.monte_carlo(
            solver, mus, seed, extrapolate=extrapolate, outputs=outputs, quantiles=is_map, **options
        )
        if isinstance(found, OutputStatistics):
            _print_outputs(found, events)
    taken_over = f" {found.fallbacks:,} diverged and were solved in full." if found.fallbacks else ""
    messages.print(f"{counted(found.samples, 'sample')} in {duration(found.seconds)}.{taken_over}")
    deliver(ExceedanceMap(found, events, request.ranked) if is_map else found, out, force, column)


app.command(
    epilog=_examples(
        "fit runs.csv --out mine.h5",
        "fit runs.csv --parameters mach,angle --fields pressure --out mine.h5",
        "fit runs.zip --mesh wing.msh --outputs mine.toml --out mine.h5",
    )
)(fit)

app.command(
    epilog=_examples("plan runs.csv --runs 16 --range mach=0.7:0.85 --range k=1e-6:1e-2:log", "plan runs.csv --runs 8")
)(plan)

app.command(
    epilog=_examples(
        "run runs.csv --tol 1e-2 --out mine.h5 -- python solver.py {mach} {k} {file}",
        "run runs.csv --jobs 4 --timeout 3600 --template wing.cfg --out mine.h5 -- SU2_CFD wing.cfg",
    )
)(run)

app.command(
    epilog=_examples(
        "calibrate flume gauges.csv --fix h0=0.75",
        "calibrate mine.h5 taps.xlsx --noise 0.01 --out posterior.nc",
    )
)(calibrate)


@app.command(epilog=_examples("page sod.h5 --out sod.html"))
def page(
    model: Annotated[str, Argument(metavar="MODEL", help="The file of an aligned or a neural model in 1D.")],
    out: Annotated[Path, Option(metavar="FILE", help="The .html file to write.")],
    force: Force = False,
) -> None:
    """Write a model as one web page that needs no server."""
    from dashboard.standalone import standalone_page  # it needs Bokeh, which is slow to import

    if out.suffix.lower() not in (".html", ".htm"):
        raise rom.FileError(f"A browser would not open '{out}' as a page. End its name with .html.")
    check_output(out, force)
    if not isinstance(found := load(model), Model):
        raise rom.SettingError(
            f"'{model}' is a case, and a page needs a model. "
            "Train one with: shockrom train CASE --method aligned --out MODEL."
        )
    content = standalone_page(found)
    check_output(out, force)
    write_whole({out: content})
    messages.print(f"Wrote {out} ({len(content) / 1e6:.2f} MB).")


@app.command(epilog=_examples("cache --fill", "cache --fill sod sod2d", "cache --clear"))
def cache(
    names: Annotated[list[str] | None, Argument(metavar="[CASE]...", help="For --fill. Default: all built-in.")] = None,
    fill: Annotated[
        bool, Option("--fill", help="Train the model that each case opens with, unless it is there.")
    ] = False,
    clear: Annotated[bool, Option("--clear", help="Remove every cached model.")] = False,
) -> None:
    """Show, fill or clear the cache of trained models."""
    if names and not fill:
        raise rom.SettingError("Cases are named only with --fill.")
    if clear:
        model_cache.clear()
    for name in (names or BUILTIN) if fill else ():
        with progress_bar():
            case = rom.load_case(name)
            method = case.defaults.opening_method
            model = model_cache.find(case, make_settings(case, method))
            if model is None:
                model_cache.store(model := rom.train(case, method))
            model.try_states(case.parameters.box.centre[None], case.steps)  # compiles the single solve too
        messages.print(f"{name}: {model.stop_reason}")
    sizes = [status.st_size for _, status in model_cache.entries()]
    room = f"{sum(sizes) / 1e6:,.0f} of {model_cache.MOST_BYTES / 1e6:,.0f} MB"
    print(f"{model_cache.folder()}: {counted(len(sizes), 'model')}, {room}")
