"""Unobserved components, by the Kalman filter."""
