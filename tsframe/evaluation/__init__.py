"""Forecast accuracy."""
