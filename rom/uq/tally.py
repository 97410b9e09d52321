"""What is kept of a batch of samples. Tallies merge, so batches can be solved anywhere."""

from dataclasses import dataclass, field

from rom.models.positivity import counting_clipped
from rom.uq.moments import Moments
from rom.uq.order_statistics import Binning, OrderStatistics
from rom.uq.quantity import Quantity
from rom.uq.sampling import Batch, Inputs


@dataclass(eq=False)
class Tally:
    moments: dict[int | None, Moments] = field(default_factory=dict)  # by basis; None for whole states
    order: OrderStatistics | None = None
    samples: int = 0
    fallbacks: int = 0
    clipped: int = 0

    def merge(self, other: "Tally") -> None:
        for basis, moments in other.moments.items():
            if self.moments.setdefault(basis, moments) is not moments:
                self.moments[basis].merge(moments)
        if self.order and other.order:
            self.order.merge(other.order)
        self.order = self.order or other.order
        self.samples += other.samples
        self.fallbacks += other.fallbacks
        self.clipped += other.clipped


@dataclass(frozen=True, eq=False)
class Tallier:
    """With `compact`, a model's samples are summed in reduced coordinates and never lifted one by one."""

    quantity: Quantity
    inputs: Inputs
    replicates: int
    compact: bool = False
    binning: Binning | None = None

    def __call__(self, batch: Batch) -> Tally:
        with counting_clipped() as counts:
            tally = self._tally(batch)
        tally.clipped = sum(counts)
        return tally

    def _tally(self, batch: Batch) -> Tally:
        quantity, mus = self.quantity, batch.values(self.inputs)
        tally = Tally(order=OrderStatistics(self.binning) if self.binning else None, samples=len(mus))
        for solved in quantity.solve(mus):
            tally.fallbacks += solved.fallbacks
            basis = solved.basis if self.compact else None
            if basis not in tally.moments:
                size = quantity.size if basis is None else solved.values.shape[1]
                tally.moments[basis] = Moments.empty(self.replicates, size, basis is not None)
            chunks = quantity.chunks(solved, mus) if basis is None else [(solved.samples, solved.values)]
            for samples, values in chunks:
                weights = None if batch.weights is None else batch.weights[samples]
                tally.moments[basis].add(values, batch.replicates[samples], weights)
                if tally.order:
                    tally.order.add(values)
        return tally

    def moments(self, tally: Tally) -> Moments:
        """Those of the states."""
        total = Moments.empty(self.replicates, self.quantity.size)
        for basis, moments in tally.moments.items():
            total.merge(moments if basis is None else moments.lifted(self.quantity.basis(basis)))
        return total
