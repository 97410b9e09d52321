"""The online phase: a plain version, its compiled kernel, and the indicator."""
