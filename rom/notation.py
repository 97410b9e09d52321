"""How numbers and units are written. Errors and tolerances have one format, in messages and on the page."""

import math

BRACKETED = r"(?:\[[^][]*\]|\((?:[^()]|\([^()]*\))*\))"  # a unit, as in [m] and (J/(kg K))


def scientific(value: float) -> str:
    if not math.isfinite(value):
        return "∞"
    mantissa, exponent = f"{value:.1e}".split("e")
    mantissa = mantissa.removesuffix(".0")
    return f"{mantissa}e{int(exponent)}" if int(exponent) else mantissa
