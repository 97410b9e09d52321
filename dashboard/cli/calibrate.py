"""`shockrom calibrate`: from a table of readings to the parameters."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

import rom
from dashboard.cli.inputs import assignments, check_output, load, messages, progress_bar
from dashboard.narration import counted, duration
from rom.arrays import Floats
from rom.calibration import export
from rom.calibration.posterior import Posterior
from rom.calibration.reading import read_observations
from rom.cases.case import Case
from rom.methods import METHODS
from rom.models.model import Model
from rom.models.training import make_settings
from rom.storage import cache as model_cache
from rom.uq.sampling import Inputs


def calibrate(
    source: Annotated[str, Argument(metavar="CASE_OR_MODEL", help="A built-in case, a case file, or a model file.")],
    observations: Annotated[Path, Argument(metavar="OBSERVATIONS", help="CSV, TSV or xlsx, a row per reading.")],
    noise: Annotated[
        list[str] | None, Option(metavar="[KIND=]STD", help="The readings' standard deviation. Default: inferred.")
    ] = None,
    fix: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="A parameter that is known.")] = None,
    start: Annotated[
        str | None, Option(metavar="DATE", help="The moment of t = 0, for readings with dates: 2021-07-14T06:00:00Z.")
    ] = None,
    independent: Annotated[
        bool, Option("--independent", help="Allow for no discrepancy: all misfit is independent noise.")
    ] = False,
    keep_strays: Annotated[
        bool, Option("--keep-strays", help="Count dropouts and spikes too. Default: they are left out, and named.")
    ] = False,
    method: Annotated[
        str | None, Option(metavar="M", help=f"For a case: {', '.join(METHODS)}. Default: the one it opens with.")
    ] = None,
    full: Annotated[bool, Option("--full", help="Sample with the full solver, which is far slower.")] = False,
    seed: Annotated[int, Option(metavar="S", help="The same seed gives the same draws.")] = 0,
    out: Annotated[Path | None, Option(metavar="FILE", help="A .csv or .nc file for the draws.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to send the work to.")] = None,
    threads: Annotated[int | None, Option(metavar="N", help="Default: all cores, up to 8.")] = None,
    force: Annotated[bool, Option("--force", help="Replace the output file if it exists.")] = False,
) -> None:
    """Infer the parameters from measurements. A case first trains its model, unless that is in the cache."""
    if out is not None:
        export.format_of(out)
    check_output(out, force)
    workers: dict[str, Any] = {"scheduler": scheduler, "threads": threads}
    given_noise = _read_noise(noise or [])
    with progress_bar():
        loaded = load(source)
        readings = read_observations(observations, loaded.case, start)
        fixed = loaded.parameters.by_name(assignments(fix or [], "--fix"))
        Inputs.of(loaded.parameters, fixed)  # refuses a value out of range before any training
        solver = _solver(loaded, method, full, workers)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", rom.RomWarning)
            posterior = rom.calibrate(
                solver,
                readings,
                noise=given_noise,
                discrepancy=not independent,
                keep_strays=keep_strays,
                distributions=fixed,
                seed=seed,
                **workers,
            )
    for said in dict.fromkeys(str(warning.message) for warning in caught):
        if said not in posterior.findings:
            messages.print(f"Warning: {said}")
    print(*_summary(posterior), sep="\n")
    if out is not None:
        check_output(out, force)
        posterior.save(out)
        messages.print(f"Wrote {out}.")


def _read_noise(given: list[str]) -> float | dict[str, float] | None:
    if all("=" in item for item in given):
        return assignments(given, "--noise") or None
    try:
        (std,) = given
        return float(std)
    except ValueError:
        raise rom.SettingError(
            f"--noise {' --noise '.join(given)} is not understood. Give one number for all readings, as in "
            "--noise 0.01, or one for each kind, as in --noise depth=0.01."
        ) from None


def _solver(loaded: Case | Model, method: str | None, full: bool, workers: dict[str, Any]) -> Case | Model:
    if method is not None and (full or isinstance(loaded, Model)):
        raise rom.SettingError("--method chooses the model to train for a case. Leave it out with a model or --full.")
    if isinstance(loaded, Model):
        return loaded.full_solver("--full") if full else loaded
    if full:
        return loaded
    method = method or loaded.defaults.opening_method
    model = model_cache.find(loaded, make_settings(loaded, method))
    if model is None:
        model = rom.train(loaded, method, **workers)
        model_cache.keep(model)
        messages.print(f"Trained a model. {model.stop_reason}")
    return model


def _summary(posterior: Posterior) -> list[str]:
    draws = dict(zip(posterior.case.parameters, posterior.samples.T, strict=True))
    draws |= {f"noise of {kind}": values for kind, values in posterior.noise.items()}
    draws |= {f"discrepancy of {kind}": values for kind, values in posterior.discrepancy.items() if values.any()}
    width = max(map(len, draws)) + 2
    lines = [f"{'':{width}}{'median':14}95% interval"]
    lines += [f"{name:{width}}{_spread(values)}" for name, values in draws.items()]
    verdict = f"Converged: {posterior.runs} independent runs agree." if posterior.converged else "Not converged."
    used = len(posterior.observations.values) - len(posterior.strays)
    effort = f"{len(posterior.samples):,} draws from {counted(used, 'reading')}"
    lines += ["", f"{verdict} {effort} in {duration(posterior.seconds)}. Log evidence {posterior.log_evidence:.1f}."]
    return lines + [f"- {finding}" for finding in posterior.findings]


def _spread(values: Floats) -> str:
    """With enough digits to tell the ends of the interval apart."""
    median, low, high = np.quantile(values, [0.5, 0.025, 0.975])
    if low == high:
        return f"{median:<14.6g}fixed"
    digits = 3 + int(np.clip(np.log10(max(abs(low), abs(high)) / (high - low)), 0, 9))
    return f"{median:<13.{digits}g} {low:.{digits}g} to {high:.{digits}g}"
