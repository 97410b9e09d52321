"""The map of the probability that a field passes a level."""

from dashboard.plots import palette
from dashboard.plots.figures import Key, field_label
from dashboard.plots.pictures import (
    Picture,
    arranged,
    colour_scale,
    colours_of,
    fit_scale,
    flooded_part,
    is_thin,
    water_of,
)
from rom.cases.problem import Problem
from rom.uq.arrival_statistics import ArrivalStatistics
from rom.uq.statistics import Statistics


class ExceedancePicture(Picture):
    def __init__(self, name: str, case: Problem) -> None:
        scale = colour_scale(palette.SPREAD)
        super().__init__(name, case, scale)
        if self.land:
            scale.palette = palette.CHANCE
        self._mapped: tuple[object, ...] = ()

    def show(self, found: Statistics, field: int, level: float) -> None:
        if self._mapped == (found, field, level):
            return
        self._mapped, name = (found, field, level), found.fields[field]
        if isinstance(found, ArrivalStatistics):
            share, _, _ = found.exceedance(name, level, below=True)
            self.update(f"P(deeper than {found.above:g} m by t = {level:g})", share)
        else:
            share, _, _ = found.exceedance(name, level)
            share = flooded_part(found.case, name, share, found.mean[0])
            when = ", at some time" if found.time == "max" else ""
            self.update(f"P({field_label(name)} > {level:g}){when}", share)
        self.read_gauges()


class ExceedancePlots:
    """A long and thin domain leaves room for the mean and the spread below the map."""

    def __init__(self, case: Problem) -> None:
        self._case, self._chance = case, ExceedancePicture("probability", case)
        self._scales = {moment: colour_scale(palette.SPREAD) for moment in ("mean", "std") if is_thin(case)}
        self._moments = {
            moment: Picture(f"map-{moment}", case, scale, self._chance) for moment, scale in self._scales.items()
        }
        self.root = arranged(case, [self._chance, *self._moments.values()])

    def update(self, found: Statistics, field: int, level: float) -> list[Key]:
        self._chance.show(found, field, level)
        name, water = found.fields[field], water_of(found, found.mean)
        for moment, picture in self._moments.items():
            values = flooded_part(self._case, name, getattr(found, moment)[field], water)
            self._scales[moment].palette = colours_of(self._case, name) if moment == "mean" else palette.SPREAD
            fit_scale(self._scales[moment], values)
            picture.update(f"{field_label(name)}: {moment}", values, water=water)
        if self._chance.land:
            event = "has arrived by then" if isinstance(found, ArrivalStatistics) else "passes the level"
            return [(f"Bare land: hardly any sample {event}", palette.BED, "band")]
        return []
