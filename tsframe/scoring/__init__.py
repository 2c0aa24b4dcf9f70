"""Measures of accuracy, and backtests inside a batch."""
