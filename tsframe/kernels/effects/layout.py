"""What is kept about each regressor of a series, and the shapes that its effect is made of."""

# A regressor is measured as (x − CENTRE) / SCALE, and held between LOW and HIGH. A missing value
# keeps the share PERSISTENCE of the last one's distance from their recent mean. A series is closed
# where x equals SHUT. SUPPORT is the number of rows that its variation rests on. OFFSET centres
# its effect.
CENTRE, SCALE, LOW, HIGH, PERSISTENCE, SHUT, IS_FLAG, SUPPORT, OFFSET, FIRST_KNOT = range(10)
# With this many rows to rest on, an effect is carried a whole range beyond the values seen.
AMPLE_ROWS = 25.0
KNOT_SHARES = (0.05, 0.25, 0.5, 0.75, 0.95)
FACTS = FIRST_KNOT + len(KNOT_SHARES)

# A term is a row of these. It takes its column's value LAG steps ago, or its recent mean if LAG is
# SMOOTHED; bends it at a KNOT, unless that is STRAIGHT; and multiplies it by a WAVE of the day,
# unless that is 0. The terms of a GROUP are shrunk together.
COLUMN, LAG, KNOT, WAVE, GROUP = range(5)
SMOOTHED = STRAIGHT = -1
