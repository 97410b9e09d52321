"""Errors and tolerances have one format, in messages and on the page."""

import math


def scientific(value: float) -> str:
    if not math.isfinite(value):
        return "∞"
    mantissa, exponent = f"{value:.1e}".split("e")
    return mantissa.removesuffix(".0") + f"e{int(exponent)}" * bool(int(exponent))
