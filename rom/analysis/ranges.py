"""How far each field ranges over time and parameters, so that axes can hold still."""

from weakref import WeakKeyDictionary

import numpy as np

from rom.analysis.relief import is_wet
from rom.arrays import Floats
from rom.cases.case import Case
from rom.models.capabilities import Fitted
from rom.parameters.designs import balanced_corners

_FLAT = 1e-4  # of a curve's range: a smaller step between two cells cannot be seen
_known: WeakKeyDictionary[Case | Fitted, Floats] = WeakKeyDictionary()
_spans: WeakKeyDictionary[Case | Fitted, slice] = WeakKeyDictionary()


def value_ranges(case: Case | Fitted) -> Floats:
    """(conserved or primitive, fields, least or largest). Over a bed, a third row reaches from it to the level."""
    if isinstance(case, Fitted):
        runs = (case.run(number)[0] for number in range(len(case.solved)))
        reached = np.array([[run.min(axis=(0, 2)), run.max(axis=(0, 2))] for run in runs])
        return np.array([np.stack([reached.min(axis=(0, 1)), reached.max(axis=(0, 1))], axis=-1)] * 2)
    if case not in _known:
        steps = np.unique([case.step_at(time) for time in np.linspace(0, 1, 9) ** 2 * case.end])
        extremes, spans = [], []
        for mu in _far_flung(case):
            states = case.states(mu[None], steps)[0]
            derived = case.derived(states, mu[None])
            if case.water_field and (wet := is_wet(states[:, 0])).any():
                level = derived[:, case.derived_fields.index("level")]
                level[~wet] = level[wet].min()  # on dry land it is the bed's, up to the hilltops
            kinds = [states, derived]
            if case.bed:
                kinds.append(case.with_level(np.concatenate([states, 0 * states]), mu))
            kinds = [np.pad(kind, ((0, 0), (0, derived.shape[1] - kind.shape[1]), (0, 0))) for kind in kinds]
            spans.append(busy_span(states))
            extremes += [[extreme(kind, axis=(0, 2)) for kind in kinds] for extreme in (np.min, np.max)]
        _spans[case] = slice(min(span.start for span in spans), max(span.stop for span in spans))
        _known[case] = np.stack([np.min(extremes, axis=0), np.max(extremes, axis=0)], axis=-1)
    return _known[case]


def _far_flung(case: Case) -> Floats:
    """Parameters at which the fields should reach their extremes. A costly case gets a solve or two."""
    box = case.parameters.box
    if case.is_costly:
        mus = np.array([box.high, box.low] if case.timeless else [box.high])
    else:
        mus = np.vstack([balanced_corners(box), box.centre])
    # The terms of a random field are never all at their ends, so they are drawn.
    is_term = np.array([bool(parameter.random_field) for parameter in case.parameters.values()], dtype=bool)
    unit = np.random.default_rng(0).random((len(mus), len(is_term)))
    return np.where(is_term, case.parameters.spread(unit), mus)


def busy_cells(case: Case | Fitted) -> slice:
    """In 1D, where anything happens at any time."""
    if case not in _spans and isinstance(case, Fitted):
        _spans[case] = busy_span(np.array([case.run(number)[0][[0, -1]] for number in range(len(case.solved))]))
    elif case not in _spans:
        value_ranges(case)
    return _spans[case]


def busy_span(values: Floats) -> slice:
    """The cells beyond which (..., n) values are constant in x, with a margin."""
    flat = values.reshape(-1, values.shape[-1])
    steep = np.flatnonzero((np.abs(np.diff(flat)) > _FLAT * np.ptp(flat, axis=1, keepdims=True)).any(axis=0))
    if not len(steep):
        return slice(0, flat.shape[1])
    margin = 4 + (steep[-1] - steep[0]) // 8
    return slice(max(steep[0] - margin, 0), min(steep[-1] + 2 + margin, flat.shape[1]))
