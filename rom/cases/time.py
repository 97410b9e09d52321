"""The times at which a problem has a state. Each state has a number, which we call its step."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from rom.arrays import Floats, Ints


class Time(ABC):
    end: float  # the time of the last state
    steps: int  # and its number

    @abstractmethod
    def time_at(self, steps: Any) -> Any:
        """Of one step, or of an array of them."""

    @abstractmethod
    def step_at(self, time: float) -> int:
        """The nearest."""

    @abstractmethod
    def spaced_steps(self, most: int) -> Ints:
        """Those that stand for the whole time, with about `most` gaps between them where there is a choice."""

    @property
    def is_single(self) -> bool:
        """Whether there is just one state."""
        return len(self.spaced_steps(1)) == 1


@dataclass(frozen=True)
class Steps(Time):
    """Equal steps from t = 0. Step 0 is the initial data."""

    end: float
    steps: int

    def time_at(self, steps: Any) -> Any:
        return steps / self.steps * self.end

    def step_at(self, time: float) -> int:
        return round(time / (self.end / self.steps))

    def spaced_steps(self, most: int) -> Ints:
        return np.append(np.arange(0, self.steps, math.ceil(self.steps / most)), self.steps)


class Instants(Time):
    """The times at which another solver wrote its results, numbered from 1."""

    def __init__(self, times: Floats) -> None:
        self.times = times
        self.end = float(times[-1])
        self.steps = len(times)

    def time_at(self, steps: Any) -> Any:
        return self.times[np.maximum(steps, 1) - 1]

    def step_at(self, time: float) -> int:
        return int(np.abs(self.times - time).argmin()) + 1

    def spaced_steps(self, most: int) -> Ints:
        return np.arange(1, self.steps + 1)


class Steady(Instants):
    """One state that no longer changes. Results give its time as 0."""

    def __init__(self) -> None:
        super().__init__(np.zeros(1))
