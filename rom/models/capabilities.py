"""What only some models offer. Code that would use one asks with `isinstance`."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

from rom.arrays import Bools, Floats, Ints
from rom.models.basis import Basis
from rom.models.model import Model
from rom.models.positivity import Positivity
from rom.parameters.box import Box


class Truncatable(Model):
    """Its modes and points are in order of weight, so that the leading ones make a model too."""

    @abstractmethod
    def truncated(self, modes: int | None = None, points: int | None = None) -> Self:
        """This model with only so many leading `modes` and magic `points`, per field. What is left out stays."""


class Partitioned(Model):
    """It serves each of several boxes of parameters by itself."""

    @property
    @abstractmethod
    def boxes(self) -> list[Box]: ...


@dataclass(frozen=True, eq=False)
class Patch:
    """A box of parameters and a window of steps that one small model serves."""

    box: Box
    first: int
    last: int
    basis: Basis
    cells: Ints  # its sample points


class Sampling(Model):
    """It evaluates the scheme at a few sample points."""

    @abstractmethod
    def patches(self, mu: Floats) -> list[Patch]:
        """Those that a solve passes through, in order."""

    def patch_at(self, mu: Floats, step: int) -> Patch:
        return next(patch for patch in self.patches(mu) if step <= patch.last)


@dataclass(frozen=True, eq=False)
class Expansion:
    """The coordinates of some samples in one basis. They end with a constant 1."""

    basis: int
    samples: Ints
    coordinates: Floats
    valid: Bools


class Expanding(Model):
    """Its states are sums of modes, so statistics can be gathered in the coordinates and lifted once."""

    def expands_at(self, step: int) -> bool:
        return True

    @abstractmethod
    def expand(self, mus: Floats, step: int) -> Iterator[Expansion]:
        """Every sample once."""

    @abstractmethod
    def basis(self, number: int, step: int) -> Basis: ...


class Aligning(Model):
    """It fits full solves, in a frame that moves with their fronts where that helps."""

    solved: Floats  # (solves, parameters)

    @abstractmethod
    def box_at(self, mu: Floats, step: int) -> Box:
        """The parameters that share one frame of reference with `mu`."""

    @abstractmethod
    def displacements(self, mu: Floats, mus: Floats, step: int) -> Floats | None:
        """(samples, n), or in 2D (samples, n, 2): the map d for `mus` in that box. None where it has no map."""


class Portable(Model):
    """On a line, its states follow from arrays and arithmetic alone, so that another language can work them out."""

    solved: Floats  # (solves, parameters)
    positivity: Positivity

    @abstractmethod
    def portable(self) -> tuple[list[Any], dict[str, Any]]:
        """The steps to show, which need no formula, and what the method's script in assets/standalone reads.

        Arrays may be rounded to single precision. Lists may not.
        """


class Network(Model):
    """A network has learned it from full solves."""

    solved: Floats  # (solves, parameters)
    solve_errors: Floats  # at each, the worst over time
    held_out: Bools  # which of them it has not learned from
    cell_errors: Floats  # (n,) each cell's root-mean-square error at those, in the measure of the whole error
    typical_error: float  # the median over their snapshots

    @abstractmethod
    def nodes(self, mu: Floats, steps: Ints) -> Floats | None:
        """(steps, nodes): where the nodes of its polyline are, and NaN beyond the ends. None on a mesh."""


class Fitted(Model):
    """It was fitted to given runs, and has no full solver behind it."""

    solved: Floats  # (runs, parameters)
    solve_errors: Floats  # cross-validated
    labels: tuple[str, ...]

    @abstractmethod
    def run(self, number: int) -> tuple[Floats, Floats]:
        """(frames, fields, n) of the run of that `number`, counted from 0, and of a fit without it."""

    @property
    @abstractmethod
    def suggested_runs(self) -> Floats:
        """The parameters at which further runs would help most."""

    @property
    @abstractmethod
    def blind_spots(self) -> tuple[str, ...]:
        """Why its stated error may not hold between its runs, if there is a reason."""
