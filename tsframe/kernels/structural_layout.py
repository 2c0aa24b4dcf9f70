"""How a structural model is laid out in arrays."""

# A point holds the five variances, then the cycle's damping times the cosine and sine of its angle.
IRREGULAR, LEVEL, SLOPE, SEASON, CYCLE, COSINE, SINE, POINT = range(8)
# For each state: whether it is part of the observation, and which variance drives it, or -1.
LOADING, NOISE = range(2)
