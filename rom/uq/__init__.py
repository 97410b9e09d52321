"""Statistics of a case or a model over its parameters."""
