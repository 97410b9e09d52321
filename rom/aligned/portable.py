"""The fits of a model on a line as plain numbers, for assets/standalone/aligned.js."""

from typing import Any

from rom.aligned.fits import LineFit, UnmappedFit


def plain_fit(fit: UnmappedFit | LineFit) -> dict[str, Any]:
    common: dict[str, Any] = {"low": fit.box.low.tolist(), "high": fit.box.high.tolist(), "degree": int(fit.degree)}
    if isinstance(fit, UnmappedFit):
        basis, offset = fit.basis, fit.basis.offset.mean(axis=1)
        arrays = {"mixing": fit.mixing, "modes": basis.modes, "rest": basis.offset - offset[:, None]}
        return common | arrays | {"offset": offset.tolist(), "groups": basis.groups}
    return common | {
        "offset": fit.offset.tolist(),
        "first": int(fit.first),
        "length": int(fit.line.length),
        "margin": float(fit.line.margin),
        "periodic": bool(fit.line.periodic),
        "nodes": fit.templates.shape[2],
        "knots": fit.map.shape[1],
        "templates": fit.templates,
        "map": fit.map,
        "ends": fit.ends,
        "stagger": fit.stagger,
    }
