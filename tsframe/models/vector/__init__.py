"""Vector autoregressions and their error-correction form."""
