"""Every expert, and every other input of the gate, with its permanent name.

Stored recipes read these by name, so only add to this list: a changed formula needs a new name.
Each constant is a place in the kernel's row. "Adjusted" is without the short cycle's season.
"""

# fmt: off
# ruff: noqa: E501
from __future__ import annotations

from tsframe.kernels.experts.naming import CHANGE, RATIO, SIZE, VALUE, Kinds, listed, with_record

# A "level" is recent or long-run by its speed.
_LEVEL: Kinds = (("level", None),)
_SHORT: Kinds = (("short season", "log_short_cycle"), *_LEVEL)
_EVIDENT: Kinds = (("short season", "evidence_added_season"), *_LEVEL)
_YEARLY, _WEEKLY = ("yearly season", "has_a_year"), ("long season", "log_long_cycles")
_TREND: Kinds = (("trend", None),)
_RECENT: Kinds = (("recent level", None),)
_REPEAT: Kinds = (("earlier cycles", "log_short_cycle"), *_RECENT)
_ECHO: Kinds = (("earlier cycles", "log_years"), _EVIDENT[0], ("long-run level", None))
_TYPICAL: Kinds = (("typical values", None),)

# In the order of `layout`'s profiles.
_PROFILES: dict[str, tuple[str, Kinds]] = {
    "plain": ("no season", _LEVEL),
    "recent": ("the season of the last few short cycles, added", _SHORT),
    "steady": ("the season of about ten short cycles, added", _SHORT),
    "overall": ("the season of all short cycles, added and shrunk", _EVIDENT),
    "proportional": ("the season of all short cycles, as a share and shrunk", _EVIDENT),
    "recent_proportional": ("the season of about five short cycles, as a share", _SHORT),
    "smoothed": ("a short season that is smoothed within the cycle", _SHORT),
    "long_recent": ("the season of the last few long cycles or years", (_WEEKLY, _YEARLY, *_EVIDENT)),
    "long_steady": ("the season of many long cycles or years", (_WEEKLY, _YEARLY, *_EVIDENT)),
    "year": ("a smooth yearly season, added", (_YEARLY, _WEEKLY, *_EVIDENT)),
    "year_proportional": ("a sharp yearly season, as a share", (_YEARLY, _WEEKLY, *_EVIDENT)),
    "wave": ("two harmonics of the year or the short cycle", (("yearly season", "log_years"), *_SHORT)),
    "robust": ("the proportional season, and large errors clipped", _EVIDENT),
}
SPEEDS = ("latest", "fast", "medium", "slow", "slowest")
_LEVELS = [f"{profile}_{speed}" for profile in _PROFILES for speed in SPEEDS]
_SHARES, _ADDED = "proportional_fast", "overall_fast"

# Experts that have a record.
LEVELS = tuple(with_record(f"level_{p}_{{}}", f"The {{}} level, with {how}", kinds, f"{p}_{{}}", SPEEDS) for p, (how, kinds) in _PROFILES.items())
LINES = with_record("line_{}", "A line with a {} memory", _TREND, _SHARES, ("short", "medium", "long", "whole"))
ADDED_LINES = with_record("added_line_{}", "A line with a {} memory, and the season added", _TREND, _ADDED, ("medium", "whole"))
DRIFTS = with_record("drift_{}", "The latest value, with the mean change of a {} memory", _TREND, _SHARES, ("short", "medium", "whole"))
SMOOTHED_DRIFT = with_record("smoothed_drift", "The fast level, with the mean change of a long memory", _TREND, _SHARES)
ADDED_DRIFT = with_record("added_drift", "The latest value, with the mean change and the season added", _TREND, _ADDED)
GROWTHS = with_record("growth_{}", "The latest value, with the mean growth of a {} memory", _TREND, _SHARES, ("medium", "whole"))
LAST_CYCLE = with_record("last_cycle", "The value one short cycle earlier", _REPEAT, "recent_fast")
LAST_LONG_CYCLE = with_record("last_long_cycle", "The value one long cycle or year earlier", (("earlier cycles", "has_a_year"), *_REPEAT), "long_recent_fast")
DRIFTING_CYCLE = with_record("drifting_cycle", "The value one short cycle earlier, with the usual change over one", _TREND, "recent_fast")
CYCLE_MEDIAN = with_record("cycle_median", "The median of seven short cycles", _REPEAT, "steady_fast")
LONG_CYCLE_MEDIAN = with_record("long_cycle_median", "The median of three long cycles", _REPEAT, "long_steady_fast")
AUTOREGRESSIONS = with_record("autoregression_of_{}", "An autoregression of the {}", (("autoregression", None),), _ADDED, ("values", "changes", "remainder"))

