"""Two-dimensional statistics: the mean and the variance of both models, and their radial scatter."""

from dashboard.plots import palette
from dashboard.plots.columns import grid
from dashboard.plots.figures import Key, field_label, follow
from dashboard.plots.pictures import Picture, RadialScatter, colour_scale, set_scale
from rom.schemes.mesh import Mesh
from rom.uq.statistics import Statistics

_MODELS = ("reduced", "full")


class PlaneMomentPlots:
    def __init__(self, mesh: Mesh) -> None:
        self._scales = {"mean": colour_scale(palette.FIELD), "variance": colour_scale(palette.SPREAD)}
        self._scatters = {moment: RadialScatter(f"{moment}-radial", mesh) for moment in self._scales}
        self.pictures: dict[tuple[str, str], Picture] = {}
        for moment, scale in self._scales.items():
            for model in _MODELS:
                linked = self.pictures.get(("mean", "reduced"))
                self.pictures[moment, model] = Picture(f"{moment}-{model}", mesh, scale, linked)
        rows = [
            [*(self.pictures[m, model].figure for model in _MODELS), self._scatters[m].figure] for m in self._scales
        ]
        self.root = grid(*rows)

    def update(self, reduced: Statistics | None, full: Statistics | None, field: int) -> list[Key]:
        name = field_label(reduced.fields[field]) if reduced else ""
        for moment, scale in self._scales.items():
            values = {model: getattr(s, moment)[field] for model, s in zip(_MODELS, (reduced, full), strict=True) if s}
            for model in _MODELS:
                title = f"{moment.capitalize()}, {model} model" + ": not sampled" * (model not in values)
                self.pictures[moment, model].update(title, values.get(model))
            self._scatters[moment].update(f"{name}: {moment}", values)
            if values:
                limits = min(v.min() for v in values.values()), max(v.max() for v in values.values())
                set_scale(scale, *limits)
                follow(self._scatters[moment].figure.y_range, *limits, 0.07)
        return [("Reduced model", palette.REDUCED, "dot")] + [("Full model, same samples", palette.FULL, "dot")] * bool(
            full
        )
