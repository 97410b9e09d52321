"""The memory that a large terrain takes to load, when the mesh covers all of it."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import rasterio

from benchmarks.common import Ratio

_SIDE = 5_000  # cells of 1 m
_WEST, _SOUTH = 500_000, 5_600_000
_CASE = """equation = "euler"
data.terrain = "{file}"
mesh = {{ polygon = {polygon}, nodes = 10000 }}
time.end = 1
initial = {{ rho = "terrain(x, y)", velocity_x = 0, velocity_y = 0, pressure = 1 }}
"""
# Linux's VmHWM starts anew in a child, whereas ru_maxrss may be that of its parent.
_LOAD = """import sys, time, rom
rom.load_case(sys.argv[1])
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0], time.process_time())
"""


def _write_terrains(folder: Path) -> None:
    row = (100 + 10 * np.sin(np.arange(_SIDE) / 100)).astype(np.float32)
    line = " ".join(f"{height:.3f}" for height in row) + "\n"
    with (folder / "bed.asc").open("w") as file:
        file.write(f"ncols {_SIDE}\nnrows {_SIDE}\nxllcorner {_WEST}\nyllcorner {_SOUTH}\ncellsize 1\n")
        file.writelines([line] * _SIDE)
    place = {"width": _SIDE, "height": _SIDE, "transform": rasterio.Affine(1, 0, _WEST, 0, -1, _SOUTH + _SIDE)}
    with rasterio.open(
        folder / "bed.tif", "w", count=1, dtype="float32", tiled=True, compress="deflate", **place
    ) as tiff:
        tiff.write(np.tile(row, (_SIDE, 1)), 1)


def terrain_rows() -> list[Ratio]:
    """Each in a process of its own, on Linux."""
    polygon = (_SIDE * np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) + [_WEST, _SOUTH]).tolist()
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_terrains(folder)
        for file in ("bed.asc", "bed.tif"):
            case = folder / "case.toml"
            case.write_text(_CASE.format(file=file, polygon=polygon))
            printed = subprocess.check_output([sys.executable, "-c", _LOAD, str(case)], text=True)
            kibibytes, seconds = map(float, printed.split())
            what = f"Peak memory in GB to load a terrain of {_SIDE**2:,} cells from {Path(file).suffix}"
            rows.append(Ratio(what, kibibytes * 1024 / 1e9, "≤ 1", f"the whole process, in {seconds:.0f} s of CPU"))
    return rows
