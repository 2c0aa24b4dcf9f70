"""Autocorrelations and features of many series."""
