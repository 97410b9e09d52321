"""Numerical fluxes  F(u_L, u_R)  through the face between two states. They ask an equation for its physics alone."""

from collections.abc import Callable

import numpy as np

from rom.equations.equation import Equation, Physics, State, difference
from rom.equations.euler2d import Euler2D

Flux = Callable[[Equation, State, State, Physics], State]


def _central(equation: Equation, left: State, right: State, damping: State, k: Physics) -> State:
    """F = ½ (f(u_L) + f(u_R) − damping)."""
    terms = zip(equation.flux(left, k), equation.flux(right, k), damping, strict=True)
    return [0.5 * (f + g - d) for f, g, d in terms]


def flux_rusanov(equation: Equation, left: State, right: State, k: Physics) -> State:
    """The damping is the fastest speed times the jump. The speed between the states counts, for a non-convex flux."""
    middle = [0.5 * (a + b) for a, b in zip(left, right, strict=True)]
    speeds = [np.abs(equation.wave_speed(state, k)) for state in (left, middle, right)]
    speed = np.maximum(np.maximum(speeds[0], speeds[1]), speeds[2])
    return _central(equation, left, right, [speed * jump for jump in difference(right, left)], k)


def flux_hll(equation: Equation, left: State, right: State, k: Physics) -> State:
    """Harten, Lax and van Leer:  F = (s⁺ f_L − s⁻ f_R + s⁺ s⁻ (u_R − u_L)) / (s⁺ − s⁻)."""
    on_left, on_right = equation.speeds(left, k), equation.speeds(right, k)
    slow = np.minimum(np.minimum(on_left[0], on_right[0]), 0.0)
    fast = np.maximum(np.maximum(on_left[-1], on_right[-1]), 0.0)
    terms, share = zip(equation.flux(left, k), equation.flux(right, k), left, right, strict=True), slow / (fast - slow)
    return [f + share * (f - g + fast * (b - a)) for f, g, a, b in terms]


def flux_roe(equation: Equation, left: State, right: State, k: Physics) -> State:
    """Roe: each wave is damped by |λ|, which Harten and Hyman's entropy fix widens in a sonic fan.

    Where Roe's middle states are unphysical, the waves take the viscosities of Einfeldt's HLLE instead.
    """
    waves, on_left, on_right = equation.roe_average(left, right, k), equation.speeds(left, k), equation.speeds(right, k)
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


def flux_godunov(equation: Equation, left: State, right: State, k: Physics) -> State:
    """The flux of the exact solution from the jump."""
    return equation.riemann_flux(left, right, k)


def flux_hllc(equation: Euler2D, left: State, right: State, unit: State, k: Physics) -> State:
    """HLLC (Toro, Spruce and Speares) between primitive states along a unit normal, with Davis's speeds."""
    flows = [w[1] * unit[0] + w[2] * unit[1] for w in (left, right)]
    sound = np.sqrt(k["gamma"] * np.maximum(left[3] * right[0], right[3] * left[0]) / (left[0] * right[0]))
    slow, fast = np.minimum(*flows) - sound, np.maximum(*flows) + sound
    swept = left[0] * (slow - flows[0]), right[0] * (fast - flows[1])
    contact = (right[3] - left[3] + swept[0] * flows[0] - swept[1] * flows[1]) / (swept[0] - swept[1])
    # Only the side from which the contact comes matters.
    sides = ((left, right), ([slow, flows[0]], [fast, flows[1]]))
    w, (speed, flow) = ([np.where(contact > 0, a, b) for a, b in zip(*pair, strict=True)] for pair in sides)
    outer = np.where(contact > 0, np.minimum(slow, 0.0), np.maximum(fast, 0.0))
    u, squeeze = equation.to_conserved(w, k), (contact - flow) / (speed - contact)
    push = w[0] * (speed - flow)
    jump = [u[0], u[1] + push * unit[0], u[2] + push * unit[1], u[3] + w[3] + push * contact]
    return [flux + outer * squeeze * part for flux, part in zip(equation.normal_flux(u, w, unit), jump, strict=True)]


FLUXES: dict[str, Flux] = {"rusanov": flux_rusanov, "hll": flux_hll, "roe": flux_roe, "godunov": flux_godunov}
