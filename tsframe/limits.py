"""The stated limits, which refuse hopeless work before it takes memory."""

from __future__ import annotations

from tsframe.errors import LimitError

CREATED_ROWS = 100_000_000
SIMULATED_VALUES = 250_000_000
HORIZON = 1_000_000
FORMULA_LENGTH = 10_000
FORMULA_DEPTH = 50
REGRESSORS = 1_000
ETS_PERIOD = 1_500
ARIMA_PERIOD = 350
ARIMA_LAGS = 2_000
STATES = 400
SYSTEM = 100
AGGREGATES = 6_000
SHEET_ROWS = 1_048_575
SHEET_COLUMNS = 16_384
CELL_TEXT = 32_767


def require_within(size: int | float, limit: int, what: str, remedy: str) -> None:
    """Refuse a size past its limit. `what` has `{}` where the size belongs."""
    if size > limit:
        described = what.replace("{}", f"{int(size):,}", 1)
        raise LimitError(f"{described}, past the limit of {limit:,}. {remedy}")
