"""Other solvers' runs: their table, and their files."""
