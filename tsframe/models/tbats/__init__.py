"""Exponential smoothing with trigonometric seasons, a Box–Cox transformation and ARMA errors."""
