"""The built-in models: for each, a spec and its mathematics."""
