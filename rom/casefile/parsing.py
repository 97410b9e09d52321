"""From the text of a case file to a checked case. docs/case-files.md describes the format."""

import math
import tomllib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from rom.casefile.layout import GRID_KEYS, MESH_KEYS, MeshFinder, read_grid, read_mesh, read_sides, side_named
from rom.casefile.meaning import cautions, parameter_for
from rom.cases.case import Case, ModelDefaults
from rom.cases.formula import Formula, canonical, is_name
from rom.cases.keys import Table
from rom.cases.outputs import read_outputs
from rom.cases.stability import check_case, check_size, stable_step
from rom.cases.steady import SteadyCase
from rom.equations import EQUATIONS
from rom.equations.equation import Equation
from rom.equations.euler2d import Euler2D
from rom.equations.shallow_water import DRY, ShallowWater, ShallowWaterOverBed
from rom.errors import CaseError, ParameterError
from rom.geometry.grid import SIDES, Grid
from rom.geometry.mesh import Mesh
from rom.models.methods import BASES, METHODS, QUICK_METHOD, USUAL_METHOD
from rom.parameters.distributions import KINDS, make_distribution
from rom.parameters.parameters import Parameter, Parameters
from rom.runtime import limits
from rom.schemes.scheme import FLUX_NAMES, LIMITER_NAMES, Scheme, check_scheme, choices, chosen_scheme
from rom.schemes.weno import LEAST_CELLS

_SECTIONS = (
    "boundary",
    "parameters",
    "physics",
    "grid",
    "mesh",
    "scheme",
    "time",
    "initial",
    "source",
    "inflow",
    "outputs",
    "model",
)
_SETTINGS = tuple(dict.fromkeys(key for keys in KINDS.values() for key in keys))


@dataclass(frozen=True)
class Stored:
    """What a model was trained with. It wins over the file's text, so that no changed default alters an old model."""

    steps: int
    mesh: Mesh | None
    scheme: Callable[[Equation, int | None], Scheme]  # from the equation, and the order in the text
    exact_names: bool  # as in format 1, a parameter is a coefficient only if it is spelled the same