# Experts that are plain values of the series.
RECENT_PERCENTS = (0, 10, 30, 50, 70, 90, 100)
RECENT_QUANTILES = listed("recent_quantile_{}", VALUE, "Percentile {} of the last four short cycles, or 16 values", RECENT_PERCENTS, _TYPICAL)
ANALOGUES = listed("analogue_{}", VALUE, "The median of the {} that followed five similar episodes", ("values", "changes"), (("analogues", None),))
DATE_ECHO = listed("date_echo", CHANGE, "How far the same date stood out a year before", kinds=_ECHO)
WEEKDAY_ECHO = listed("weekday_echo", CHANGE, "How far the same weekday stood out 52 weeks before", kinds=_ECHO)
LATEST = listed("latest", VALUE, "The last value, even if it was taken for an error", kinds=_RECENT)
ZERO = listed("zero", VALUE, "Zero, for a series that was never negative", kinds=(("zero", "never_negative"), ("long-run level", None)))

# What a step is like.
SLOPES = listed("rise_of_{}", CHANGE, "How far {} rises up to the step", ("line_short", "line_medium", "line_long", "drift_medium", "drift_whole"))
SPECIAL_DAY = listed("special_day", CHANGE, "The effect of the step's special day")
ANALOGUE_RANGES = listed("analogue_{}", VALUE, "The {} that followed five similar episodes", ("least_value", "greatest_value", "least_change", "greatest_change"))
EARLIER_CYCLES = listed("cycles_ago_{}", VALUE, "The value at the step's place, {} short cycles before", range(1, 6))
NEAR_ERRORS = listed("near_error_{}", CHANGE, "Error {} of the first blend's recent record, latest first", range(1, 7))
FAR_ERRORS = listed("far_error_{}", CHANGE, "Error {} of the first blend's far record, latest first", range(1, 4))
ERROR_PERCENTS = (0, 15, 50, 85, 100)
ERROR_QUANTILES = listed("error_quantile_{}", CHANGE, "Percentile {} of the first blend's errors in both records", ERROR_PERCENTS)
LOG_STEP = listed("log_step", RATIO, "The logarithm of the step, less 2")
LOG_UNTESTED = listed("log_untested", RATIO, "The logarithm of the step over the lead that could be tested")
LOG_CYCLES_AHEAD = listed("log_cycles_ahead", RATIO, "The logarithm of the step over the short cycle")
LOG_REACH = listed("log_reach", RATIO, "The logarithm of the step over the series' length, plus 2")
RECORD_LENGTH = listed("record_length", RATIO, "The errors in both records, in dozens")

