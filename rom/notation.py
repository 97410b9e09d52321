"""Errors and tolerances have one format, in messages and on the page."""

import math


def scientific(value: float) -> str:
    if not math.isfinite(value):
        return "∞"
    mantissa, exponent = f"{value:.1e}".split("e")
    return f"{mantissa.removesuffix('.0')}e{int(exponent)}" if value else "0"
