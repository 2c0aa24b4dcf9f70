"""Where a fiscal year's periods begin, and what they are called."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tsframe.arrays import Ints

_THURSDAY = 3


def _first_days(months: Ints) -> Ints:
    return months.astype("M8[M]").astype("M8[D]").astype(np.int64)


class FiscalYear(NamedTuple):
    """A year of twelve periods, each of which stands for a month. Both are counted from 1970."""

    start: int
    named_for_start: bool = False
    # The weeks of a quarter's first two periods, or 0 if periods are calendar months.
    first_weeks: int = 0
    second_weeks: int = 0
    # A year of weeks ends on this weekday: the month's last, or the `nearest` to its end.
    weekday: int = 0
    nearest: bool = False

    def place(self, months: Ints) -> Ints:
        """Return each month's place in its year, from 0."""
        return np.asarray((months - (self.start - 1)) % 12)

    def first_days(self, months: Ints) -> Ints:
        """Return the first day of each month's period."""
        if not self.first_weeks:
            return _first_days(months)
        place = self.place(months)
        latest = _first_days(months - place) - 1 + 3 * self.nearest
        year = latest - (latest + _THURSDAY - self.weekday) % 7 + 1
        within = np.cumsum([0, self.first_weeks, self.second_weeks])[place % 3]
        return np.asarray(year + 7 * (13 * (place // 3) + within))

    def months(self, days: Ints) -> Ints:
        """Return the month that each day's period stands for."""
        near = days.astype("M8[D]").astype("M8[M]").astype(np.int64)
        return np.asarray(
            near + (days >= self.first_days(near + 1)) - (days < self.first_days(near))
        )

    def labels(self, months: Ints, size: int) -> list[str]:
        """Return `FY2025`, `FY2025 Q1` or `FY2025 P03` for periods of `size` months."""
        place = self.place(months)
        years = 1970 + (months - place + 11 * (not self.named_for_start)) // 12
        pattern = {12: "FY{}", 3: "FY{} Q{}"}.get(size, "FY{} P{:02}")
        return [*map(pattern.format, years, place // (3 if size == 3 else 1) + 1)]
