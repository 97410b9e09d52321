"""The reduced model and its compiled kernel."""
