"""The dialog in which a visitor edits a case, and the reading of their files."""

import param

from rom.cases.case import Case
from rom.cases.problem import Problem


class EditorState(param.Parameterized):
    is_open = param.Boolean()
    draft = param.String(label="Case file", doc="TOML. Formulas may use the parameters, x, and the usual functions.")
    problem = param.String(doc="Why the draft, or a file, was refused.")
    note = param.String()
    activity = param.Parameter(doc="Of the file that is being read.")

    def open_case(self, case: Problem) -> None:
        self.param.update(is_open=False, problem="", note="")
        if isinstance(case, Case):
            self.draft = case.text
