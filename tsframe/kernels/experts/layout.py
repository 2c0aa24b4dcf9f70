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
# The columns of what the calendar says of a step: its special day's effect, and how far the same
# date and the same weekday stood out a year before.
SPECIALS = 3
SPECIAL_DAY, DATE_ECHO, WEEKDAY_ECHO = range(SPECIALS)
