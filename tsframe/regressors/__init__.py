"""The values of regressors in a batch, and their learned effects."""
