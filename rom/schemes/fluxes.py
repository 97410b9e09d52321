"""Numerical fluxes  F(u_L, u_R)  through the face between two states. They ask an equation for its physics alone."""

from collections.abc import Callable

import numpy as np

from rom.equations.equation import Equation, Physics, State, advanced, difference
from rom.schemes.pipeline import Coefficients

Flux = Callable[[Equation, State, State, Coefficients], State]

_STILL = 1e-300  # where no wave moves, it keeps HLL from dividing by zero


def _central(equation: Equation, left: State, right: State, damping: State, k: Physics) -> State:
    """F = ½ (f(u_L) + f(u_R) − damping)."""
    terms = zip(equation.flux(left, k), equation.flux(right, k), damping, strict=True)
    return [0.5 * (f + g - d) for f, g, d in terms]


def mean(left: State, right: State) -> State:
    return [0.5 * (a + b) for a, b in zip(left, right, strict=True)]


def flux_lax_friedrichs(equation: Equation, left: State, right: State, c: Coefficients) -> State:
    """The damping is Δx/Δt times the jump: the most that is stable."""
    return _central(equation, left, right, [jump * (1 / c.ratio) for jump in difference(right, left)], c.physics)


def flux_rusanov(equation: Equation, left: State, right: State, c: Coefficients) -> State:
    """The damping is the fastest speed times the jump. The speed between the states counts, for a non-convex flux."""
    speeds = [np.abs(equation.wave_speed(state, c.physics)) for state in (left, mean(left, right), right)]
    speed = np.maximum(np.maximum(speeds[0], speeds[1]), speeds[2])
    return _central(equation, left, right, [speed * jump for jump in difference(right, left)], c.physics)


def flux_hll(equation: Equation, left: State, right: State, c: Coefficients) -> State:
    """Harten, Lax and van Leer:  F = (s⁺ f_L − s⁻ f_R + s⁺ s⁻ (u_R − u_L)) / (s⁺ − s⁻)."""
    k = c.physics
    slow, fast = equation.speed_bounds(left, right, k)
    slow, fast = np.minimum(slow, 0.0), np.maximum(fast, _STILL)
    terms, share = zip(equation.flux(left, k), equation.flux(right, k), left, right, strict=True), slow / (fast - slow)
    return [f + share * (f - g + fast * (b - a)) for f, g, a, b in terms]


def flux_hllc(equation: Equation, left: State, right: State, c: Coefficients) -> State:
    """HLL with the contact restored. What lies on the contact's two sides is the equation's own physics."""
    k = c.physics
    return equation.hllc_flux(equation.to_primitive(left, k), equation.to_primitive(right, k), [1.0], k)


def flux_roe_no_fix(equation: Equation, left: State, right: State, c: Coefficients) -> State:
    """Each wave of Roe's linearisation is damped by its |λ|. So a jump with λ = 0 stays, even if it should spread."""
    waves = equation.roe_average(left, right, c.physics)
    strengths = zip(waves.speeds, waves.split(difference(right, left)), strict=True)
    return _central(equation, left, right, waves.join([np.abs(speed) * s for speed, s in strengths]), c.physics)


def flux_roe(equation: Equation, left: State, right: State, c: Coefficients) -> State:
    """With Harten and Hyman's entropy fix, which widens |λ| in a sonic fan. A scalar's fan is known exactly.

    Where Roe's middle states are unphysical, the waves take the viscosities of Einfeldt's HLLE instead.
    """
    k = c.physics
    waves, on_left, on_right = equation.roe_average(left, right, k), equation.speeds(left, k), equation.speeds(right, k)
    if len(left) == 1:
        (exact,), (plain,) = flux_godunov(equation, left, right, c), flux_roe_no_fix(equation, left, right, c)
        return [np.where((on_left[0] < 0) & (on_right[0] > 0), exact, plain)]
    strengths = waves.split(difference(right, left))
    roe = [
        np.abs(speed) if wave in equation.contacts else np.maximum(np.abs(speed), np.maximum(speed - a, b - speed))
        for wave, (speed, a, b) in enumerate(zip(waves.speeds, on_left, on_right, strict=True))
    ]
    low = np.minimum(np.minimum(waves.speeds[0], on_left[0]), 0.0)
    high = np.maximum(np.maximum(waves.speeds[-1], on_right[-1]), 0.0)
    width = 1 / (high - low)
    hlle = [(high + low) * width * speed - 2 * high * low * width for speed in waves.speeds]
    left_star = [value + strengths[0] * part for value, part in zip(left, waves.vector(0), strict=True)]
    right_star = [value - strengths[-1] * part for value, part in zip(right, waves.vector(len(left) - 1), strict=True)]
    physical = equation.admissible(left_star) & equation.admissible(right_star)
    damping = waves.join([np.where(physical, a, b) * s for a, b, s in zip(roe, hlle, strengths, strict=True)])
    return _central(equation, left, right, damping, k)


def flux_godunov(equation: Equation, left: State, right: State, c: Coefficients) -> State:
    """The flux of the exact solution from the jump."""
    return equation.riemann_flux(left, right, c.physics)


def flux_lax_wendroff(equation: Equation, left: State, right: State, c: Coefficients) -> State:
    """In Richtmyer's two steps: the flux of the state at the face, half a step on."""
    net = difference(equation.flux(left, c.physics), equation.flux(right, c.physics))
    return equation.flux(advanced(mean(left, right), net, 0.5 * c.ratio), c.physics)


FLUXES: dict[str, Flux] = {
    "lax-friedrichs": flux_lax_friedrichs,
    "rusanov": flux_rusanov,
    "hll": flux_hll,
    "hllc": flux_hllc,
    "roe": flux_roe,
    "roe-no-fix": flux_roe_no_fix,
    "godunov": flux_godunov,
    "lax-wendroff": flux_lax_wendroff,
}
