"""The map of the probability that a field passes a level."""

from dashboard.plots import palette
from dashboard.plots.figures import Key, field_label
from dashboard.plots.pictures import Picture, arranged, colour_scale, colours_of, is_thin, set_scale
from rom.cases.problem import Problem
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
        share, _, _ = found.exceedance(name, level)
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
        name = found.fields[field]
        for moment, picture in self._moments.items():
            values = getattr(found, moment)[field]
            self._scales[moment].palette = colours_of(self._case, name) if moment == "mean" else palette.SPREAD
            set_scale(self._scales[moment], values.min(), values.max())
            picture.update(f"{field_label(name)}: {moment}", values, water=found.mean[0])
        if self._chance.land:
            return [("Bare land: hardly any sample passes the level", palette.BED, "band")]
        return []
