"""Keyed, indexed data: construction, gaps, windows and row verbs."""
