"""Uncertainty quantification with a case or a model."""
