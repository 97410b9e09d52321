"""From the text of a case file to a checked case. docs/case-files.md describes the format."""

import math
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from rom.casefile.data_tables import read_data, read_start, terrain_cautions
from rom.casefile.formulas import Formulas, read_formulas
from rom.casefile.layout import Layout, MeshFinder, read_layout
from rom.casefile.meaning import blend_cautions, cautions
from rom.casefile.polygon_files import FileFinder, MeshPolygons
from rom.casefile.random_fields import read_field, term_parameters
from rom.casefile.variants import text_with_scheme
from rom.cases.case import Case, ModelDefaults
from rom.cases.definitions import Definition, Definitions, RandomField
from rom.cases.flood import REPORTS, FloodCase
from rom.cases.flood_cautions import flood_cautions
from rom.cases.formula import CONSTANTS, FUNCTIONS
from rom.cases.keys import Table
from rom.cases.outputs import read_outputs
from rom.cases.parameter_table import check_name, read_correlation, read_parameters
from rom.cases.stability import check_case, check_size, stable_step
from rom.cases.steady import SteadyCase, advice_to_march
from rom.cases.time import Steady, Steps
from rom.equations import EQUATIONS
from rom.equations.equation import Equation
from rom.errors import CaseError
from rom.geometry.domain import Domain
from rom.geometry.mesh import Mesh
from rom.methods import AUTO, BASES, METHODS, QUICK_METHOD, USUAL_METHOD
from rom.parameters.parameters import Parameter, Parameters
from rom.runtime import limits
from rom.schemes.scheme import (
    FLUX_NAMES,
    LAX_FRIEDRICHS,
    LIMITER_NAMES,
    Scheme,
    check_scheme,
    choices,
    chosen_scheme,
    upwind_flux,
)
from rom.schemes.weno import LEAST_CELLS

_SECTIONS = (
    "boundary",
    "parameters",
    "correlation",
    "data",
    "random",
    "physics",
    "grid",
    "mesh",
    "scheme",
    "time",
    "initial",
    "source",
    "inflow",
    "inlets",
    "outflow",
    "outputs",
    "model",
)
_TIME_KEYS = ("end", "step", "steady", "start")


@dataclass(frozen=True)
class Stored:
    """What a model was trained with. It wins over the file's text, so that no changed default alters an old model."""

    steps: int
    mesh: Mesh | None
    scheme: Callable[[Equation, int | None], Scheme]  # from the equation, and the order in the text
    exact_names: bool  # as in format 1, a parameter is a coefficient only if it is spelled the same


