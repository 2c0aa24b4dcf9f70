"""Fit specs to a panel, and forecast from the fits."""
