"""The [parameters] of a case file, and their [correlation]."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from rom.cases.formula import canonical, is_name
from rom.cases.keys import Table
from rom.errors import CaseError, ParameterError
from rom.parameters.correlation import Correlation, checked_correlation
from rom.parameters.distributions import KINDS, make_distribution
from rom.parameters.parameters import Parameter
from rom.runtime import limits

_SETTINGS = tuple(dict.fromkeys(key for keys in KINDS.values() for key in keys))


def read_parameters(content: Any, reserved: Collection[str]) -> dict[str, Parameter]:
    if not isinstance(content, Mapping) or len(content) > limits.PARAMETERS:
        raise CaseError(f"[parameters] must be a table of at most {limits.PARAMETERS} parameters.")
    parameters: dict[str, Parameter] = {}
    for typed, entry in content.items():
        name = check_name(typed, [*reserved, *parameters], "parameter")
        table = Table(entry, f"[parameters] {name}:", ("low", "high", "label", "scale", "distribution", *_SETTINGS))
        low, high = table.number("low"), table.number("high")
        if low > high:
            raise CaseError(f"[parameters] {name}: the range is reversed, low = {low:g} > high = {high:g}. Swap them.")
        scale = table.choice("scale", ("linear", "log"), "linear")
        if scale == "log" and low <= 0:
            raise CaseError(f'[parameters] {name}: scale = "log" needs a range above 0, and low is {low:g}. Raise it.')
        distribution = _distribution(table, name, low, high, logarithmic=scale == "log")
        parameters[name] = Parameter(low, high, table.text("label", ""), distribution, scale)
    return parameters


def read_correlation(content: Any, names: Sequence[str]) -> Correlation:
    is_nested = isinstance(content, Mapping) and all(isinstance(row, Mapping) for row in content.values())
    if not is_nested:
        raise CaseError("[correlation] takes a line for each pair of parameters, as in a.b = 0.6.")
    pairs = {
        (canonical(first), canonical(second)): value for first, row in content.items() for second, value in row.items()
    }
    try:
        return checked_correlation(pairs, names)
    except ParameterError as error:
        raise CaseError(f"[correlation]: {error}") from None


def check_name(typed: str, taken: Collection[str], what: str) -> str:
    name = canonical(typed)
    if not is_name(name) or len(name) > 40:
        cause = "is a word of formulas" if name.isidentifier() and len(name) < 9 else "is no plain name"
        raise CaseError(f"'{typed}' {cause}, and cannot name a {what}. Use a name such as p_left.")
    if name in taken:
        raise CaseError(f"'{name}' already has a meaning in formulas. Rename the {what}, say to {name}_0.")
    return name


def _distribution(table: Table, name: str, low: float, high: float, logarithmic: bool) -> dict[str, Any]:
    given: dict[str, Any] = {key: table.number(key) for key in _SETTINGS if key in table}
    given["distribution"] = table.choice("distribution", KINDS, "loguniform" if logarithmic else "uniform")
    try:
        make_distribution(name, low, high, given)
    except ParameterError as error:
        raise CaseError(f"[parameters] {name}: {error}") from None
    return given
