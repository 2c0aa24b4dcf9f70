"""What a model is, what it is given, and what the framework does round it."""
