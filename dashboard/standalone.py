"""A model on a line as one HTML file, which needs no server."""

import hashlib
import html
import json
from base64 import b64encode
from string import Template
from typing import Any

import numpy as np

from dashboard.assets import asset
from dashboard.plots import palette
from dashboard.plots.figures import field_label
from dashboard.standalone_physics import plain_bed, plain_physics
from rom.analysis.ranges import busy_span
from rom.arrays import Floats
from rom.cases.case import Case
from rom.cases.logged import Logged
from rom.errors import SettingError
from rom.models.capabilities import Fitted, Network, Portable
from rom.models.model import Model
from rom.notation import percent
from rom.parameters.correlation import correlated, mixing_matrix
from rom.uq.sampling import Inputs

_QUANTILES = 2048
_PROBES = 48  # parameters from which the axes are chosen


def has_page(model: object) -> bool:
    return isinstance(model, Portable) and model.case.grid.dimension == 1


def standalone_page(model: Model, distributions: Any = None, correlation: Any = None) -> bytes:
    """Its Monte Carlo draws from those distributions, or else from the case's own."""
    if model.case.grid.dimension > 1:
        raise SettingError("A page shows flows in 1D, and this model is in 2D. Show it with shockrom serve.")
    if not isinstance(model, Portable):
        raise SettingError(
            f"A page needs an aligned or a neural model, and this one is {model.record.settings.method}. "
            "Train one with: shockrom train CASE --method aligned --out MODEL."
        )
    inputs = Inputs.of(model.parameters, distributions, correlation)
    style = asset("standalone/page.css")
    scripts = "physics", "model", model.record.settings.method, "sampling", "plots", "page"
    script = '"use strict";\n' + "\n".join(asset(f"standalone/{name}.js") for name in scripts)
    page = Template(asset("standalone/page.html")).substitute(
        policy=f"default-src 'none'; script-src {_digest(script)}; style-src {_digest(style)}; img-src data:; "
        "base-uri 'none'; form-action 'none'",
        name=html.escape(model.case.name),
        description=html.escape(model.case.description),
        accuracy=html.escape(_accuracy(model)),
        style=style,
        script=script,
        # Without a "<", no text can end the element or open a comment.
        data=json.dumps(_data(model, inputs), default=_packed, separators=(",", ":")).replace("<", "\\u003c"),
    )
    return page.encode(errors="replace")


def _digest(text: str) -> str:
    return f"'sha256-{b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def _packed(array: Floats) -> dict[str, str]:
    return {"float32": b64encode(array.astype("<f4").tobytes()).decode()}


def _accuracy(model: Portable) -> str:
    kind, error, count = "a fit to", f"{percent(model.record.error)} at worst", len(model.solved)
    if isinstance(model, Network):
        kind = "a neural network that learned from"
        error += f" and typically {percent(model.typical_error)}"
    if isinstance(model, Fitted):
        return (
            f"This is {kind} {count} runs, not a solver. Its cross-validated relative error is {error}. "
            "Far from those runs, its error is not known."
        )
    return (
        f"This is {kind} {count} full solves, not a solver. Its relative error against that solver was measured "
        f"as {error}, for a tolerance of {percent(model.record.settings.tol)}."
    )


def _data(model: Portable, inputs: Inputs) -> dict[str, Any]:
    case, (steps, numbers) = model.case, model.portable()
    caveats, caveat_at = np.unique([model.caveat(step) for step in steps], return_inverse=True)
    parameters, quantiles = _parameters(model, inputs)
    bed, correlation = plain_bed(case, quantiles.mean(axis=1)), inputs.correlation
    mixing = mixing_matrix(correlation, list(model.parameters))
    kinds = [case.fields, case.equation.primitives]
    return {
        "x": model.points.tolist(),
        "axis": "t" if isinstance(case, Logged) else "x",
        "bed": bed,
        "physics": plain_physics(case, model.positivity),
        "model": numbers,
        "parameters": parameters,
        "correlations": [[f"{first} and {second}", value] for (first, second), value in correlation.items()],
        "mixing": mixing.tolist() if correlation else None,
        "labels": [[field_label(f if i or bed is None else "level") for i, f in enumerate(kind)] for kind in kinds],
        "times": [float(case.time_at(step)) for step in steps],
        "caveats": caveats.tolist(),
        "caveatAt": caveat_at.tolist(),
        "colours": {"curve": palette.REDUCED.colour, "variance": palette.FULL.colour, "bed": palette.BED.colour},
        **_axes(model, steps, _likely(quantiles, mixing), over_bed=bed is not None),
    }


def _parameters(model: Model, inputs: Inputs) -> tuple[list[dict[str, Any]], Floats]:
    """Their descriptions, and (parameters, quantiles) at the middles of equally likely intervals."""
    described, quantiles = [], np.empty((len(model.parameters), _QUANTILES))
    for row, (name, own) in zip(quantiles, model.parameters.items(), strict=True):
        law = inputs.distributions[name]
        row[:] = law.quantile((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
        label = f"{own.label} ({name})" if own.label else name
        shares = (row - own.low) / (own.high - own.low or 1.0)
        described.append({"label": label, "low": own.low, "high": own.high, "law": law.description, "shares": shares})
        described[-1] |= {"logarithmic": own.scale == "log", "randomField": own.random_field}
    return described, quantiles


def _likely(quantiles: Floats, mixing: Floats) -> Floats:
    """A Latin hypercube of the distributions, with their correlations."""
    strata = np.tile((np.arange(_PROBES) + 0.5) / _PROBES, (len(quantiles), 1))
    unit = correlated(np.random.default_rng(0).permuted(strata, axis=1).T, mixing)
    places = np.minimum(unit * _QUANTILES, _QUANTILES - 1).astype(int)
    return np.take_along_axis(quantiles.T, places, axis=0)


def _axes(model: Model, steps: list[int], likely: Floats, over_bed: bool) -> dict[str, Any]:
    """Ranges over all times and parameters, for conserved and for primitive fields, so that axes can hold still."""
    case, mus = model.case, np.vstack([likely, model.parameters.probes()])
    beds = np.array([case.bed_at(mu) for mu in mus]) if over_bed and isinstance(case, Case) else None
    lows, highs, variances = [], [], []
    for step in steps:
        states, valid = model.try_states(mus, step)
        drawn = valid[:_PROBES].sum()
        if not drawn:
            raise SettingError(model.explain_failure(mus[0], step))
        both = np.array([states[valid], case.reported(states[valid], mus[valid])])
        both[:, :, 0] += 0.0 if beds is None else beds[valid]
        mean, std = both[:, :drawn].mean(axis=1), both[:, :drawn].std(axis=1)
        lows.append(np.minimum(both.min(axis=1), mean - std))
        highs.append(np.maximum(both.max(axis=1), mean + std))
        variances.append(std.max(axis=-1) ** 2)
    low, high = np.min(lows, axis=(0, -1)), np.max(highs, axis=(0, -1))
    if beds is not None:
        low[:, 0] = np.minimum(low[:, 0], beds.min())
    busy = busy_span(np.array([lows, highs]))
    return {
        "ranges": np.stack([low, high], axis=-1).tolist(),
        "variances": np.max(variances, axis=0).tolist(),
        "busy": [int(busy.start), int(busy.stop) - 1],
    }
