"""What the framework puts round a model, so that the model is only its mathematics."""
