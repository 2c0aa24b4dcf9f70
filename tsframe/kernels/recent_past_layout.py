"""The columns that describe a series' recent past; after them come its lags, means and seasons."""

CENTRE, SPREAD, STEP, ZERO, ZERO_SHARE, IDLE, NOISE, SEASONAL_NOISE, AGE, DRIFTS = range(10)
LAGS = DRIFTS + 3
PER_WINDOW, PER_SEASON, CYCLES = 2, 7, 8
# Past this period, a level is the latest value and not the mean of a whole cycle.
LONGEST_LEVEL_CYCLE = 24
