"""All that one visitor has set and obtained: the single source of truth for their page."""

from dashboard.state.knob import Knob
from dashboard.state.question import Question
from dashboard.state.shared import TABS, Notice, State
from dashboard.state.train import TrainingCurve
from dashboard.state.uncertainty import STUDIES

__all__ = ["STUDIES", "TABS", "Knob", "Notice", "Question", "State", "TrainingCurve"]
