"""Public and market holidays, from the `holidays` package."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable
from datetime import date
from functools import cache

from tsframe.errors import ArgumentError, shown

YEARS = range(1900, 2101)
NamedDays = tuple[tuple[int, str], ...]
_EPOCH = date(1970, 1, 1).toordinal()


def is_code(text: str) -> bool:
    """Tell a code such as `US`, `AU-VIC` or `NYSE` from a written date."""
    return bool(re.fullmatch(r"[A-Za-z][A-Za-z_]+|B3|[A-Za-z]{2}-\w+|[A-Z]{3}-[A-Z]+", text))


def markets() -> list[str]:
    """Return the codes of the markets, the best known first."""
    import holidays

    return list(dict.fromkeys(["NYSE", *holidays.list_supported_financial(include_aliases=False)]))


@cache
def named_days(code: str, subdiv: str | None = None, years: range = YEARS) -> NamedDays:
    """Return the holidays of a country or market as days since 1970, with their names."""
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
            found = find(name, subdiv=subdiv or within or None, years=years, language="en_US")
    except (NotImplementedError, TypeError) as error:
        raise ArgumentError(
            f"There are no holidays for {shown(code if subdiv is None else (code, subdiv))}: "
            f"{error}. Give a country such as 'US', a region such as 'AU-VIC', or a market such "
            "as 'NYSE'."
        ) from error
    return tuple(
        (day.toordinal() - _EPOCH, title) for day in sorted(found) for title in found.get_list(day)
    )
