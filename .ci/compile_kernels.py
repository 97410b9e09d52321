"""Fills numba's cache with the kernels that most tests need."""

import rom
from benchmarks.common import warm_up

for name in ("burgers3", "sod", "sod2d"):
    warm_up(rom.load_case(name))
