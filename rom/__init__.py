"""Reduced-order models of flows with shocks, and uncertainty quantification with them."""

from rom.cases.loading import load_case
from rom.errors import (
    CaseError,
    DivergedError,
    FileError,
    ParameterError,
    RomError,
    SettingError,
    StabilityError,
    StoppedError,
)
from rom.model import load_model
from rom.training import train
from rom.uq.monte_carlo import monte_carlo
from rom.version import __version__

__all__ = [
    "CaseError",
    "DivergedError",
    "FileError",
    "ParameterError",
    "RomError",
    "SettingError",
    "StabilityError",
    "StoppedError",
    "__version__",
    "load_case",
    "load_model",
    "monte_carlo",
    "train",
]
