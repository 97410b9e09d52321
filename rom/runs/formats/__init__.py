"""The file formats in which other solvers write a run."""
