"""What the columns of a table of runs are: inputs, bookkeeping, results, or the mark of a run that failed."""

import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from rom.arrays import Floats
from rom.parameters.dependence import follows
from rom.runs.run_file import plain
from rom.tables.numbers import finite_meanings

COST, LABEL = "the cost of a run", "labels the runs"
BLENDED = "differs between runs that the fit blends"

_LABEL = (
    r"(run|case|sample|sim|simulation|job|eval|evaluation|trial|task|design|exp|experiment|member|row)"
    r"(_?(id|no|nr|num|number|index|idx|name))?|(\w+_)?(id|idx)|index|counter|unnamed_0|interface|"
    r"(note|comment|remark)s?|description|name|label|date|timestamp|host(name)?|pid"
)
_REPEAT = r"(\w+_)?seed|(repeat|repetition|replica|replicate|reali[sz]ation)(_?(id|no|nr|num|number|index|idx|name))?"
_COST = (
    r"(cpu|wall|wall_?clock|clock|run|elapsed|solve|solver|exec|execution|compute|comp)_?"
    r"(time|seconds|secs?|s|hours|h)(_\w{1,7})?|elapsed(_\w+)?|wall_?clock|cpu|(n_?|num_)?(cores|cpus|procs|threads)|"
    r"(n_?|num_)?(iter|iters|iterations?)|(peak_|max_)?(memory|mem|rss)(_\w+)?"
)
_RESPONSE = (
    r"(response(_fn)?|obj_fn|objective|least_sq_term|nln_(in)?eq_con|result|output|qoi)s?_?\d*|"
    r"(response|result|qoi)_\w+|(final_)?residuals?"
)
_STATUS = r"(\w+_)?status|state|outcome"
_SUCCESS = r"(is_)?(converged|success|successful|succeeded|ok|valid|finished|completed?|done)"
_FAILURE = r"(is_)?(failed|diverged|crashed)|(exit|return|error)_?(code|status)|exit|rc"
_KINDS = {
    f"{_LABEL}|{_REPEAT}": LABEL,
    _COST: COST,
    _RESPONSE: "a result",
    f"{_STATUS}|{_SUCCESS}|{_FAILURE}": "the status of a run",
}
_FAILED = (
    r"fail(ed|ure)?|diverged|crash(ed)?|abort(ed)?|killed|cancell?ed|error|timed?_?out|(not_|un|non_?)converged|"
    r"blew_up|blow_?up|out_of_memory|node_fail|incomplete|running|pending"
)
_YES, _NO = ("true", "yes", "y", "t"), ("0", "false", "no", "n", "f")
# With fractions in the column, these name a quantity: the place of an interface, an inner diameter, a corner's radius.
_ALSO_QUANTITY = r"interface|(\w+_)?(id|index)|exp|design|state|exit|rc"

# These may be inputs, but they give way where other columns can do without them.
_COUNTER = r"n|no|nr|num|number|i|"
_TIMING = r"time(_s|_sec)?|seconds|secs"
_PERHAPS_DERIVED = r"[ijk]|c_?[dlm]|(\w+_)?(drag|lift|force|max|min|peak|mean|final|error|front|loss)(_\w+)?"

_LEAST_RUNS = 6  # among fewer, any pattern may be chance


def _is(pattern: str, text: str) -> bool:
    return bool(re.fullmatch(pattern, plain(text).lower()))


def _names_quantity(heading: str, cells: Sequence[str]) -> bool:
    if not _is(_ALSO_QUANTITY, heading) or re.match(r"(?i)(run|case|job|sim)", heading):
        return False
    meanings = [finite_meanings(cell) for cell in cells]
    return any(numbers and all(number % 1 for number in numbers) for numbers in meanings)


def _word(cell: str) -> str:
    """A whole number keeps its sign, and loses the ".0" that a column with gaps gives it."""
    whole = re.fullmatch(r"([+-]?\d{1,18})(\.0*)?", cell.strip())
    return str(int(whole[1])) if whole else plain(cell).lower()


def reason_by_name(heading: str, cells: Sequence[str]) -> str | None:
    """Why a column with this heading is no parameter."""
    if _names_quantity(heading, cells):
        return None
    for pattern, reason in _KINDS.items():
        if _is(pattern, heading):
            return reason
    return None


def numbers_repeats(heading: str) -> bool:
    return _is(_REPEAT, heading)


