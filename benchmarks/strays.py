"""Calibration on readings of which some are dropouts or spikes. It measures no time."""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import rom
from benchmarks.common import Ratio, ratio_table, variant
from rom.arrays import Bools, Floats
from rom.calibration.observations import Observations
from rom.calibration.posterior import Posterior
from rom.calibration.synthetic import made_up_readings
from rom.models.model import Model

_TRIALS, _READINGS, _NOISE, _DRAWS = 200, 100, 0.02, 400
_SPOILED = 0.03
_SPIKES = 0.25, 10.0  # times the readings' range, up or down, and uniform in the logarithm


class Trials(NamedTuple):
    held: Bools  # (trials, parameters): whether the 95% interval holds the truth
    widths: Floats  # (trials, parameters), of those intervals
    named: list[set[int]]  # the readings that each trial takes for strays
    offsets: int  # trials with the finding of an offset

    @classmethod
    def of(cls, posteriors: list[Posterior], truths: Floats) -> "Trials":
        low, high = np.quantile([posterior.samples for posterior in posteriors], [0.025, 0.975], axis=1)
        named = [{stray.reading for stray in posterior.strays} for posterior in posteriors]
        offsets = sum("constant offset" in " ".join(posterior.findings) for posterior in posteriors)
        return cls((low <= truths) & (truths <= high), high - low, named, offsets)


def _spoiled(readings: Observations, rng: np.random.Generator) -> tuple[Observations, set[int]]:
    """Of one series. Each stray is a zero or a spike, with even odds."""
    (series,) = readings.series
    values, count = series.values.copy(), round(_SPOILED * len(series.values))
    places = rng.choice(len(values), count, replace=False)
    spikes = np.ptp(values) * rng.choice([-1, 1], count) * np.exp(rng.uniform(*np.log(_SPIKES), count))
    values[places] = np.where(rng.random(count) < 0.5, 0.0, values[places] + spikes)
    return Observations((replace(series, values=values),)), set(places.tolist())


def clean_and_spoiled(model: Model, trials: int, count: int = _READINGS) -> tuple[Trials, Trials, list[set[int]]]:
    """The same readings of the full solver without and with strays, and where those were put."""
    case, rng = model.full_solver("A trial"), np.random.default_rng(0)
    truths = case.parameters.box.scale(rng.random((trials, len(case.parameters))))
    clean, spoiled, planted = [], [], []
    for trial, truth in enumerate(truths):
        readings = made_up_readings(case, truth, count, _NOISE, trial)
        with_strays, places = _spoiled(readings, rng)
        clean.append(rom.calibrate(model, readings, seed=trial, draws=_DRAWS, threads=1))
        spoiled.append(rom.calibrate(model, with_strays, seed=trial, draws=_DRAWS, threads=1))
        planted.append(places)
    return Trials.of(clean, truths), Trials.of(spoiled, truths), planted


def ratios(model: Model, trials: int) -> list[Ratio]:
    with warnings.catch_warnings(action="ignore", category=rom.RomWarning):
        clean, spoiled, planted = clean_and_spoiled(model, trials)
    widening = spoiled.widths.mean(axis=0) / clean.widths.mean(axis=0)
    pairs = list(zip(spoiled.named, planted, strict=True))
    right, wrong = sum(len(named & put) for named, put in pairs), sum(len(named - put) for named, put in pairs)
    held, held_clean = 100 * spoiled.held.mean(), 100 * clean.held.mean()
    each = ", ".join(f"{100 * share:.1f}" for share in spoiled.held.mean(axis=0))
    worst = f"{np.max(spoiled.widths / clean.widths):.1f} in the worst trial"
    return [
        Ratio(f"`burgers-shock`, {trials} trials: 95% intervals that hold the truth, in %", held, "≥ 90", each),
        Ratio("the same from clean readings", held_clean, "", ""),
        Ratio("mean width over that from clean readings, for the worst parameter", widening.max(), "≤ 1.3", worst),
        Ratio("strays that are named", right, "", f"of {sum(map(len, planted))}; {wrong} good readings too"),
        Ratio("clean trials in which a stray is named", sum(map(bool, clean.named)), "", ""),
        Ratio("clean trials in which an offset is named", clean.offsets, "", ""),
    ]


def run() -> str:
    model = rom.train(variant(rom.load_case("burgers-shock"), cells=200), "neural", 3e-2)
    return ratio_table(ratios(model, _TRIALS))
