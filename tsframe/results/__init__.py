"""What a mable's verbs compute, as plain tables."""
