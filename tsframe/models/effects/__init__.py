"""Regressors' effects, taken out before a model and put back after it."""
