"""Two-dimensional statistics: pictures of the mean and the variance, and their profiles for both models."""

from dashboard.plots import palette
from dashboard.plots.cuts import CutPlot
from dashboard.plots.figures import Key, field_label
from dashboard.plots.pictures import Picture, arranged, colour_scale, colours_of, fit_scale, flooded_part, water_of
from rom.analysis.cuts import cut_of
from rom.cases.problem import Problem
from rom.uq.statistics import Statistics


class PlaneMomentPlots:
    def __init__(self, case: Problem) -> None:
        self._scales = {"mean": colour_scale(palette.FIELD), "variance": colour_scale(palette.SPREAD)}
        self._profiles = {moment: CutPlot(f"{moment}-profile", cut_of(case)) for moment in self._scales}
        self._pictures: dict[str, Picture] = {}
        for moment, scale in self._scales.items():
            self._pictures[moment] = Picture(f"{moment}-reduced", case, scale, self._pictures.get("mean"))
        self._case, profiles = case, [profile.figure for profile in self._profiles.values()]
        self.root = arranged(case, list(self._pictures.values()), profiles)

    def update(self, reduced: Statistics | None, full: Statistics | None, field: int) -> list[Key]:
        if reduced is None:
            return []
        name, water = reduced.fields[field], water_of(reduced, reduced.mean)
        self._scales["mean"].palette = colours_of(self._case, name)
        models = {"reduced": reduced, **({"full": full} if full else {})}
        for moment, profile in self._profiles.items():
            values, along = getattr(reduced, moment)[field], profile.field(reduced.fields, field)
            values = flooded_part(self._case, name, values, water)
            self._pictures[moment].update(f"{field_label(name)}: {moment}", values, water=water)
            fit_scale(self._scales[moment], values)
            curves = {curve: getattr(found, moment)[along] for curve, found in models.items()}
            std = reduced.std[along] if moment == "mean" else None
            profile.update(reduced.fields[along], curves, std, "mean ± std" if moment == "mean" else moment)
        self._pictures["mean"].read_gauges()
        keys = [("Reduced model", palette.REDUCED, "line"), ("Mean ± std", palette.REDUCED, "band")]
        if full:
            keys.append(("Full model, same samples", palette.FULL, "line"))
        return keys