def parse_case(text: str, name: str = "case", meshes: MeshFinder | None = None, stored: Stored | None = None) -> Case:
    """`name` stands in if the file gives none. `meshes` finds a mesh file; without it, no file is opened."""
    root = Table(parse_toml(text), "", ("name", "description", "equation", *_SECTIONS))
    named = root.get("equation")
    try:
        equation = EQUATIONS[root.as_choice("equation", named, EQUATIONS)]
    except CaseError as error:
        raise CaseError(f"{error} Your own needs rom.add_equation first.") from None
    steps, mesh = (stored.steps, stored.mesh) if stored else (0, None)
    grid: Grid | Mesh
    if "mesh" in root:
        if "grid" in root or equation.name != "euler":
            raise CaseError('A [mesh] goes with equation = "euler", and takes the place of [grid].')
        layout, equation = root.table("mesh", MESH_KEYS), Euler2D()
        layout.choice("boundary", ("wall",), "wall")
        grid = mesh or read_mesh(layout, meshes)
        sides = read_sides(root.get("boundary"), grid) if "boundary" in root else {}
        kinds = sides
    elif "boundary" in root:
        raise CaseError('[boundary] is for a [mesh]. In 1D, write boundary = ["inflow", "outflow"] under [grid].')
    else:
        layout = root.table("grid", GRID_KEYS)
        grid = read_grid(layout, equation)
        sides, kinds = {}, dict(zip(SIDES, grid.boundaries, strict=True))
    state_names = (*equation.fields, *equation.primitives)
    parameters = _parameters(root.get("parameters", {}), (*grid.coordinates, "t", "pi", *state_names))
    physics = root.table("physics", [*equation.coefficients, *["bed"] * isinstance(equation, ShallowWater)], {})
    if "bed" in physics and "bed" in parameters:
        raise CaseError("'bed' already has a meaning in formulas. Rename the parameter, say to bed_0.")
    bed = physics.formula("bed", dict.fromkeys(("x", *parameters))) if "bed" in physics else None
    known = dict.fromkeys((*grid.coordinates, *parameters, *equation.coefficients, *["bed"] * bool(bed)))
    initial = _state(root, "initial", equation, known)
    source = root.table("source", equation.fields, {})
    source_names = dict.fromkeys((*known, "t", *state_names))
    time = root.table("time", ("end", "step", "steady"))
    steady = _is_steady(time)
    scheme = _scheme(root.table("scheme", ("flux", "limiter", "order", "cfl"), {}), layout, equation, stored, steady)
    if scheme.cfl and "step" in time:
        raise CaseError("[scheme] cfl and [time] step both set the time step. Remove one.")
    if scheme.order == 5 and grid.cells < LEAST_CELLS:
        raise CaseError(f"Order 5 needs at least {LEAST_CELLS} cells. Use more cells, or a lower order.")
    rates = {key: source.formula(key, source_names) for key in equation.fields if key in source}
    inflow = _inflow(root.get("inflow", {}), grid, kinds, equation, known, initial)
    given = {key: physics.formula(key, parameters) for key in equation.coefficients if key in physics}
    formulas = [*given.values(), *initial.values(), *rates.values(), *(f for s in inflow.values() for f in s.values())]
    used = set().union(*(formula.names for formula in [*formulas, *[bed] * bool(bed)] if formula))
    measures = read_outputs(root.get("outputs", {}), grid, source_names)
    exact_names = bool(stored and stored.exact_names)
    coefficients = {
        key: given.get(key)
        or Formula(parameter_for(key, parameters, used, exact_names) or value, parameters, physics.place(key))
        for key, value in equation.coefficients.items()
    }
    case = Case(
        name=root.text("name", name) or name,
        description=root.text("description", ""),
        text=text,
        equation=equation,
        parameters=parameters,
        step_is_given="step" in time,
        physics=coefficients,
        bed=bed,
        exact_names=exact_names,
        cautions=cautions(
            equation,
            parameters,
            used.union(*(f.names for f in [*coefficients.values(), *(o.of for o in measures.values())])),
            rates,
        ),
        grid=grid,
        scheme=scheme,
        end=1.0 if steady else time.number("end", positive=True),
        steps=1,
        measures=measures,
        initial=initial,
        averaged=layout.choice("sampling", ("centre", "center", "average"), "centre") == "average",
        source=rates,
        inflow=inflow,
        sides=sides,
        defaults=_defaults(root.table("model", ("method", "tol", "basis", "training"), {}), parameters, steady),
    )
    if scheme.balanced or (not stored and _needs_balance(case)):
        case = replace(case, equation=ShallowWaterOverBed(), scheme=replace(scheme, balanced=True))
    check_scheme(case.scheme, case.equation)
    if steady:
        if timed := [formula for formula in formulas if "t" in formula.names]:
            raise CaseError(
                f"{timed[0].place} uses t, and a steady case has no time. Remove it, or give [time] an end."
            )
        check_case(case := SteadyCase.of(case))
        return case
    step = case.end / steps if steps else time.number("step", positive=True) if "step" in time else stable_step(case)
    case = replace(case, steps=_step_count(case, step))
    check_case(case)
    return case


def _is_steady(time: Table) -> bool:
    if not isinstance(steady := time.get("steady", False), bool):
        raise CaseError(f"[time] steady must be true or false, without quotes, not {steady!r}.")
    if steady and ("end" in time or "step" in time):
        raise CaseError("[time] steady = true takes the place of end and step. Remove them.")
    return steady


def _scheme(table: Table, layout: Table, equation: Equation, stored: Stored | None, steady: bool) -> Scheme:
    orders = {place.count("order", 1, 5) for place in (table, layout) if "order" in place}
    if len(orders) > 1:
        raise CaseError(f"{table.place('order')} and {layout.place('order')} differ. Remove one.")
    order, fitting = next(iter(orders), None), choices(equation)
    if stored:
        return stored.scheme(equation, order)
    flux, limiter = (
        table.fitting_choice(key, names, fit, equation.name + " in 2D" * isinstance(equation, Euler2D))
        for key, names, fit in (("flux", FLUX_NAMES, fitting.fluxes), ("limiter", LIMITER_NAMES, fitting.limiters))
    )
    cfl = table.number("cfl", positive=True) if "cfl" in table else None
    if cfl and cfl > 1:
        raise CaseError(f"[scheme] cfl is {cfl:g}. Above 1 a scheme is unstable, as the Schemes tab shows. Give less.")
    if steady and isinstance(equation, Euler2D):
        if flux == "lax-friedrichs":
            raise CaseError("The flux 'lax-friedrichs' does not fit a steady case. Choose from: rusanov, hll, hllc.")
        flux, order = flux or "hllc", order or 2
    return replace(chosen_scheme(equation, flux, limiter, order), cfl=cfl)


