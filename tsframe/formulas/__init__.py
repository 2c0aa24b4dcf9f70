"""Formulas, responses and regressors, as values."""
