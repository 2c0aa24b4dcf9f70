"""Intervals, calendars, and reading and printing time points."""