# What the series is like.
LOWEST = listed("lowest", VALUE, "The least value")
HIGHEST = listed("highest", VALUE, "The greatest value")
LOG_LENGTH = listed("log_length", RATIO, "The logarithm of the series' length, less 4")
LOG_SHORT_CYCLE = listed("log_short_cycle", RATIO, "The logarithm of the short cycle")
LOG_SHORT_CYCLES = listed("log_short_cycles", RATIO, "The logarithm of the short cycles seen, less 2")
LOG_LONG_CYCLES = listed("log_long_cycles", RATIO, "The logarithm of four times the long cycles seen, or 0")
LOG_YEARS = listed("log_years", RATIO, "The logarithm of four times the years seen, or 0")
HAS_A_YEAR = listed("has_a_year", RATIO, "Whether a whole year has been seen")
NEVER_NEGATIVE = listed("never_negative", RATIO, "Whether no value is below zero")
IS_COUNTED = listed("is_counted", RATIO, "Whether the values are low counts")
COUNT_STEP = listed("count_step", SIZE, "What low counts go up by, or 0")
CLOSED_SHARE = listed("closed_share", RATIO, "Ten times the share of rows in closures")
LAUNCHED = listed("launched", RATIO, "Whether zeros before a launch were left out")
MISSING_SHARE = listed("missing_share", RATIO, "Ten times the share of rows that are missing")
MENDED_SHARE = listed("mended_share", RATIO, "Fifty times the share of rows that were replaced")
LOG_RUN = listed("log_run", RATIO, "The logarithm of how long the last value has stood")
LOG_LONGEST_RUN = listed("log_longest_run", RATIO, "The logarithm of the longest that an earlier value stood")
ZERO_SHARES = listed("zero_share_{}", RATIO, "Twice the share of zeros among the {} values", ("last_3", "last_12", "recent", "whole"))
TOP_SHARE = listed("top_share", RATIO, "Five times the share of recent values that are the greatest")
RECENT_MOVES = listed("recent_{}", RATIO, "Twice the share of recent changes that are {}", ("rises", "falls"))
LOG_MOVES = listed("log_{}", RATIO, "The logarithm of the share of all changes that are {}", ("rises", "falls"))
_OF_CHANGES = ("lag_1_correlation", "lag_2_correlation", "drift_t", "skew", "tail_lightness")
RECENT_CHANGES = listed("recent_changes_{}", RATIO, "The {} of recent adjusted changes", _OF_CHANGES)
ALL_CHANGES = listed("all_changes_{}", RATIO, "The {} of all adjusted changes", _OF_CHANGES)
EVIDENCE = listed("evidence_{}_season", RATIO, "The logarithm of 1 + t² of the {} short season", ("added", "proportional"))
AGREEMENT = listed("agreement_{}", RATIO, "Three times the correlation of changes with those that the {} season foretold", ("long", "year", "sharp_year"))
SHORTFALLS = listed("shortfall_{}", RATIO, "How far level_{} trails the best level in one-step log-likelihood", _LEVELS)
LATEST_CHANGES = listed("change_{}", CHANGE, "Adjusted change {}, latest first", range(1, 7))
CYCLE_CHANGES = listed("cycle_change_{}", CHANGE, "Change {} over a short cycle, latest first", range(1, 5))
BACK_PERCENTS = (4, 8, 16, 25, 40, 60, 80, 100)
EARLIER_LEVELS = listed("level_back_{}", CHANGE, "The fast level {}% of the history ago, less its latest", BACK_PERCENTS)
MEAN_ABOVE_LEVEL = listed("mean_above_level", CHANGE, "The series' mean, less the latest fast level")
CHANGE_SIZES = listed("change_size_{}", SIZE, "The mean adjusted change among the {} values", ("last_4", "last_13", "recent", "whole"))
LAG_SIZES = listed("change_size_lag_{}", SIZE, "The mean adjusted change over the lag {}, less the drift", (1, 2, 4, 12, "far"))
MEDIAN_CHANGE = listed("median_change", SIZE, "The median of the last 48 changes' sizes")
RAW_CHANGE = listed("raw_change", SIZE, "The mean size of all changes, with the season")
ONE_STEP_ERROR = listed("one_step_error", SIZE, "The root mean square one-step error of level_proportional_medium")

# Experts that see through breaks, follow a rate of growth, or keep last year's edges.
UNBROKEN_LINE = with_record("unbroken_line", "A line through the whole series, with its breaks taken out", _TREND, _SHARES)
UNBROKEN_DRIFT = with_record("unbroken_drift", "The fast level, with that line's slope", _TREND, _SHARES)
LEVEL_SINCE_BREAK = with_record("level_since_break", "The mean since the last break, with the proportional season", _EVIDENT, "proportional_slowest")
EXPONENTIAL = with_record("exponential", "A line through the logarithms of the fast level", _TREND, _SHARES)
EARLIER_YEARS = with_record("earlier_years_by_{}", "The median round the same {} in up to four years, at today's level", (_YEARLY, *_EVIDENT), "year_proportional_slow", ("date", "weekday"))
ACCIDENT_ECHO = listed("accident_echo", CHANGE, "What was set aside a year, or else a cycle, before the step", kinds=_ECHO)

