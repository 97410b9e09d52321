"""The dialog through which a visitor brings a problem of their own, and the reading of their files."""

import re
from dataclasses import dataclass

import param

from rom.cases.case import Case
from rom.cases.problem import Problem

WAYS_IN = {"Edit this case": "case", "Fit your runs": "runs", "Open a model": "model"}


@dataclass(frozen=True)
class Columns:
    parameters: tuple[str, ...] = ()
    fields: tuple[str, ...] = ()


@dataclass(frozen=True)
class RunsPreview:
    """What was read of a zip of runs."""

    name: str
    count: int
    first_rows: dict[str, list[float]]  # the parameters, by each run's file
    account: list[str]
    taken: Columns
    left_out: Columns


def faulty_line(problem: str, text: str) -> int:
    """The line that a message speaks of, by its number or by its key. It is 0 if that is not clear."""
    lines = text.split("\n")
    numbered = re.search(r"at line (\d+)", problem)
    if numbered:
        return min(int(numbered[1]), len(lines))
    keyed = re.search(r"key '(\w+)'", problem) or re.search(r"\[\w+\] (\w+)", problem)
    if not keyed:
        return 0
    section, sections = "", {}  # of each line that sets the key
    for number, line in enumerate(lines, 1):
        heading = re.match(r"\s*(\[\w+\])", line)
        if heading:
            section = heading[1]
        elif re.match(rf"\s*{keyed[1]}\s*=", line):
            sections[number] = section
    found = [number for number, section in sections.items() if section and section in problem] or list(sections)
    return found[0] if len(found) == 1 else 0


class EditorState(param.Parameterized):
    is_open = param.Boolean()
    way = param.Selector(objects=WAYS_IN, doc="Three ways to bring a problem of your own.")
    draft = param.String()
    problem = param.String(doc="Why the draft, or a file, was refused.")
    line = param.Integer(doc="That of the draft which the problem lies in, or 0.")
    note = param.String()
    activity = param.Parameter(doc="Of the file that is being read.")
    preview = param.Parameter()

    def refuse(self, problem: str) -> None:
        self.param.update(problem=problem, line=0)

    def open_case(self, case: Problem) -> None:
        self.param.update(is_open=False, problem="", line=0, note="")
        if isinstance(case, Case):
            self.draft = case.text
