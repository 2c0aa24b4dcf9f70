"""How an ARIMA model is laid out in arrays.

A row of orders holds p, q, P, Q, whether there is a constant, d and D. A row of coefficients holds
those of the regressors, then the mean of the differenced series, then the ar, ma, sar and sma
coefficients, each group as wide as the widest model allows. Polynomials are 1 − φB and 1 + θB.
"""

AR, MA, SEASONAL_AR, SEASONAL_MA, CONSTANT, DIFFERENCES, SEASONAL_DIFFERENCES = range(7)
GROUPS = 4
# Squared relative errors below this are rounding: the fit is perfect.
PERFECT_FIT = 1e-24
