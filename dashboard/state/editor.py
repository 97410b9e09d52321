"""The dialog through which a visitor brings a problem of their own, and the reading of their files."""

from dataclasses import dataclass

import param

from rom.cases.case import Case
from rom.cases.problem import Problem

WAYS_IN = {"Edit this case": "case", "Fit your runs": "runs", "Open a model": "model"}


@dataclass(frozen=True)
class RunColumns:
    parameters: tuple[str, ...] = ()
    fields: tuple[str, ...] = ()


@dataclass(frozen=True)
class RunsPreview:
    """What was read of a zip of runs."""

    name: str
    count: int
    first_rows: dict[str, list[float]]  # the parameters, by each run's file
    account: list[str]
    taken: RunColumns
    left_out: RunColumns
    caution: str = ""


class EditorState(param.Parameterized):
    is_open = param.Boolean()
    way = param.Selector(objects=WAYS_IN, doc="Three ways to bring a problem of your own.")
    draft = param.String()
    given = param.Dict({"text": "", "uploaded": False, "number": 0}, doc="What the draft began as.")
    problem = param.String(doc="Why the draft, or a file, was refused.")
    line = param.Integer(doc="That of the draft which the problem lies in, or 0.")
    note = param.String()
    activity = param.Parameter(doc="Of the file that is being read.")
    preview = param.Parameter()

    def refuse(self, problem: str) -> None:
        self.param.update(problem=problem, line=0)

    def give(self, text: str, uploaded: bool = False) -> None:
        """The number tells the browser of a text that comes again."""
        self.param.update(draft=text, given={"text": text, "uploaded": uploaded, "number": self.given["number"] + 1})

    def open_case(self, case: Problem) -> None:
        self.param.update(is_open=False, problem="", line=0, note="")
        self.give(case.text if isinstance(case, Case) else "")
