"""Speed and load targets, measured as ratios in one run. `python -m benchmarks` prints their tables."""
