"""Verbs on joint forecasts, which work path by path."""
