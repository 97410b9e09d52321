"""The Fourier neural operator of the `neuraloperator` package, from initial to final states: `fno.py GIVEN ANSWER`.

It runs as a script, since it may need a Python of its own. The sizes and the schedule are the usual ones in 1D (Li and
others, arXiv 2010.08895): 500 epochs of Adam, in batches of 20.
"""

import sys
import time

import numpy as np
import torch
from neuralop.models import FNO

_EPOCHS, _BATCH = 500, 20


def main(given: str, answer: str) -> None:
    torch.set_num_threads(1)
    torch.manual_seed(0)
    with np.load(given) as arrays:
        starts, ends, unseen = (
            torch.tensor(arrays[name], dtype=torch.float32) for name in ("starts", "ends", "unseen")
        )
    fields = starts.shape[1]
    # The padding is needed because the tube is not periodic.
    model = FNO((32,), in_channels=fields, out_channels=fields, hidden_channels=32, n_layers=4, domain_padding=0.1)
    optimiser = torch.optim.AdamW(model.parameters(), 3e-3, weight_decay=1e-4)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, _EPOCHS)
    began = time.process_time()
    for _ in range(_EPOCHS):
        for rows in torch.randperm(len(starts)).split(_BATCH):
            gaps = (model(starts[rows]) - ends[rows]).abs().sum(dim=2) / ends[rows].abs().sum(dim=2)
            optimiser.zero_grad()
            gaps.mean().backward()
            optimiser.step()
        schedule.step()
    seconds = time.process_time() - began
    with torch.no_grad():
        np.savez(answer, ends=model(unseen).numpy(), seconds=seconds)


if __name__ == "__main__":
    main(*sys.argv[1:])
