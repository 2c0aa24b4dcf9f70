"""How an ETS model is laid out in arrays.

A form is a row of four codes. A row of parameters holds α, β, γ, φ, the level, the slope, and
then the seasonal states in the order in which the coming observations use them.
"""

ERROR, TREND, DAMPED, SEASON = range(4)
NONE, ADDITIVE, MULTIPLICATIVE = range(3)
ALPHA, BETA, GAMMA, PHI, LEVEL, SLOPE, SEASONS = range(7)
# The row of `bounds` after the four parameters' own holds the largest β / α.
BETA_SHARE = 4
# Squared relative errors below this are rounding: the fit is perfect.
PERFECT_FIT = 1e-26
