"""AUTO: the model for those who would rather not choose."""
