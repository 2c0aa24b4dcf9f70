"""GLOBAL: one regression that learns from many series."""
