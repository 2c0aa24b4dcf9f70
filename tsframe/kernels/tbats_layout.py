"""How a TBATS model is laid out in arrays."""

# A point holds these, then two γ for each season. λ is 0 for no transformation, and φ for no trend.
LAMBDA, ALPHA, BETA, PHI, AR1, AR2, MA1, MA2, GAMMAS = range(9)
# A state holds these, then two values for each harmonic. The last two departures from the trend and
# seasons, and the last two innovations, are the ARMA errors' state.
DEPARTURE, INNOVATION, LEVEL, SLOPE, WAVES = 0, 2, 4, 5, 6
