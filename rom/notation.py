"""How numbers and units are written. Errors and tolerances have one format, in messages and on the page."""

import math

BRACKETED = r"(?:\[[^][]*\]|\((?:[^()]|\([^()]*\))*\))"  # a unit, as in [m] and (J/(kg K))

# As the page shows them. A table of readings may be headed so too.
FIELD_LABELS = {
    "rho": "Density ρ",
    "momentum": "Momentum ρu",
    "momentum_x": "Momentum ρu",
    "momentum_y": "Momentum ρv",
    "energy": "Energy E",
    "velocity": "Velocity u",
    "velocity_x": "Velocity u",
    "velocity_y": "Velocity v",
    "pressure": "Pressure p",
    "mach_number": "Mach number M",
    "pressure_coefficient": "Pressure coefficient Cp",
    "depth": "Depth h",
    "level": "Water level h + z",
    "speed": "Speed |u|",
    "depth_times_speed": "Depth × speed h|u|",
    "arrival": "Time of arrival t",
    "discharge": "Discharge hu",
    "discharge_x": "Discharge hu",
    "discharge_y": "Discharge hv",
    "u": "Solution u",
}


def scientific(value: float) -> str:
    if not math.isfinite(value):
        return "∞"
    mantissa, exponent = f"{value:.1e}".split("e")
    mantissa = mantissa.removesuffix(".0")
    return f"{mantissa}e{int(exponent)}" if int(exponent) else mantissa


def plus_minus(value: float, band: float) -> str:
    """Both end at the second digit of the band, as in 514 ± 16."""
    if not 0 < band < math.inf:
        return f"{value:.5g}"
    size = max(abs(value), band)
    power = 0 if 1e-3 <= size < 1e6 else math.floor(math.log10(size))
    decimals = min(max(1 + power - math.floor(math.log10(band) + 1e-9), 0), 9)
    text = f"{value / 10.0**power:z,.{decimals}f} ± {band / 10.0**power:,.{decimals}f}"
    return f"({text})e{power}" if power else text


def amount(value: float) -> str:
    """Two digits of an error that has a unit. Only a very small or a very large one has an exponent."""
    return f"{float(f'{value:.2g}'):,g}" if 0.01 <= abs(value) < 1e5 else scientific(value)


def percent(share: float) -> str:
    """Three digits, and more where they are needed to tell it from 100%."""
    if 0.99 < share < 1:
        return f"{100 * share:.{_decimals(1 - share, 2)}f}".rstrip("0").rstrip(".") + "%"
    return f"{100 * share:.3g}%" if share >= 1e-6 or not share else scientific(share)


def percents(*shares: float) -> list[str]:
    """With the same decimals, enough to show how far they lie apart, and how far each lies from 0 and from 1."""
    decimals = [_decimals(min(share, 1 - share), 1) for share in shares]
    decimals.append(_decimals(max(shares) - min(shares), 2))
    return [f"{100 * share:.{max(decimals)}f}%" for share in shares]


def _decimals(distance: float, digits: int) -> int:
    """Those of a percentage that show so many digits of a distance."""
    if distance < 1e-14:  # round-off
        return 0
    return max(digits - 1 - math.floor(math.log10(100 * distance) + 1e-9), 0)
