"""What a model is, what it is given, and what it returns."""
