"""The [parameters] of a case file."""

from collections.abc import Collection, Mapping
from typing import Any

from rom.cases.formula import canonical, is_name
from rom.cases.keys import Table
from rom.errors import CaseError, ParameterError
from rom.parameters.distributions import KINDS, make_distribution
from rom.parameters.parameters import Parameter, Parameters
from rom.runtime import limits

_SETTINGS = tuple(dict.fromkeys(key for keys in KINDS.values() for key in keys))


def read_parameters(content: Any, reserved: Collection[str]) -> Parameters:
    if not isinstance(content, Mapping) or len(content) > limits.PARAMETERS:
        raise CaseError(f"[parameters] must be a table of at most {limits.PARAMETERS} parameters.")
    parameters = {}
    for typed, entry in content.items():
        name = canonical(typed)
        if not is_name(name) or len(name) > 40:
            cause = "is a word of formulas" if name.isidentifier() and len(name) < 9 else "is no plain name"
            raise CaseError(f"'{typed}' {cause}, and cannot name a parameter. Use a name such as p_left.")
        if name in reserved or name in parameters:
            raise CaseError(f"'{name}' already has a meaning in formulas. Rename the parameter, say to {name}_0.")
        table = Table(entry, f"[parameters] {name}:", ("low", "high", "label", "distribution", *_SETTINGS))
        low, high = table.number("low"), table.number("high")
        if low > high:
            raise CaseError(f"[parameters] {name}: the range is reversed, low = {low:g} > high = {high:g}. Swap them.")
        parameters[name] = Parameter(low, high, table.text("label", ""), _distribution(table, name, low, high))
    return Parameters(parameters)


def _distribution(table: Table, name: str, low: float, high: float) -> dict[str, Any]:
    given: dict[str, Any] = {key: table.number(key) for key in _SETTINGS if key in table}
    given["distribution"] = table.choice("distribution", KINDS, "uniform")
    try:
        make_distribution(name, low, high, given)
    except ParameterError as error:
        raise CaseError(f"[parameters] {name}: {error}") from None
    return given
