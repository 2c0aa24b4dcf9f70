"""Forecast distributions as a vectorised column."""
