"""The tables of a case file that hold formulas: [physics], [initial], [source] and [inflow]."""

from collections.abc import Collection
from dataclasses import dataclass

from rom.casefile.layout import Layout
from rom.casefile.meaning import parameter_for
from rom.casefile.waterways import read_inlets, read_slopes
from rom.cases.flood import InletAt
from rom.cases.formula import Formula
from rom.cases.keys import Table
from rom.equations.equation import Equation
from rom.equations.reservoir import DIRECTION, TOTALS
from rom.errors import CaseError
from rom.parameters.parameters import Parameters

_DISCHARGES = ("discharge", "total_discharge")


@dataclass(frozen=True, eq=False)
class Formulas:
    physics: dict[str, Formula]  # the coefficients that the file gives
    bed: Formula | None
    manning: Formula | None
    initial: dict[str, Formula]
    source: dict[str, Formula]  # with the friction of [physics]
    given_source: dict[str, Formula]
    inflow: dict[str, dict[str, Formula]]
    inlets: dict[str, InletAt]
    slopes: dict[str, Formula]  # of [outflow]
    state_variables: Collection[str]  # all that a formula of the state may use, as a source or an output is

    @property
    def all(self) -> list[Formula]:
        formulas = [*self.physics.values(), *self.initial.values(), *self.source.values()]
        for state in self.inflow.values():
            formulas += state.values()
        formulas += [*self.slopes.values(), *(inlet.discharge for inlet in self.inlets.values())]
        return [*formulas, *filter(None, [self.bed, self.manning])]

    @property
    def names_used(self) -> set[str]:
        return {name for formula in self.all for name in formula.names}

    def coefficients(self, equation: Equation, parameters: Parameters, exact_names: bool) -> dict[str, Formula]:
        """One that the file leaves out is the parameter of its name, or else has its default."""
        found = {}
        for key, default in equation.coefficients.items():
            value = parameter_for(key, parameters, self.names_used, exact_names) or default
            found[key] = self.physics.get(key) or Formula(value, parameters, f"[physics] {key}")
        return found


def read_formulas(root: Table, layout: Layout, parameters: Parameters) -> Formulas:
    equation = layout.equation
    physics = root.table(
        "physics", [*equation.coefficients, "bed", "manning"] if equation.takes_bed else equation.coefficients, {}
    )
    known = dict.fromkeys((*layout.domain.coordinates, *parameters, *equation.coefficients))
    bed = None
    if "bed" in physics:
        if "bed" in parameters:
            raise CaseError("'bed' already has a meaning in formulas. Rename the parameter, say to bed_0.")
        bed = physics.formula("bed", dict.fromkeys((*layout.domain.coordinates, *parameters)))
        known["bed"] = None
    initial = _state(root.table("initial", _state_keys(equation)), equation, known)
    source = root.table("source", equation.fields, {})
    state_variables = dict.fromkeys((*known, "t", *equation.fields, *equation.primitives))
    given_source = {key: source.formula(key, state_variables) for key in equation.fields if key in source}
    rates, manning = dict(given_source), None
    if "manning" in physics:
        manning = physics.formula("manning", dict.fromkeys((*layout.domain.coordinates, *parameters)))
        for key, friction in equation.manning_friction(manning.text).items():
            text = f"({rates[key].text}) + {friction}" if key in rates else friction
            rates[key] = Formula(text, state_variables, manning.place, root.definitions)
    return Formulas(
        source=rates,
        given_source=given_source,
        inflow=_inflow(root, layout, dict.fromkeys((*known, "t")), initial),
        inlets=read_inlets(root, layout, [*parameters, *equation.coefficients]),
        slopes=read_slopes(root, layout, known, has_friction=manning is not None),
        physics={key: physics.formula(key, parameters) for key in equation.coefficients if key in physics},
        bed=bed,
        manning=manning,
        initial=initial,
        state_variables=state_variables,
    )


def _state_keys(equation: Equation) -> list[str]:
    return list(dict.fromkeys([*equation.fields, *equation.primitives, *equation.stand_ins]))


