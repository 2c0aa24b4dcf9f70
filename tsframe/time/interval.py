"""Intervals and spans: lengths of time, and how many of one make up another."""

from __future__ import annotations

import re
from numbers import Real

from tsframe.arguments import number, whole_number
from tsframe.errors import ArgumentError, shown
from tsframe.time.fiscal_periods import FiscalYear

DAY_NS = 86_400 * 10**9
DAYS_PER_YEAR = 365.25

# Each unit belongs to a family of units that convert exactly, and has a size within it.
UNITS: dict[str, tuple[str, int]] = {
    "y": ("months", 12),
    "q": ("months", 3),
    "mo": ("months", 1),
    "w": ("days", 7),
    "d": ("days", 1),
    "bd": ("business", 1),
    "h": ("clock", 3_600 * 10**9),
    "m": ("clock", 60 * 10**9),
    "s": ("clock", 10**9),
    "ms": ("clock", 10**6),
    "us": ("clock", 10**3),
    "ns": ("clock", 1),
    "i": ("integer", 1),
    "semimonth": ("semimonths", 1),
}
_WORDS = {
    "year": "y",
    "quarter": "q",
    "month": "mo",
    "week": "w",
    "day": "d",
    "business day": "bd",
    "hour": "h",
    "minute": "m",
    "min": "m",
    "second": "s",
    "step": "i",
}
_PART = re.compile(r"\s*([0-9]{0,15})\s*(business days?|[a-z]+)\s*")
_CYCLES = ("hour", "day", "week", "year")


class Interval(str):
    """The time between observations. It is its own spelling: `"1q"`, `"30m"`, `"irregular"`."""

    # A calendar of working days or opening hours sets these, since its weeks and days are shorter.
    _days_per_week: int | None = None
    _steps_per_day: int | None = None
    # The year that its months, quarters or years are of, if that is a fiscal one.
    _fiscal: FiscalYear | None = None

    @property
    def _family(self) -> str:
        return UNITS[self.lstrip("0123456789")][0] if self != "irregular" else "irregular"

    @property
    def _size(self) -> int:
        unit = self.lstrip("0123456789")
        return int(self[: -len(unit)] or 1) * UNITS[unit][1] if self != "irregular" else 1


IRREGULAR, SEMIMONTH = Interval("irregular"), Interval("semimonth")


def at_work(interval: Interval, days_per_week: int | None, steps_per_day: int | None) -> Interval:
    """Return an interval that knows how much of each week and day its calendar holds."""
    result = Interval(interval)
    result._days_per_week, result._steps_per_day = days_per_week, steps_per_day
    return result


def measure(interval: Interval) -> tuple[str, int]:
    """Return the family of units, and the length in that family's smallest unit."""
    return interval._family, interval._size


def interval_of(family: str, size: int) -> Interval:
    """Spell a length in the largest unit that divides it."""
    unit, length = next(
        (unit, length)
        for unit, (owner, length) in UNITS.items()
        if owner == family and size % length == 0
    )
    return Interval(f"{size // length}{unit}")


def parse_interval(text: object, name: str = "interval") -> Interval:
    """Read `"1mo"`, `"1h30m"`, `"2 years"` or `"week"`."""
    if isinstance(text, Interval) and text._fiscal:
        return text
    if text == "irregular" and name == "interval":
        return IRREGULAR
    parts = _read_parts(text) if isinstance(text, str) and len(text) < 100 else []
    if parts == [(1, "semimonth")]:
        return SEMIMONTH
    if len(parts) == 1:
        return Interval(f"{parts[0][0]}{parts[0][1]}")
    families = {UNITS[unit][0] for _, unit in parts}
    if len(families) == 1:
        return interval_of(families.pop(), sum(count * UNITS[unit][1] for count, unit in parts))
    raise ArgumentError(
        f"{name} is {shown(text)}, which is not a length of time. Write it as '1y', '1q', '1mo', "
        "'1w', '1d', '1bd', '30m', '1i' or in words, such as '2 years'."
    )


def _read_parts(text: str) -> list[tuple[int, str]]:
    # pandas' "1M" means a month and polars' "1m" a minute, so only words may have capitals.
    text = re.sub(r"[A-Za-z]{3,}", lambda word: word[0].lower(), text)
    parts, position = [], 0
    while position < len(text):
        match = _PART.match(text, position)
        if match is None:
            return []
        unit = match[2] if match[2] in UNITS else _WORDS.get(match[2].removesuffix("s"))
        count = int(match[1] or 1)
        if unit is None or count == 0:
            return []
        parts.append((count, unit))
        position = match.end()
    return parts


def _nominal_days(interval: Interval) -> float:
    family, size = measure(interval)
    days = {"months": DAYS_PER_YEAR / 12, "semimonths": DAYS_PER_YEAR / 24, "clock": 1 / DAY_NS}
    return size * days.get(family, 1.0)