def _needs_balance(case: Case) -> bool:
    """A bed, dry cells, friction and a river's boundaries all take the hydrostatic scheme."""
    if not isinstance(case.equation, ShallowWater):
        return False
    box = case.parameters.box
    return (
        bool(case.bed)
        or case.driven
        or any(case.initial_states(mu[None])[0, 0].min() <= DRY for mu in (box.centre, *box.corners()))
    )


def parse_toml(text: str) -> dict[str, Any]:
    if len(text) > limits.CASE_FILE_BYTES:
        raise CaseError(f"A case file may hold {limits.CASE_FILE_BYTES:,} characters at most. Is this one?")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise CaseError(
            f"The case file is not valid TOML: {str(error)[:200]}. "
            'Put text and formulas in straight quotes ("), and write decimals with a point.'
        ) from None


def _parameters(content: Any, reserved: Collection[str]) -> Parameters:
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


def _state(
    parent: Table, key: str, equation: Equation, known: Collection[str], whole: bool = True
) -> dict[str, Formula]:
    """Conserved fields, or primitive ones. Shallow water may give its level in place of its depth."""
    sets = equation.fields, equation.primitives
    table = parent.table(key, dict.fromkeys([*sets[0], *sets[1], *["level"] * isinstance(equation, ShallowWater)]))
    given = {name: table.formula(name, known) for name in (*sets[0], *sets[1]) if name in table}
    if "level" in table and "level" not in given:
        if "depth" in given:
            raise CaseError(f"{table.place('gives')} both depth and level. Remove one.")
        depth = f"max(0, ({table.formula('level', known).text})" + " - bed" * ("bed" in known) + ")"
        given["depth"] = Formula(depth, known, table.place("level"))
    for names in sets:
        if set(given) == set(names) or (not whole and set() < set(given) < set(names)):
            return {name: given[name] for name in names if name in given}
    options = " or ".join(dict.fromkeys(f"({', '.join(names)})" for names in sets))
    wanted = "exactly" if whole else "some or all of"
    raise CaseError(f"{table.place('gives')} {', '.join(sorted(given)) or 'nothing'}. Give {wanted} {options}.")


def _inflow(
    content: Any,
    grid: Grid | Mesh,
    kinds: Mapping[str, str],
    equation: Equation,
    known: Collection[str],
    initial: dict[str, Formula],
) -> dict[str, dict[str, Formula]]:
    """An inflow boundary without a state of its own holds the initial state there."""
    if isinstance(grid, Mesh) and isinstance(content, Mapping):
        content = {side_named(grid, name, "[inflow]"): state for name, state in content.items()}
    table, where = (
        Table(content, "[inflow]", grid.sides if isinstance(grid, Mesh) else SIDES),
        "[boundary]" if isinstance(grid, Mesh) else "[grid]",
    )
    for side in grid.sides if isinstance(grid, Mesh) else SIDES:
        if side in table and (kind := kinds.get(side, "wall")) != "inflow":
            raise CaseError(f'[inflow.{side}] is given, but that boundary is "{kind}". Make it "inflow" in {where}.')
    names = dict.fromkeys((*known, "t"))
    return {
        side: _state(table, side, equation, names, whole=False) if side in table else initial
        for side, kind in kinds.items()
        if kind == "inflow"
    }


def _defaults(table: Table, parameters: Parameters, steady: bool) -> ModelDefaults:
    if isinstance(table.get("tol", {}), Mapping):
        given = table.table("tol", METHODS, {})
        tolerances = {method: given.number(method, row.tol, positive=True) for method, row in METHODS.items()}
        tolerances[QUICK_METHOD] = given.number(QUICK_METHOD, tolerances[USUAL_METHOD], positive=True)
    else:
        tolerances = dict.fromkeys(METHODS, table.number("tol", positive=True))
    return ModelDefaults(
        method=table.choice("method", METHODS, QUICK_METHOD if steady else USUAL_METHOD),
        opening_method=table.choice("method", METHODS, QUICK_METHOD),
        tol=tolerances,
        basis=table.choice("basis", BASES, BASES[0]),
        training=table.count("training", 1, limits.TRAINING, 32 if len(parameters) < 3 else 64),
    )


def _step_count(case: Case, step: float) -> int:
    """Equal steps that end at the final time, none longer than `step`."""
    steps = case.end / step
    check_size(case, steps)
    return max(math.ceil(steps * (1 - 1e-9)), 1)
