"""Which experts there are, and where each of the gate's inputs lies in a row.

The gate's weights, shipped and stored, are trained for exactly this layout.
"""

# Ways to take the seasons out. Each has a level at every speed.
(
    NO_SEASON,
    RECENT,
    STEADY,
    OVERALL,
    PROPORTIONAL,
    RECENT_PROPORTIONAL,
    SMOOTHED,
    LONG_RECENT,
    LONG_STEADY,
    YEAR,
    YEAR_PROPORTIONAL,
    WAVE,
    ROBUST,
) = range(13)
PROFILES, SPEEDS = 13, 5
LINES, DRIFTS, GROWTHS = 6, 5, 2
TRENDS = LINES + DRIFTS + GROWTHS
# Which trends are of the series less its added season; the others take the proportional one.
ADDED_TRENDS = (4, 5, LINES + 4)
REPEATS, AUTOREGRESSIONS = 5, 3

FIRST_TREND = PROFILES * SPEEDS
FIRST_REPEAT = FIRST_TREND + TRENDS
FIRST_AUTOREGRESSION = FIRST_REPEAT + REPEATS
# The experts up to here have a record. The others are plain values of the series.
TESTED = FIRST_AUTOREGRESSION + AUTOREGRESSIONS
RECENT_QUANTILES = (0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0)
FIRST_ANALOGUE = TESTED + len(RECENT_QUANTILES)
FIRST_ECHO = FIRST_ANALOGUE + 2
LATEST, ZERO = FIRST_ECHO + 2, FIRST_ECHO + 3
EXPERTS = ZERO + 1

# What the gate may add to its blend: trends, and the effects of special days.
SLOPES, SPECIALS = 5, 3
ADDITIONS = SLOPES + SPECIALS

# Facts about the series: free of units; values or changes; and sizes, which are never negative.
RATIOS, AMOUNTS, SIZES = 38, 19, 13
STEP_FACTS = 30

FIRST_STEP_FACT = EXPERTS + ADDITIONS
FIRST_RATIO = FIRST_STEP_FACT + STEP_FACTS
# How far each profile and speed trails the best in log-likelihood, one step ahead.
FIRST_SHORTFALL = FIRST_RATIO + RATIOS
FIRST_AMOUNT = FIRST_SHORTFALL + PROFILES * SPEEDS
# The gate reads the columns from here on as logarithms.
FIRST_RECORD = FIRST_AMOUNT + AMOUNTS
FIRST_SIZE = FIRST_RECORD + 2 * TESTED
WIDTH = FIRST_SIZE + SIZES

# The columns of a series' cycles. The last says where its first row is in the calendar's tables.
SHORT, LONG, YEAR_LENGTH, FIRST_PLACE = range(4)
# The columns of what preparation found in a series.
UNIT, LATEST_VALUE, CLOSED_SHARE, LAUNCHED = range(4)