def is_coarser(interval: Interval, other: Interval) -> bool:
    """Tell whether one step of `interval` holds several of `other`."""
    counts = any(measure(each)[0] in ("integer", "irregular") for each in (interval, other))
    comparable = not counts or measure(interval)[0] == measure(other)[0]
    return comparable and _nominal_days(interval) >= 2 * _nominal_days(other)


def exact_steps(span: Interval, interval: Interval, name: str) -> float:
    """Return how many steps of `interval` a span lasts, on average."""
    (span_family, span_size), (family, size) = measure(span), measure(interval)
    if span_family == "integer":
        return span_size
    if span_family == family:
        return span_size / size
    if interval._steps_per_day is not None:
        working_day = at_work(Interval("1bd"), interval._days_per_week, None)
        return exact_steps(span, working_day, name) * interval._steps_per_day
    if family in ("integer", "irregular") or span_family == "business":
        raise ArgumentError(
            f"{name} is {str(span)!r}, which has no length on data with interval "
            f"{str(interval)!r}. Give a number of observations."
        )
    if family == "business" and not span.endswith("d"):
        return _nominal_days(span) * (interval._days_per_week or 5) / 7 / size
    return round(_nominal_days(span) / _nominal_days(interval), 9)


def steps_in(value: object, interval: Interval, name: str, least: int = 1) -> int:
    """Return a count, or a span such as `"2 years"`, as a whole number of steps."""
    if not isinstance(value, str):
        return whole_number(name, value, least)
    span = parse_interval(value, name)
    steps = exact_steps(span, interval, name)
    # Months hold no fixed number of days, so only there is rounding what the user means.
    approximate = measure(span)[0] == "months" and measure(interval)[0] != "months"
    if round(steps) < 1 or (steps != round(steps) and not approximate):
        raise ArgumentError(
            f"{name} is {value!r}, which is {steps:g} steps of {str(interval)!r}. "
            "Give a whole number of steps."
        )
    return whole_number(name, round(steps), least)


def default_period(interval: Interval) -> int:
    """Return the number of observations in the usual seasonal cycle."""
    family, size = measure(interval)
    if interval._steps_per_day is not None:
        return interval._steps_per_day
    cycles = {"months": 12, "semimonths": 24, "days": 7 if size % 7 else 364, "clock": DAY_NS}
    cycle = (interval._days_per_week or 5) if family == "business" else cycles.get(family, 1)
    return cycle // size if cycle % size == 0 else 1


def checked_period(period: object, whole: bool = True) -> float | str | None:
    """Validate a `period=` argument before the data's interval is known."""
    if period is None:
        return None
    if isinstance(period, str):
        return str(parse_interval(period, "period"))
    if isinstance(period, Real) and not isinstance(period, bool) and float(period).is_integer():
        return whole_number("period", int(float(period)))
    return whole_number("period", period) if whole else number("period", period, 2)


def resolve_period(period: object, interval: Interval) -> int:
    """Return a `period=` argument as a number of observations."""
    return default_period(interval) if period is None else steps_in(period, interval, "period")


def exact_period(period: float | str | None, interval: Interval) -> float:
    """Return a `period=` argument in steps, which for a year of days or weeks is not whole."""
    if period is None and period_name(default_period(interval), interval) != "year":
        return default_period(interval)
    if period is None or isinstance(period, str):
        return exact_steps(parse_interval(period or "1y", "period"), interval, "period")
    return period


def natural_periods(interval: Interval) -> list[int]:
    """Return the cycles that such data can show, from the default period up."""
    shortest = default_period(interval)
    if shortest == 1:
        return []
    longer = [round(exact_steps(parse_interval(cycle), interval, "period")) for cycle in _CYCLES]
    return sorted({shortest, *(period for period in longer if period > shortest)})


def period_name(period: float, interval: Interval) -> str:
    """Name a cycle "year", "week", "day" or "hour" where it is one, else by its length."""
    if measure(interval)[0] not in ("integer", "irregular"):
        for cycle in _CYCLES:
            if abs(exact_steps(parse_interval(cycle), interval, "period") - period) <= 0.5:
                return cycle
    return f"{period:g}"


def follows_calendar(period: int, interval: Interval) -> bool:
    """Tell whether a period is a cycle of the clock or the week, and not just a count of rows."""
    usual = default_period(interval)
    fits = period % usual == 0 or usual % period == 0 or period in natural_periods(interval)
    return period > 1 and usual > 1 and fits


def is_calendar_span(value: object, interval: Interval) -> bool:
    """Tell a span that the calendar measures, such as a week, from a count or an elapsed time."""
    if not isinstance(value, str):
        return False
    span = parse_interval(value, "span")
    counts_days = measure(interval)[0] == "business" or interval._steps_per_day is not None
    return measure(span)[0] in ("days", "months") and not (counts_days and span.endswith("d"))


def checked_horizon(horizon: object) -> int | str | None:
    """Validate a `horizon=` argument before the data's interval is known."""
    if isinstance(horizon, str):
        return str(parse_interval(horizon, "horizon"))
    return None if horizon is None else whole_number("horizon", horizon)
