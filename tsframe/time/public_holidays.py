"""Public and market holidays, from the `holidays` package."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable
from datetime import date, timedelta
from functools import cache
from typing import Any

from tsframe.errors import ArgumentError, shown, warn

YEARS = range(1900, 2101)
NamedDays = tuple[tuple[int, str], ...]
EPOCH = date(1970, 1, 1)


def is_code(text: str) -> bool:
    """Tell a code such as `US`, `AU-VIC` or `NYSE` from a written date."""
    return bool(re.fullmatch(r"[A-Za-z][A-Za-z_]+|B3|[A-Za-z]{2}-\w+|[A-Z]{3}-[A-Z]+", text))


def markets() -> list[str]:
    """Return the codes of the markets, the best known first."""
    import holidays

    return list(dict.fromkeys(["NYSE", *holidays.list_supported_financial(include_aliases=False)]))


def calendar_of(code: str, subdiv: str | None, years: range) -> Any:
    """Return the `holidays` package's own object for a country or market."""
    import holidays

    name, _, within = code.partition("-")
    find: Callable[..., holidays.HolidayBase] = holidays.country_holidays
    if name.upper() in holidays.list_supported_financial():
        find = holidays.financial_holidays
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of lunar calendars that do not reach every year
            # A stated language keeps the names from following the machine's locale.
            name = name.upper() if len(name) <= 4 else name
            return find(name, subdiv=subdiv or within or None, years=years, language="en_US")
    except (NotImplementedError, TypeError) as error:
        raise ArgumentError(
            f"There are no holidays for {shown(code if subdiv is None else (code, subdiv))}: "
            f"{error}. Give a country such as 'US', a region such as 'AU-VIC', or a market such "
            "as 'NYSE'."
        ) from error


@cache
def named_days(code: str, subdiv: str | None = None, years: range = YEARS) -> NamedDays:
    """Return the holidays of a country or market as days since 1970, with that year's labels."""
    found = calendar_of(code, subdiv, years)
    return tuple(
        ((day - EPOCH).days, name) for day in sorted(found) for name in found.get_list(day)
    )


def warn_if_unlisted(code: str, days: NamedDays, first: int, last: int) -> None:
    """Warn if the days from `first` to `last` reach years for which a code has no holidays."""
    listed = [(EPOCH + timedelta(day)).year for day, _ in (*days[:1], *days[-1:])]
    needed = [(EPOCH + timedelta(int(day))).year for day in (first, last)]
    if not listed or needed[0] < listed[0] or needed[1] > listed[1]:
        span = f"only from {listed[0]} to {listed[1]}" if listed else "for no year"
        warn(
            f"The holidays of {code!r} are known {span}, and are needed from {needed[0]} to "
            f"{needed[1]}. The other years are taken to have none; give their dates yourself."
        )