def are_choices(heading: str, cells: Sequence[str]) -> bool:
    """Whether these words name a few variants, as smooth and rough do. A word for each run only labels it."""
    words = [cell for cell in cells if cell]
    return 2 <= len(set(words)) <= len(words) / 2 and not reason_by_name(heading, cells)


def failed_rows(heading: str, cells: Sequence[str]) -> list[int]:
    """Those in which this column says that the run failed."""
    if _names_quantity(heading, cells):
        return []
    words = [_word(cell) for cell in cells]
    usual = Counter(words).most_common(1)[0][0]

    def has_failed(word: str) -> bool:
        is_code = word.removeprefix("-").isdecimal()
        if _is(_SUCCESS, heading) and word in _NO:
            return True
        if _is(_FAILURE, heading):
            return word in _YES or (is_code and word != "0") or _is(_FAILED, word)
        if not _is(_STATUS, heading):
            return _is(_FAILED, word)
        if is_code:  # programs disagree on whether 0 or 1 is success
            return word != usual and _is(r"(\w+_)?status", heading)
        if word.startswith("failed"):
            return True
        return word in ("false", "no") or _is(rf"({_FAILED})(_\w+)?|(?!no_)\w+_({_FAILED})", word)

    return [row for row, word in enumerate(words) if has_failed(word)]


def is_planned(heading: str, cell: str) -> bool:
    return _is(_STATUS, heading) and _is("planned", cell)


def is_under_way(cell: str) -> bool:
    """Whether the cell says that the run has not ended."""
    return _is(r"(?!failed)(\w+_)?(running|pending)(_\w+)?", cell)


def reasons_by_values(columns: dict[str, Floats]) -> dict[str, str]:
    """Why some of these columns, which all vary, are no parameters."""
    reasons = {}
    for name in columns:
        others = [values for other, values in columns.items() if other != name and other not in reasons]
        if _is_counter(name, columns[name], others):
            reasons[name] = "counts the runs"
        elif _is(_TIMING, name) and _tell_runs_apart(others):
            reasons[name] = COST
    remaining = {name: values for name, values in columns.items() if name not in reasons}
    inputs = _axes_of_full_grid(remaining)
    # Beside a full grid, a column with as few levels as its axes may be a factor of a fractional design.
    most_levels = max((len(np.unique(columns[axis])) for axis in inputs), default=math.inf)
    for name in sorted(remaining, key=lambda name: _is(_PERHAPS_DERIVED, name)):
        if name in inputs:
            continue
        is_beside_grid = len(np.unique(columns[name])) > most_levels
        if is_beside_grid or follows(columns[name], [columns[other] for other in inputs]):
            reasons[name] = f"follows from {', '.join(inputs)}"
        else:
            inputs.append(name)
    return reasons


def _tell_runs_apart(columns: list[Floats]) -> bool:
    """Most of them: a few may be repeats."""
    return bool(columns) and len(np.unique(np.column_stack(columns), axis=0)) > len(columns[0]) / 2


def _is_counter(name: str, values: Floats, others: list[Floats]) -> bool:
    ranks = np.sort(values)
    counts = ranks[0] % 1 == 0 and (np.diff(ranks) == 1).all()
    if _is(_COUNTER, name) and ranks[0] in (0, 1) and counts:
        return name not in ("n", "N") or _tell_runs_apart(others)
    if not counts or len(values) < _LEAST_RUNS or (values != ranks).any() or not _tell_runs_apart(others):
        return False
    # A sweep through 1, 2, 3 is an input if all else is its result.
    return any(
        np.allclose(np.diff(other), other[1] - other[0], atol=0) or not follows(other, [values]) for other in others
    )


def _axes_of_full_grid(columns: dict[str, Floats]) -> list[str]:
    """The columns of which every combination of levels comes exactly once, if there are such."""
    axes: list[str] = []
    for name in sorted(columns, key=lambda name: _is(_PERHAPS_DERIVED, name)):
        table = np.column_stack([columns[axis] for axis in (*axes, name)])
        levels = [len(np.unique(column)) for column in table.T]
        if levels[-1] < len(table) and math.prod(levels) == len(np.unique(table, axis=0)):
            axes.append(name)
            if math.prod(levels) == len(table) >= _LEAST_RUNS:
                return axes
    return []
