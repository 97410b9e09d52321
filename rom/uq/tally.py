"""What is kept of a batch of samples. Tallies merge, so batches can be solved anywhere."""

from dataclasses import dataclass, field

from rom.uq.histograms import Bins, Histograms
from rom.uq.moments import Moments
from rom.uq.quantity import Quantity
from rom.uq.sampling import Batch, Inputs


@dataclass(eq=False)
class Tally:
    moments: dict[int | None, Moments] = field(default_factory=dict)  # by basis; None for whole states
    histograms: Histograms | None = None
    samples: int = 0
    fallbacks: int = 0

    def merge(self, other: "Tally") -> None:
        for basis, moments in other.moments.items():
            if self.moments.setdefault(basis, moments) is not moments:
                self.moments[basis].merge(moments)
        if self.histograms and other.histograms:
            self.histograms.merge(other.histograms)
        self.histograms = self.histograms or other.histograms
        self.samples += other.samples
        self.fallbacks += other.fallbacks


@dataclass(frozen=True, eq=False)
class Tallier:
    """With `compact`, a model's samples are summed in reduced coordinates and never lifted one by one."""

    quantity: Quantity
    inputs: Inputs
    replicates: int
    compact: bool = False
    bins: Bins | None = None

    def __call__(self, batch: Batch) -> Tally:
        quantity, mus = self.quantity, batch.values(self.inputs)
        tally = Tally(histograms=Histograms(self.bins) if self.bins else None, samples=len(mus))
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
                if tally.histograms:
                    tally.histograms.add(values)
        return tally

    def moments(self, tally: Tally) -> Moments:
        """Those of the states."""
        total = Moments.empty(self.replicates, self.quantity.size)
        for basis, moments in tally.moments.items():
            total.merge(moments if basis is None else moments.lifted(self.quantity.basis(basis)))
        return total
