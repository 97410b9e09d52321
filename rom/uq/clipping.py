"""Whether a model's clipping has set a result. A few of the clipped samples are solved in full to see."""

from dataclasses import replace

import numpy as np

from rom.arrays import Floats
from rom.models.positivity import counting_clipped
from rom.uq.quantity import Quantity
from rom.uq.sampling import Inputs

_PROBES, _FULL_SOLVES = 64, 4
_HARMLESS = 0.02  # a relative gap to the full solver
_TIMES_USUAL = 10  # a front that is a little early makes a gap of so many times the model's usual error


def clipping_caveat(quantity: Quantity, clipped: int, solves: int, source: Inputs | Floats) -> str:
    """`source` is what the samples were drawn from, or their table.

    The stated error of the conserved fields includes the clipping. That of a velocity or an extreme is not stated.
    """
    if not clipped or not (quantity.primitive or quantity.outputs):
        return ""
    told = (
        f"In {clipped:,} of {solves:,} solves the model was clipped to the range of its full solves, where the flow "
        "is nearly dry or empty."
    )
    gaps = _gaps_when_clipped(replace(quantity, refuses_never=False), _probes(source))
    if gaps is None:
        return f"{told} Velocities and extremes in such places may be those limits. Check them with the full solver."
    allowed = max(_HARMLESS, _TIMES_USUAL * quantity.solver.usual_error)
    missed = [f"'{name}' by {gap:.0%}" for name, gap in zip(quantity.fields, gaps, strict=True) if gap > allowed]
    return f"{told} In a few of those, it misses {' and '.join(missed)}. Use the full solver there." if missed else ""


def _probes(source: Inputs | Floats) -> Floats:
    random = np.random.default_rng(0)
    if isinstance(source, Inputs):
        return source.quantiles(random.beta(0.5, 0.5, (_PROBES, len(source))))  # with more of the tails
    return random.choice(source, min(_PROBES, len(source)), replace=False)


def _gaps_when_clipped(quantity: Quantity, mus: Floats) -> Floats | None:
    """For each field, the largest relative gap to the full solver. None if no clipped sample could be compared."""
    chosen: list[Floats] = []
    reduced, sizes = [], []
    for mu in mus:
        with counting_clipped() as counts:
            (values,), _ = quantity.evaluate(mu[None])
        sizes.append(np.linalg.norm(values, axis=1))
        if any(counts) and len(chosen) < _FULL_SOLVES:
            chosen.append(mu)
            reduced.append(values)
    if not chosen or quantity.solver.behind is None:
        return None
    full, _ = replace(quantity, solver=quantity.solver.behind).evaluate(np.array(chosen))
    gaps = np.linalg.norm(np.array(reduced) - full, axis=2).max(axis=0)
    size = np.max([*sizes, *np.linalg.norm(full, axis=2)], axis=0)  # a gauge may be dry in just the clipped samples
    return np.divide(gaps, size, out=np.zeros_like(gaps), where=size > 0)
