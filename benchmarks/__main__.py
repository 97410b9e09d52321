"""`python -m benchmarks [SECTION ...]` measures the figures of docs/performance.md. Run it on an idle machine."""

import argparse
import importlib

SECTIONS = {
    "aligned": "The aligned method",
    "neural": "The neural method",
    "outputs": "Outputs, and your own runs",
    "loop": "Other solvers in the loop",
    "records": "Records over time, and random fields",
    "calibration": "Calibration",
    "strays": "Calibration with strays",
    "plane": "Steady flows on a mesh",
    "floods": "Floods",
    "training": "Training",
    "reduction": "Reduced against full",
    "peers": "Against PyClaw and pyMOR",
    "scaling": "Threads, cells and samples",
    "release": "Against the last release",
    "page": "The page",
    "released_page": "The page against the last release",
    "standalone": "A page with no server",
    "classroom": "A class on one server",
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"{', '.join(SECTIONS)}; all by default")
    chosen = parser.parse_args().sections
    if unknown := set(chosen) - set(SECTIONS):
        parser.error(f"unknown section {unknown.pop()!r}; choose from {', '.join(SECTIONS)}")
    for section in chosen or SECTIONS:
        print(f"## {SECTIONS[section]}\n\n{importlib.import_module(f'benchmarks.{section}').run()}\n", flush=True)
