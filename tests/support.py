"""What many tests need: reference files, variants of the built-in cases, and models trained once."""

import re
import signal
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
from filelock import FileLock

import rom
from rom.casefile.parsing import parse_case
from rom.models.training import make_settings
from rom.storage import cache as model_cache

ROOT = Path(__file__).parent.parent


def reference(name):
    """The columns of a reference file."""
    return np.loadtxt(ROOT / "tests" / "reference" / name, delimiter=",", skiprows=1).T


def variant_text(name, /, **changes):
    """A built-in case file with other values for some keys."""
    text = rom.load_case(name).text
    for key, value in changes.items():
        text, count = re.subn(rf"(?m)^{key} = .*$", "" if value is None else f"{key} = {value!r}", text)
        assert count == 1, key
    return text


@cache
def variant(name, **changes):
    return parse_case(variant_text(name, **changes))


@cache
def trained(case, method=None, tol=None, **options):
    case = rom.load_case(case) if isinstance(case, str) else case
    settings = make_settings(case, method, tol, **options)
    model_cache.folder().mkdir(exist_ok=True)
    # A worker that needs a model which another is training waits for it, and leaves it the cores.
    with FileLock(model_cache.folder().parent / f"{model_cache.key(case, settings)}.lock"):
        model = model_cache.find(case, settings)
        if model is None:
            model_cache.keep(model := rom.train(case, method, tol, **options))
    return model


def small_burgers():
    return variant("burgers3", cells=100, step=0.01)


def small_sod():
    return variant("sod", cells=120, step=4e-3)


def unseen(case, count=50):
    """The corners of the parameter box, and random points that no training has seen."""
    box = case.parameters.box
    rows = np.vstack([box.corners(), box.scale(np.random.default_rng(2024).random((count, len(box.low))))])
    return [case.parameters.named(row) for row in rows]


def still_case(formula, parameters, cells=4):
    """A case whose solution is `formula` at all times, for statistics with closed forms."""
    return parse_case(
        f'equation = "burgers"\n[parameters]\n{parameters}\n[physics]\nspeed = 0\n'
        f'[grid]\ndomain = [0, 1]\ncells = {cells}\n[time]\nend = 1\nstep = 1\n[initial]\nu = "{formula}"'
    )


def case_of(equation, *lines, cells=100, end=1.0, boundary='"outflow"', domain="[0, 1]", step=None):
    """Further `lines` are in TOML's dotted or inline form."""
    time = f"time = {{ end = {end}{f', step = {step}' if step else ''} }}"
    grid = f"grid = {{ domain = {domain}, cells = {cells}, boundary = {boundary} }}"
    return parse_case("\n".join([f'equation = "{equation}"', grid, time, *lines]))


@cache
def wide_shock():
    """Burgers' shock, at s + a t / 2, may be anywhere."""
    parameters = "parameters = { a = { low = 0.5, high = 2 }, s = { low = 0.1, high = 0.5 } }"
    return parse_case(
        f'equation = "burgers"\n{parameters}\ngrid = {{ domain = [0, 1], cells = 200, sampling = "average" }}\n'
        'time.end = 0.4\ninitial.u = "where(x < s, a, 0)"'
    )


def tube(left, right, end, cells):
    """A Riemann problem of the Euler equations, with a step of the solver's own choice."""
    names = ("rho", "velocity", "pressure")
    data = "\n".join(f'{name} = "where(x < 0, {a}, {b})"' for name, a, b in zip(names, left, right, strict=True))
    return parse_case(
        f'equation = "euler"\n[grid]\ndomain = [-0.5, 0.5]\ncells = {cells}\n[time]\nend = {end}\n[initial]\n{data}'
    )


def heed_ctrl_c():
    """For `preexec_fn`: a process that a shell started in the background ignores it, and so would its children."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def run_python(*arguments, **options):
    return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, cwd=ROOT, **options)


@cache
def fault(name):
    """A small case of a kind that is easy to get wrong."""
    return rom.load_case(ROOT / "tests" / "faults" / f"{name}.toml")


def write_runs(folder, count=14):
    """Fronts at 0.3 + 0.4 a, as another solver might leave them. Returns their table."""
    x, rows = np.linspace(0, 1, 150), ["run;a;b;note;file"]
    for number, (a, b) in enumerate(
        [(0, 0), (0, 1), (1, 0), (1, 1), *np.random.default_rng(0).random((count - 4, 2)).tolist()]
    ):
        np.savetxt(
            folder / f"{number}.dat",
            np.column_stack([x, 2 - (1 + b) * np.tanh((x - 0.3 - 0.4 * a) / 0.02)]),
            header="x h",
        )
        rows.append(f"{number + 1};{a};{b};<b>fine</b>;{number}.dat")
    (table := folder / "runs.csv").write_text("\n".join(rows))
    return table