def parse_case(
    text: str,
    name: str = "case",
    meshes: MeshFinder | None = None,
    stored: Stored | None = None,
    files: FileFinder | None = None,
    known: Definitions | None = None,
) -> Case:
    """`name` stands in if the file gives none. Without `meshes` and `files`, which find those, no file is opened.

    Tables and random fields that are `known` already, as from a model file, are not worked out again.
    """
    root = Table(parse_toml(text), "", ("name", "description", "equation", *_SECTIONS))
    polygons = MeshPolygons(files, known or {})
    layout = read_layout(root, _equation(root), meshes, stored.mesh if stored else None, polygons)
    equation, domain = layout.equation, layout.domain
    state_names = (*equation.fields, *equation.primitives)
    reserved = (*domain.coordinates, "t", "pi", *state_names)
    own = read_parameters(root.get("parameters", {}), reserved)
    start = read_start(root.table("time", _TIME_KEYS, {}))
    taken = [*reserved, *own, *equation.coefficients, "bed"]
    root.definitions = _definitions(root, domain, taken, files, known or {}, start)
    parameters = _with_terms(own, root)
    formulas = read_formulas(root, layout, parameters)
    time = root.table("time", _TIME_KEYS)
    steady = _is_steady(time)
    scheme = _scheme(root.table("scheme", ("flux", "limiter", "order", "cfl"), {}), layout, stored, steady)
    if steady and equation.dimension == 2 and not equation.is_gas:
        raise CaseError(
            f"On a mesh only euler has a steady solver. Give [time] an end, by which {equation.name} settles."
        )
    if scheme.cfl and "step" in time and not equation.floods:
        raise CaseError("[scheme] cfl and [time] step both set the time step. Remove one.")
    if scheme.order == 5 and domain.cells < LEAST_CELLS:
        raise CaseError(f"Order 5 needs at least {LEAST_CELLS} cells. Use more cells, or a lower order.")
    measures = read_outputs(root.get("outputs", {}), domain, formulas.state_variables, state_names, root.definitions)
    exact_names = bool(stored and stored.exact_names)
    physics = formulas.coefficients(equation, parameters, exact_names)
    used = formulas.names_used.union(*(f.names for f in physics.values()), *(o.of.names for o in measures.values()))
    case = Case(
        name=root.text("name", name) or name,
        description=root.text("description", ""),
        text=text,
        equation=equation,
        parameters=parameters,
        grid=domain,
        time=Steady() if steady else Steps(time.number("end", positive=True), 1),  # until the step is known
        measures=measures,
        definitions={**root.definitions, **polygons.kept},
        start_date=start,
        scheme=scheme,
        step_is_given="step" in time,
        physics=physics,
        bed=formulas.bed,
        manning=formulas.manning,
        initial=formulas.initial,
        averaged=layout.table.choice("sampling", ("centre", "center", "average"), "centre") == "average",
        source=formulas.source,
        inflow=formulas.inflow,
        sides=layout.sides,
        defaults=_defaults(
            root.table("model", ("method", "tol", "basis", "training"), {}), parameters, steady or equation.floods
        ),
        rewritten=_with_scheme,
        exact_names=exact_names,
        cautions=cautions(equation, parameters, used, formulas.given_source)
        + blend_cautions([*formulas.all, *(output.of for output in measures.values())], root.definitions)
        + terrain_cautions(root.definitions),
    )
    over_bed = equation.over_bed()
    if over_bed and (scheme.balanced or (not stored and _needs_balance(case))):
        case = replace(case, equation=over_bed, scheme=replace(scheme, balanced=True))
    check_scheme(case.scheme, case.equation)
    if steady:
        _check_without_time(formulas, case)
        case = SteadyCase.of(case)
    elif equation.floods:
        case = _flood(case, formulas, time, stored)
    else:
        case = case.with_steps(_step_count(case, time, stored))
    case.with_time_for(measures)
    check_case(case)
    return case


def _definitions(
    root: Table, domain: Domain, taken: list[str], files: FileFinder | None, known: Definitions, start: datetime | None
) -> Definitions:
    found: dict[str, Definition] = {}
    for section, what in (("data", "table"), ("random", "random field")):
        content = root.get(section, {})
        if not isinstance(content, Mapping) or len(found) + len(content) > limits.DEFINITIONS:
            raise CaseError(
                f"[{section}] must be a table, with a line for each {what}, and at most {limits.DEFINITIONS}."
            )
        for typed, entry in content.items():
            name = check_name(typed, [*taken, *found, *FUNCTIONS, *CONSTANTS], what)
            if section == "data":
                found[name] = read_data(name, entry, files, domain, known.get(name), start)
            elif name in known:
                found[name] = known[name]
            else:
                found[name] = read_field(name, entry, domain)
    return found


def _with_terms(own: dict[str, Parameter], root: Table) -> Parameters:
    """The terms of the random fields follow the case's own parameters."""
    parameters = dict(own)
    for field in root.definitions.values():
        if isinstance(field, RandomField):
            for name, term in term_parameters(field).items():
                parameters[check_name(name, [*parameters, *root.definitions], "parameter")] = term
    if len(parameters) > limits.PARAMETERS:
        raise CaseError(
            f"With the terms of [random] there are {len(parameters)} parameters, and the limit is {limits.PARAMETERS}. "
            "Give fewer terms."
        )
    return Parameters(parameters, read_correlation(root.get("correlation", {}), list(own)))


def _with_scheme(case: Case, **changes: Any) -> Case:
    return parse_case(text_with_scheme(case, changes), case.name, meshes=lambda _: case.mesh, known=case.definitions)


def _equation(root: Table) -> Equation:
    named = root.get("equation")
    try:
        return EQUATIONS[root.as_choice("equation", named, EQUATIONS)]
    except CaseError as error:
        raise CaseError(f"{error} Your own needs rom.add_equation first.") from None


