"""Hierarchies: totals over keys, and coherent forecasts of them."""
