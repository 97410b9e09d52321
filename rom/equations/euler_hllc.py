"""The HLLC flux of an ideal gas, in one dimension or two: HLL with the contact restored (Toro, Spruce and Speares)."""

from typing import Any

import numpy as np

from rom.equations.equation import Equation, Physics, State, advanced


def gas_hllc(gas: Equation, left: State, right: State, unit: State, k: Physics) -> State:
    """Along a unit normal, between primitive states: density, the velocity's components, pressure."""
    rho_left, *velocity_left, p_left = left
    rho_right, *velocity_right, p_right = right
    flow_left, flow_right = _dot(velocity_left, unit), _dot(velocity_right, unit)

    # The larger of the two speeds of sound, with one division and one root.
    sound = np.sqrt(k["gamma"] * np.maximum(p_left * rho_right, p_right * rho_left) / (rho_left * rho_right))
    slow = np.minimum(flow_left, flow_right) - sound
    fast = np.maximum(flow_left, flow_right) + sound
    swept_left = rho_left * (slow - flow_left)  # the mass that the wave passes over in unit time
    swept_right = rho_right * (fast - flow_right)
    contact = (p_right - p_left + swept_left * flow_left - swept_right * flow_right) / (swept_left - swept_right)

    # Only the side from which the contact comes matters.
    from_left = contact > 0
    w = [np.where(from_left, a, b) for a, b in zip(left, right, strict=True)]
    speed = np.where(from_left, slow, fast)
    flow = np.where(from_left, flow_left, flow_right)
    crossing_speed = np.where(from_left, np.minimum(slow, 0.0), np.maximum(fast, 0.0))  # zero if supersonic

    # F = f(u) + s (u* − u), where u* − u is `compression` times `jump`.
    rho, *momentum, energy = gas.to_conserved(w, k)
    pressure = w[-1]
    compression = (contact - flow) / (speed - contact)
    swept = rho * (speed - flow)
    jump = [rho, *advanced(momentum, unit, swept), energy + pressure + swept * contact]
    momentum_flux = advanced([part * flow for part in momentum], unit, pressure)
    physical = [rho * flow, *momentum_flux, (energy + pressure) * flow]
    return advanced(physical, jump, crossing_speed * compression)


def _dot(a: State, b: State) -> Any:
    first, *rest = (x * y for x, y in zip(a, b, strict=True))
    return sum(rest, first)
