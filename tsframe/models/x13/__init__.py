"""Seasonal adjustment by the US Census Bureau's X-13ARIMA-SEATS."""