def _check_without_time(formulas: Formulas, case: Case) -> None:
    for formula in formulas.all:
        if "t" in formula.names:
            advice = advice_to_march(case.scheme, case.grid)
            raise CaseError(f"{formula.place} uses t, and a steady case has no time. Remove it, or {advice}.")


def _is_steady(time: Table) -> bool:
    if not isinstance(steady := time.get("steady", False), bool):
        raise CaseError(f"[time] steady must be true or false, without quotes, not {steady!r}.")
    if steady and ("end" in time or "step" in time):
        raise CaseError("[time] steady = true takes the place of end and step. Remove them.")
    return steady


def _scheme(table: Table, layout: Layout, stored: Stored | None, steady: bool) -> Scheme:
    equation = layout.equation
    orders = {place.count("order", 1, 5) for place in (table, layout.table) if "order" in place}
    if len(orders) > 1:
        raise CaseError(f"{table.place('order')} and {layout.table.place('order')} differ. Remove one.")
    order, fitting = next(iter(orders), None), choices(equation)
    if stored:
        return stored.scheme(equation, order)
    flux = table.fitting_choice("flux", FLUX_NAMES, fitting.fluxes, equation.title)
    limiter = table.fitting_choice("limiter", LIMITER_NAMES, fitting.limiters, equation.title)
    cfl = table.number("cfl", positive=True) if "cfl" in table else None
    if cfl and cfl > 1:
        raise CaseError(f"[scheme] cfl is {cfl:g}. Above 1 a scheme is unstable, as the Schemes tab shows. Give less.")
    if steady and equation.dimension == 2:  # the implicit solver needs an upwind flux
        if flux == LAX_FRIEDRICHS:
            raise CaseError("The flux 'lax-friedrichs' does not fit a steady case. Choose from: rusanov, hll, hllc.")
        flux, order = flux or upwind_flux(equation), order or 2
    return replace(chosen_scheme(equation, flux, limiter, order), cfl=cfl)


def _needs_balance(case: Case) -> bool:
    """A bed, dry cells, friction and a river's boundaries all take the hydrostatic scheme."""
    if case.bed or case.driven:
        return True
    box = case.parameters.box
    return any(np.any(case.equation.is_dry(case.initial_states(mu[None])[0])) for mu in (box.centre, *box.corners()))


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


def _defaults(table: Table, parameters: Parameters, only_fits: bool) -> ModelDefaults:
    if isinstance(table.get("tol", {}), Mapping):
        given = table.table("tol", METHODS, {})
        tolerances = {method: given.number(method, row.tol, positive=True) for method, row in METHODS.items()}
        tolerances[QUICK_METHOD] = given.number(QUICK_METHOD, tolerances[USUAL_METHOD], positive=True)
        tolerances[AUTO] = given.number(AUTO, tolerances[QUICK_METHOD], positive=True)
    else:
        tolerances = dict.fromkeys(METHODS, table.number("tol", positive=True))
    return ModelDefaults(
        method=table.choice("method", METHODS, QUICK_METHOD if only_fits else USUAL_METHOD),
        opening_method=table.choice("method", METHODS, AUTO),
        tol=tolerances,
        basis=table.choice("basis", BASES, BASES[0]),
        training=table.count("training", 1, limits.TRAINING, 32 if len(parameters) < 3 else 64),
    )


def _flood(case: Case, formulas: Formulas, time: Table, stored: Stored | None) -> Case:
    steps = _step_count(case, time, stored) if stored or "step" in time else REPORTS
    flood = FloodCase(**case.with_steps(steps).__getstate__(), inlets=formulas.inlets, slopes=formulas.slopes)
    check_case(flood)
    if stored:  # a model opens as it was accepted
        return flood
    flood.check_size()
    said = flood_cautions(flood)
    return replace(flood, cautions=(*flood.cautions, *said)) if said else flood


def _step_count(case: Case, time: Table, stored: Stored | None) -> int:
    """Equal steps that end at the final time, none longer than the one that is given or stable."""
    if stored:
        step = case.end / stored.steps
    elif "step" in time:
        step = time.number("step", positive=True)
    else:
        step = stable_step(case)
    steps = case.end / step
    check_size(case, steps)
    return max(math.ceil(steps * (1 - 1e-9)), 1)
