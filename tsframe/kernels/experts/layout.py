"""Where things lie in the arrays that the experts share."""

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

# The columns of a series' cycles. The last says where its first row is in the calendar's tables.
SHORT, LONG, YEAR_LENGTH, FIRST_PLACE = range(4)
# The columns of what preparation found in a series.
FINDINGS = 4
COUNT_STEP, LATEST_VALUE, CLOSED_SHARE, LAUNCHED = range(FINDINGS)
# The columns of what the calendar says of a step: its special day's effect; how far the same
# date and the same weekday stood out a year before; whether it is at the year's end; the size of
# the regressors' effect on it; how far its special day's turns were from their effect; and
# whether the series of its pool stood out together a year before.
SPECIALS = 7
SPECIAL_DAY, DATE_ECHO, WEEKDAY_ECHO, YEAR_END, LIFT, MISFIT, SHARED_PEAK = range(SPECIALS)
# Which way of naming a day is its place in the month; and how many special days are reported.
DAY_OF_MONTH, FINDS = 4, 8
# The rows of what some experts keep for each time.
KEPT_ROWS = 9
(
    BREAKS,
    LEVEL_SINCE_BREAK,
    UNBROKEN_LINE,
    UNBROKEN_SLOPE,
    LOG_LINE,
    LOG_SLOPE,
    RUNNING_TOTAL,
    WEEK_MEDIAN,
    WEEKDAY_MEDIAN,
) = range(KEPT_ROWS)
