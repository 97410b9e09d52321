"""Quantile bands over space and over time, the histogram at one position, and the map of a probability."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from bokeh.models import Span

from dashboard.plots import palette
from dashboard.plots.columns import FieldColumns, grid
from dashboard.plots.exceedance import ExceedancePicture
from dashboard.plots.figures import (
    Key,
    field_label,
    fill,
    follow,
    line,
    make_figure,
    output_label,
    place_label,
    set_range,
    single,
    source,
    stroke,
)
from dashboard.plots.pictures import Picture, arranged, colour_scale, colours_of, fit_scale, flooded_part, water_of
from rom.arrays import Floats, Ints
from rom.cases.outputs import Output
from rom.cases.problem import Problem
from rom.geometry.domain import Domain
from rom.uq.exceedance_map import LEVELS
from rom.uq.statistics import Statistics

_BARS = 32
_MEDIAN = replace(palette.TRUE_ERROR, width=1.5)
_STD = replace(palette.SECOND, width=1.5)


def bars(edges: Floats, counts: Ints, most: int) -> tuple[Floats, Ints]:
    """A histogram's bins, merged into at most so many."""
    starts = np.arange(0, len(counts), -(-len(counts) // most))
    edges, counts = np.append(edges[starts], edges[-1]), np.add.reduceat(counts, starts)
    if edges[0] == edges[-1]:  # every sample has one value
        edges = edges + np.array([-0.002, 0.002]) * (abs(edges[0]) or 1.0)
    return edges, counts


class HistogramPlot:
    def __init__(self, name: str) -> None:
        self.figure = plot = make_figure(f"{name}-plot", "", "Samples", title=" ", min_border_left=56)
        self._bars, self._marks = source(name, "left", "right", "count"), source(f"{name}-std", "x")
        plot.quad(
            "left",
            "right",
            "count",
            0,
            source=self._bars,
            color=palette.REDUCED.colour,
            fill_alpha=0.55,
            line_width=0.5,
        )
        plot.vspan("x", source=self._marks, **stroke(_STD))
        self._mean = Span(dimension="height", visible=False, **stroke(replace(_STD, dash="solid")))
        plot.add_layout(self._mean)
        plot.xaxis.ticker.desired_num_ticks = 3

    def update(self, found: Statistics | None, field: int, cell: int) -> None:
        self._mean.visible = has_values = found is not None and bool(np.isfinite(found.mean[field, cell]))
        if found is None or not has_values:
            self.figure.title.text = f"Never reached: {place_label(found.case.grid, cell)}" if found else " "
            fill(self._bars, None)
            fill(self._marks, None)
            return
        edges, counts = bars(*found.histogram(found.fields[field], cell), _BARS)
        marks = found.mean[field, cell] + np.array([-1, 1]) * np.nan_to_num(found.std[field, cell], posinf=0)
        fill(self._bars, {"left": edges[:-1], "right": edges[1:], "count": counts.astype(float)})
        fill(self._marks, {"x": marks})
        self._mean.location = found.mean[field, cell]
        self.figure.title.text = f"At {place_label(found.case.grid, cell)}"
        self.figure.xaxis.axis_label = field_label(found.fields[field])
        set_range(
            self.figure.x_range, min(edges[0], marks[0]), max(edges[-1], marks[1]), 0.06 if len(counts) > 1 else 8
        )
        set_range(self.figure.y_range, 0, 1.08 * counts.max())


class SeriesPlot:
    """The quantiles of an output's record against time. It is hidden while there is none."""

    def __init__(self) -> None:
        self.figure = plot = make_figure("output-series", "Time t", title=" ", min_border_left=60, visible=False)
        self._source = source("output-band", "t", "mean", *LEVELS)
        for low, high in (("q05", "q95"), ("q25", "q75")):
            plot.varea("t", low, high, source=self._source, color=palette.REDUCED.colour, alpha=0.3)
        line(plot, "t", "median", self._source, _MEDIAN)
        line(plot, "t", "mean", self._source, _STD)
        self._shown: tuple[Statistics | None, str] = None, ""

    def update(self, found: Statistics | None, name: str, output: Output | None) -> list[Key]:
        self.figure.visible = bool(found and output and name in found.fields)
        if not (found and output and self.figure.visible):
            return []
        if self._shown != (found, name):  # a drag of the threshold changes nothing here
            self._shown, row = (found, name), found.fields.index(name)
            curves = {key: found.quantile(level)[row] for key, level in LEVELS.items()} | {"mean": found.mean[row]}
            fill(self._source, {"t": found.time} | {key: single(values) for key, values in curves.items()})
            subject = f"The record behind {output_label(name)}" if output.over else f"{output_label(name)} against time"
            self.figure.title.text = f"{subject}, from {found.samples:,} samples"
            self.figure.yaxis.axis_label = field_label(str(output.definition.get("of", "")))
            set_range(self.figure.x_range, found.time[0], found.time[-1])
            set_range(self.figure.y_range, np.min(list(curves.values())), np.max(list(curves.values())), 0.07)
        mean = f"Mean, at most {found.mean[found.fields.index(name)].max():.3g}"
        return [("5–95% and 25–75%", palette.REDUCED, "band"), ("Median", _MEDIAN, "line"), (mean, _STD, "line")]


def _on_tap(plot: Any, domain: Domain, on_pick: Callable[[int], None]) -> None:
    plot.on_event("tap", lambda event: on_pick(domain.nearest(np.array([event.x, event.y]))))


class QuantilePlots:
    def __init__(self, domain: Domain, fields: int, on_pick: Callable[[int], None]) -> None:
        x = domain.points
        self._x, self._columns = x, FieldColumns(domain, fields)
        self._source = self._columns.source("quantiles", *LEVELS, "lower", "upper")
        self._bands, self._histograms = (
            self._columns.figures("quantiles", "Quantiles"),
            [HistogramPlot(f"histogram-{i}") for i in range(fields)],
        )
        self._probes = [Span(dimension="height", location=x[0], **stroke(palette.NEUTRAL)) for _ in range(fields)]
        self._shown: Statistics | None = None
        for i, plot in enumerate(self._bands):
            for low, high in (("q05", "q95"), ("q25", "q75")):
                plot.varea(
                    "x", f"{low}_{i}", f"{high}_{i}", source=self._source, color=palette.REDUCED.colour, alpha=0.3
                )
            for curve, style in (("lower", _STD), ("upper", _STD), ("median", _MEDIAN)):
                line(plot, "x", f"{curve}_{i}", self._source, style)
            plot.add_layout(self._probes[i])
            _on_tap(plot, domain, on_pick)
        histograms = [histogram.figure for histogram in self._histograms]
        self.root = grid(self._bands + histograms) if fields == 1 else grid(self._bands, histograms)

    def update(self, found: Statistics | None, _: int, cell: int) -> list[Key]:
        if found is None:
            fill(self._source, None)
        elif found is not self._shown:
            curves = {name: found.quantile(level) for name, level in LEVELS.items()}
            curves |= {"lower": found.mean - found.std, "upper": found.mean + found.std}
            self._columns.fill(self._source, curves)
            for plot, name, values in zip(
                self._bands, found.fields, np.stack(list(curves.values()), axis=1), strict=True
            ):
                plot.title.text = field_label(name)
                follow(plot.y_range, values.min(), values.max(), 0.07)
        self._shown = found
        for field, (histogram, probe) in enumerate(zip(self._histograms, self._probes, strict=True)):
            histogram.update(found, field, cell)
            probe.location = self._x[cell]
        bands = [("5–95% and 25–75%", palette.REDUCED, "band"), ("Median", palette.TRUE_ERROR, "line")]
        return [*bands, ("Mean ± std", _STD, "line"), ("Click a position for its histogram", palette.NEUTRAL, "line")]


class PlaneQuantilePlots:
    def __init__(self, case: Problem, on_pick: Callable[[int], None]) -> None:
        self._case, mesh = case, case.mesh
        self._mesh, self._scale, self._histogram = mesh, colour_scale(palette.FIELD), HistogramPlot("histogram-0")
        self._probe = source("probe", "x", "y")
        self._pictures: dict[float, Picture] = {}
        for level in (0.05, 0.5, 0.95):
            picture = self._pictures[level] = Picture(f"quantile-{level}", case, self._scale, self._pictures.get(0.05))
            picture.figure.scatter(
                "x", "y", source=self._probe, size=11, fill_color=None, **stroke(palette.ALARM), tags=["overlay"]
            )
            _on_tap(picture.figure, mesh, on_pick)
        self.chance = ExceedancePicture("exceedance", case)
        _on_tap(self.chance.figure, mesh, on_pick)
        self.root = arranged(case, list(self._pictures.values()), [self.chance, self._histogram.figure])

    def update(self, found: Statistics | None, field: int, cell: int) -> list[Key]:
        maps = []
        for level, picture in self._pictures.items():
            values = water = None
            if found:
                quantiles = found.quantile(level)
                water = water_of(found, quantiles)
                maps.append(values := flooded_part(self._case, found.fields[field], quantiles[field], water))
            picture.update(f"{level:.0%} quantile", values, water=water)
        if found:
            self._scale.palette = colours_of(self._case, found.fields[field])
            fit_scale(self._scale, *maps)
        fill(self._probe, {"x": self._mesh.points[cell, :1], "y": self._mesh.points[cell, 1:]})
        self._histogram.update(found, field, cell)
        return [("Mean ± std", _STD, "line"), ("Click a position for its histogram", palette.ALARM, "ring")]
