"""Fit specs to a panel, and answer what is asked of the fits."""