# Accidents and breaks.
WAS_STUCK = listed("was_stuck", RATIO, "Whether what was set aside a year before never moved")
YEAR_END = listed("year_end", RATIO, "Whether the step is round Christmas or the new year")
SET_ASIDE_MEAN = listed("set_aside_mean", CHANGE, "What was set aside, over the number of rows")
SET_ASIDE_TIMES = listed("set_aside_times", RATIO, "How many stretches were set aside")
BREAKS = listed("{}", RATIO, "Of the level's breaks: {}", ("break_count", "log_rows_since_break"))
BREAK_SIZES = listed("{}_break", CHANGE, "The size of the {} break", ("latest", "largest"))
UNBROKEN_ERROR = listed("unbroken_error", SIZE, "The mean distance of the adjusted values from unbroken_line")
BLOCKS = (4, 16, 64)
BLOCK_VARIANCE = listed("block_variance_{}", RATIO, "The logarithm of how much more the means of {} rows vary than independent rows' would", BLOCKS)
WALK_LAGS = (6, 60)
WALK_SPREAD = listed("walk_spread_{}", SIZE, "The step's mean error in a random walk with the series' changes over {} rows", WALK_LAGS)
LATEST_GROWTH = listed("growth_{}_ago", RATIO, "Four times the logarithm of the growth {} rows before the last", (0, 1))

# Low counts. Each is 0 for another series.
SALE_ODDS = listed("sale_odds_{}", RATIO, "The log odds of a count above zero, among the {} values", ("last_24", "last_100", "whole"))
LOG_SALES = listed("log_sale_size", RATIO, "Twice the logarithm of the mean count above zero")
SALES_AT_STEP = listed("{}_at_step", RATIO, "The {} at the step's place in the short cycle", ("sale_odds", "log_rate"))

# Spread. "Noise" is the size of the best level's one-step errors.
NOISE = listed("noise_{}", SIZE, "The mean noise of the {} rows, without its cycles and lift", ("last_6", "last_20", "last_60", "last_200", "whole"))
NOISE_CHANGE = listed("noise_change_{}", RATIO, "The {} of the likeliest change in the noise", ("evidence", "log_age"))
NOISE_SINCE_CHANGE = listed("noise_since_change", SIZE, "The mean noise since that change")
NOISE_AT_PLACE = listed("noise_in_{}_cycle", RATIO, "Three times the logarithm of the noise's factor at the step's place in the {} cycle", ("short", "long"))
NOISE_IN_YEAR = listed("noise_in_year_of_{}", RATIO, "Three times the logarithm of the noise's factor at the time of year of the {}", ("step", "origin"))
NOISE_YEAR_AGREEMENT = listed("noise_year_agreement", RATIO, "Four times the correlation of the noise with last year's")
NOISE_WITH_LIFT = listed("noise_with_lift", RATIO, "Three times the logarithm of the noise's factor under the step's regressors")
LIFT_LEVERAGE = listed("lift_leverage", RATIO, "Five times the leverage of the regressors' effect on the step")
NOISE_ELASTICITY = listed("noise_elasticity", RATIO, "Twice the power of the level that the noise grows as, shrunk")
NOISE_AT_LEVEL = listed("noise_by_{}", SIZE, "The step's noise, if that is in proportion to the {}", ("level", "root_of_level"))
EXPECTED_NOISE = listed("expected_noise", SIZE, "The noise since its change, or at the step's time of year, with the factors of its cycles and lift")
GAP_LEVELS = (0.002, 0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.99, 0.998)
ERROR_GAPS = listed("error_gap_below_{}", SIZE, "How far quantile {} of the one-step errors, with what was set aside, is above the one before", GAP_LEVELS[1:])
ERROR_EXTREMES = listed("{}_error", CHANGE, "The {} of those errors", ("lowest", "third_lowest", "median", "third_highest", "highest"))
SPECIAL_DAY_MISFIT = listed("special_day_misfit", SIZE, "How far the turns of the step's special day were from its effect, or 0")
SHARED_PEAK = listed("shared_peak", RATIO, "Whether most series of the pool stood out a year before the step")
