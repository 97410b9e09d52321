"""Whether a state of the full solver can be trusted: a quick compiled verdict, and the explanation of a bad one."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from rom.arrays import Floats
from rom.cases.problem import Problem
from rom.equations.equation import State, difference
from rom.errors import CaseError, StabilityError
from rom.schemes.pipeline import Coefficients, Local
from rom.schemes.scheme import Scheme

_LIMIT = 1 + 1e-9  # of the Courant number, and of the step times the source's rate: beyond it a decay overshoots zero
_NUDGE = 1e-6  # of a value, for the source's derivative


def source_rate(case: Problem, source: Local, u: State, position: Mapping[str, Any], c: Coefficients) -> Any:
    """How fast the source acts: the largest of |J_ii| and √|J_ij J_ji|, for its Jacobian J."""
    fields, u = case.equation.explicit_in_source(u)
    size, slopes = 1e-3 * reduce(np.maximum, map(np.abs, u)) + 1e-12, {}
    for j in fields:
        nudge = _NUDGE * (np.abs(u[j]) + size)
        rates = [source([v + k * nudge if i == j else v for i, v in enumerate(u)], position, c) for k in (1, 2, 3)]
        # The lesser of two differences, so that a source which switches on is not taken for an infinitely fast one.
        pairs = zip(difference(rates[1], rates[0]), difference(rates[2], rates[1]), strict=True)
        slopes[j] = [np.minimum(np.abs(a), np.abs(b)) / nudge for a, b in pairs]
    coupled = (np.sqrt(slopes[i][j] * slopes[j][i]) for i, j in itertools.combinations(fields, 2))
    return reduce(np.maximum, [*(slopes[j][j] for j in fields), *coupled])


@dataclass(frozen=True, eq=False)
class StabilityCheck:
    case: Problem
    source: Local | None
    step_is_given: bool
    scheme: Scheme

    def is_sound(self, state: State, position: Mapping[str, Any], c: Coefficients) -> Any:
        """What `check` and `Data.check_physics` ask for, in the form that the kernel runs."""
        equation = self.case.equation
        sound = equation.admissible(state) & (np.abs(equation.wave_speed(state, c.physics)) * c.ratio <= _LIMIT)
        floors = [(value, equation.coefficient_floors.get(name, -np.inf)) for name, value in c.physics.items()]
        for value, floor in [*floors, *((value, -np.inf) for value in state)]:
            sound = sound & (value > floor) & (value < np.inf)
        if self.source:
            sound = sound & (source_rate(self.case, self.source, state, position, c) * c.step <= _LIMIT)
        return sound

    def source_rates(self, states: Floats, c: Coefficients) -> Floats:
        """The fastest of each sample."""
        rates: Any = 0.0
        if self.source:
            with np.errstate(all="ignore"):
                rates = source_rate(self.case, self.source, list(states.swapaxes(0, 1)), self.case.grid.coordinates, c)
        return np.broadcast_to(rates, states.shape[::2]).max(axis=1)

    def check(self, states: Floats, mus: Floats, c: Coefficients) -> None:
        """Raises for (samples, fields, n) states at the time of `c`, unless they are sound."""
        case, valid = self.case, self.case.admissible(states)
        if not valid.all():
            sample, cell = np.argwhere(~valid)[0]
            at, needs = case.parameters.describe(mus[sample]), case.equation.constraint
            if c.time == 0:
                raise CaseError(
                    f"The initial data are not admissible at x = {np.round(case.points[cell], 4)} for {at}: "
                    f"{case.equation.name} needs {needs}. Change [initial] or the parameter values."
                )
            if self.scheme.weakness:
                raise StabilityError(
                    f"{self.scheme.title} lost {needs} by t = {c.time:.4g} for {at}: {self.scheme.weakness}. "
                    "Choose another flux or limiter, or a shorter time step."
                )
            source = ", or [source] is not finite or drives it there" if self.source else ""
            raise StabilityError(
                f"The full solver lost {needs} by t = {c.time:.4g} for {at}. Either the time step {case.step:.3g} "
                f"breaks the CFL limit, so {self._remedy(0.5)}; or the flow forms a vacuum or grows without "
                f"bound, which this scheme cannot hold{source}."
            )
        self.check_speeds(states, mus, c.time)
        rates = self.source_rates(states, c)
        if not rates.max() * case.step <= _LIMIT:
            sample = np.argmax(rates)
            where = f"at t = {c.time:.4g} for {case.parameters.describe(mus[sample])}"
            if not np.isfinite(rates[sample]):
                raise CaseError(f"[source] is not finite {where}. Make it finite everywhere, with where() if need be.")
            raise StabilityError(
                f"The time step {case.step:.3g} is too long for [source], which acts within {1 / rates[sample]:.3g} "
                f"{where}. To follow it, {self._remedy(0.5 / (rates[sample] * case.step))}."
            )

    def check_speeds(self, states: Floats, mus: Floats, time: float) -> None:
        case = self.case
        courant = case.wave_speeds(states, mus) * case.step / case.grid.spacing
        if not courant.max() <= _LIMIT:
            sample = np.argmax(courant)
            where = f"at t = {time:.4g} for {case.parameters.describe(mus[sample])}"
            if not np.isfinite(courant[sample]):
                raise StabilityError(
                    f"The wave speed is not finite {where}. Use smaller values in [initial] and [physics]."
                )
            # Waves that have sped up since the start may go on doing so.
            remedy = self._remedy((0.5 if time else 1.0) / courant[sample])
            raise StabilityError(
                f"The time step {case.step:.3g} breaks the CFL limit: the Courant number is {courant[sample]:.3g} "
                f"{where}. {remedy[0].upper()}{remedy[1:]}."
            )

    def _remedy(self, share: float) -> str:
        if self.scheme.cfl:
            return f"set [scheme] cfl below {share * self.scheme.cfl:.2g}"
        remedy = f"set [time] step below {share * self.case.step:.3g}"
        if self.step_is_given:
            remedy += ", or leave it out to get a stable one"
        return remedy
