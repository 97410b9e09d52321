"""What a grid and a mesh both answer, so that their users need not ask which of the two they have."""

from collections.abc import Mapping
from typing import Protocol, Self

from rom.arrays import Floats, Ints


class Domain(Protocol):
    """The places at which a solution has its values: the centres of a grid's cells, or the nodes of a mesh."""

    @property
    def dimension(self) -> int:
        """The number of coordinates of a point."""

    @property
    def cells(self) -> int: ...

    @property
    def points(self) -> Floats:
        """(n,) on a line, and (n, 2) in the plane."""

    @property
    def volumes(self) -> Floats:
        """The weight of each point in an integral."""

    @property
    def coordinates(self) -> dict[str, Floats]:
        """What formulas know of each point."""

    @property
    def spacing(self) -> float:
        """The length over which a wave may travel in one stable step."""

    @property
    def period(self) -> float | None:
        """The length after which it repeats itself, if it does."""

    @property
    def side_names(self) -> tuple[str, ...]: ...

    @property
    def extent_in_words(self) -> str: ...

    @property
    def identity(self) -> bytes:
        """Equal for equal domains."""

    @property
    def ends(self) -> Mapping[str, str]:
        """The kind of each side, where the domain fixes that and not the case."""

    @property
    def abscissa(self) -> tuple[Floats, int]:
        """The coordinate against which all its points are plotted, and how many values of that they resolve."""

    @property
    def axis_name(self) -> str:
        """Of its points, in a dataset."""

    @property
    def connectivity(self) -> dict[str, tuple[tuple[str, ...], Ints]]:
        """What a dataset needs besides the points: arrays by name, each with the names of its axes."""

    @property
    def map_formats(self) -> tuple[str, ...]:
        """The endings of the files that hold a field on it as a map."""

    def side_cells(self, name: str) -> Ints:
        """Those that touch one side."""

    def locate(self, point: Floats) -> tuple[Ints, Floats] | None:
        """The cells that a point (dimension,) lies between, and their weights. None if it lies outside."""

    def nearest(self, point: Floats) -> int:
        """The cell that is nearest to a point, of which only the first `dimension` coordinates count."""

    def coarsened(self, cells: int) -> Self:
        """The same region with at most so many cells, where that is cheap to make. Otherwise itself."""

    def side_length(self, name: str) -> float:
        """That of an end of a line is 1."""

    def unit_normals(self, name: str, cells: Ints) -> list[Floats]:
        """The components of the outward one, in some of the cells that touch a side."""

    def cells_along_x(self, count: int) -> Ints:
        """About so many, evenly spread along x and in its order."""

    def quadrature(self, count: int) -> tuple[Floats, Floats, Floats]:
        """The corners of a box around it, and points with weights that sum to 1: at most `count` along each axis."""