def _state(table: Table, equation: Equation, known: Collection[str], whole: bool = True) -> dict[str, Formula]:
    """Conserved fields, or primitive ones. Unless it must be `whole`, some of them will do."""
    sets = equation.fields, equation.primitives
    given = {name: table.formula(name, known) for name in (*equation.fields, *equation.primitives) if name in table}
    for stand_in, field in equation.stand_ins.items():
        if stand_in not in table:
            continue
        if field in given:
            raise CaseError(f"{table.place('gives')} both {field} and {stand_in}. Remove one.")
        text = equation.formula_from_stand_in(stand_in, table.formula(stand_in, known).text, "bed" in known)
        given[field] = Formula(text, known, table.place(stand_in), table.definitions)
    for names in sets:
        if set(given) == set(names) or (not whole and set() < set(given) < set(names)):
            return {name: given[name] for name in names if name in given}
    options = " or ".join(dict.fromkeys(f"({', '.join(names)})" for names in sets))
    wanted = "exactly" if whole else "some or all of"
    raise CaseError(f"{table.place('gives')} {', '.join(sorted(given)) or 'nothing'}. Give {wanted} {options}.")


def _outside(parent: Table, side: str, layout: Layout, known: Collection[str]) -> dict[str, Formula]:
    """What one inflow gives: some fields, or the total conditions of a reservoir."""
    equation = layout.equation
    state_keys = _state_keys(equation)
    if equation.floods:
        return _flood_side(parent.table(side, [*state_keys, *_DISCHARGES]), layout, side, known)
    reservoir_keys = list(TOTALS) if equation.is_gas else []
    if equation.is_gas and equation.dimension == 2:
        reservoir_keys.append("direction")
    table = parent.table(side, [*state_keys, *reservoir_keys])
    if not any(key in table for key in reservoir_keys):
        return _state(table, equation, known, whole=False)

    given = [key for key in (*reservoir_keys, *state_keys) if key in table]
    if not set(TOTALS) <= set(given) <= set(reservoir_keys):
        aim = ", and may take a direction such as [1, 0]" if "direction" in reservoir_keys else ""
        raise CaseError(
            f"{table.place('gives')} {', '.join(given)}. A reservoir takes both total_pressure and total_density{aim}. "
            "Give no field beside them: the flow decides those."
        )
    formulas = {name: table.formula(name, known) for name in TOTALS}
    if "direction" in table:
        formulas |= zip(DIRECTION, table.vector("direction", known), strict=True)
    return formulas


def _flood_side(table: Table, layout: Layout, side: str, known: Collection[str]) -> dict[str, Formula]:
    """A discharge into the side may take the place of its two components. A total is spread evenly along the side."""
    equation, discharges = layout.equation, [key for key in _DISCHARGES if key in table]
    others = [key for key in _state_keys(equation) if key in table]
    if not discharges:
        return _state(table, equation, known, whole=False)
    if len(discharges) > 1 or set(others) - {"depth", "level"}:
        raise CaseError(
            f"{table.place('gives')} {', '.join([*discharges, *others])}. Beside {discharges[0]}, give at most a depth "
            "or a level."
        )
    formula = table.formula(discharges[0], known)
    if discharges == ["total_discharge"]:
        length = layout.domain.side_length(side)
        formula = Formula(f"({formula.text}) / {length!r}", known, formula.place, table.definitions)
    return {"discharge": formula} | (_state(table, equation, known, whole=False) if others else {})


def _inflow(
    root: Table, layout: Layout, known: Collection[str], initial: dict[str, Formula]
) -> dict[str, dict[str, Formula]]:
    """An inflow boundary without a state of its own holds the initial state there."""
    table = Table(layout.inflow, "[inflow]", layout.domain.side_names, root.definitions)
    for side in layout.domain.side_names:
        kind = layout.kinds.get(side, "wall")
        if side in table and kind != "inflow":
            raise CaseError(
                f'[inflow.{side}] is given, but that boundary is "{kind}". Make it "inflow" in {layout.kinds_table}.'
            )
    return {
        side: _outside(table, side, layout, known) if side in table else initial
        for side, kind in layout.kinds.items()
        if kind == "inflow"
    }
