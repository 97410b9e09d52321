"""Steady flows on a mesh: the residual, and the iteration that drives it to zero."""
