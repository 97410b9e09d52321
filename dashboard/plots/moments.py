"""One-dimensional statistics: mean ± std as a band, and the variance, for each field."""

from dataclasses import replace

import numpy as np

from dashboard.plots import palette
from dashboard.plots.columns import FieldColumns, grid
from dashboard.plots.figures import Key, field_label, follow, line
from rom.arrays import Floats
from rom.geometry.domain import Domain
from rom.uq.statistics import Statistics

_CURVES = ("mean", "lower", "upper", "variance", "mean_low", "mean_high", "variance_low", "variance_high")


def _curves(found: Statistics) -> dict[str, Floats]:
    curves = {
        "mean": found.mean,
        "lower": found.mean - found.std,
        "upper": found.mean + found.std,
        "variance": found.variance,
    }
    for name, band in (("mean", found.mean_band), ("variance", found.variance_band)):
        if band is not None:
            floor = 0.0 if name == "variance" else -np.inf
            curves |= {f"{name}_low": np.maximum(curves[name] - band, floor), f"{name}_high": curves[name] + band}
    return curves


class MomentPlots:
    def __init__(self, domain: Domain, fields: int) -> None:
        self._columns = columns = FieldColumns(domain, fields)
        self._reduced, self._full = (columns.source(f"{which}-statistics", *_CURVES) for which in ("reduced", "full"))
        self._means, self._variances = columns.figures("mean", "Mean ± std"), columns.figures("variance", "Variance")
        for i, (mean, variance) in enumerate(zip(self._means, self._variances, strict=True)):
            mean.varea("x", f"lower_{i}", f"upper_{i}", source=self._reduced, color=palette.REDUCED.colour, alpha=0.35)
            for edge in ("lower", "upper"):
                line(mean, "x", f"{edge}_{i}", self._full, replace(palette.FULL, width=0.7))
            for plot, name in ((mean, "mean"), (variance, "variance")):
                plot.varea(
                    "x",
                    f"{name}_low_{i}",
                    f"{name}_high_{i}",
                    source=self._reduced,
                    color=palette.NEUTRAL.colour,
                    alpha=0.35,
                )
                for data, style in ((self._full, palette.FULL), (self._reduced, palette.REDUCED)):
                    line(plot, "x", f"{name}_{i}", data, replace(style, width=style.width - 0.75))
        self.root = grid(self._means + self._variances) if fields == 1 else grid(self._means, self._variances)

    def update(self, reduced: Statistics | None, full: Statistics | None, _: int) -> list[Key]:
        shown = [_curves(found) if found else None for found in (reduced, full)]
        for data, curves in zip((self._reduced, self._full), shown, strict=True):
            self._columns.fill(data, curves)
        for i, name in enumerate(reduced.fields if reduced else ()):
            self._means[i].title.text = self._variances[i].title.text = field_label(name)
            edges = np.array(
                [(c["lower"][i], c["upper"][i], c.get("variance_high", c["variance"])[i]) for c in shown if c]
            )
            follow(self._means[i].y_range, edges[:, 0].min(), edges[:, 1].max(), 0.07)
            follow(self._variances[i].y_range, 0.0, edges[:, 2].max(), 0.07)
        keys = [("Reduced model", palette.REDUCED, "line"), ("± one std", palette.REDUCED, "band")]
        if reduced and reduced.mean_band is not None:
            keys.append(("95% confidence", palette.NEUTRAL, "band"))
        if full:
            keys.append(("Full model, same samples", palette.FULL, "line"))
        return keys
