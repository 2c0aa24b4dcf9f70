"""The model contract, and all that the framework does for a model."""
