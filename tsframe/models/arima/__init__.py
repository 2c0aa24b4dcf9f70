"""ARIMA models and regressions with ARIMA errors."""
