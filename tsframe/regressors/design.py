"""Build the matrix of regressors for a batch, over its history and its future."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from tsframe import limits
from tsframe.arrays import Bools, Floats, Ints, gather
from tsframe.contract.batch import Batch, Future
from tsframe.contract.context import Context
from tsframe.errors import ArgumentError
from tsframe.formulas.terms import KNOT_SHARES, Term, leaves
from tsframe.regressors.baseline import baseline
from tsframe.time.bounds import extent_on, tick_at
from tsframe.time.calendar import Calendar
from tsframe.time.interval import exact_steps, measure, parse_interval, period_name
from tsframe.time.seasons import (
    TRADING_DAYS,
    coverage,
    places_in_months,
    positions_in_months,
    steps_in_year,
    trading_day_contrasts,
)


class _Block(NamedTuple):
    term: Term
    period: float
    names: list[str]
    # For dummies, the first level that has a column.
    first_level: int = 1
    # For an interaction, the blocks whose columns it multiplies.
    parts: tuple[_Block, ...] = ()
    # For a season, the name of its cycle.
    cycle: str = ""

    @property
    def explained_as(self) -> list[str]:
        """The part of an explanation that each column belongs to; none for a trend."""
        if self.parts or self.term._kind == "trend":
            return []
        if self.term._events is not None:
            return self.names
        name = f"season_{self.cycle}" if self.cycle else self.term._feature or repr(self.term)
        return [name.removesuffix("()")] * len(self.names)


class _Rows(NamedTuple):
    """The rows of a matrix: for each, a series and a position that may lie in its future."""

    batch: Batch
    origin: Ints
    series: Ints
    position: Ints
    future: Future | None
    held: Collection[str]


class Design:
    """The named columns that a list of terms expands to.

    Without an `intercept` to stand for it, the first set of dummies keeps its baseline; with
    `all_levels`, every set does. Only a model that `knows_past` may have `ts.past` terms.
    """

    def __init__(
        self,
        terms: Sequence[Term],
        context: Context,
        intercept: bool = True,
        all_levels: bool = False,
        knows_past: bool = False,
    ) -> None:
        self._categorical, self._blocks, self.intercept = set(context.levels), [], intercept
        keeps_first = not intercept
        for term in terms:
            if term._kind == "past" and not knows_past:
                raise ArgumentError(
                    f"{term!r} is for AUTO, EXPERTS and GLOBAL. For this model use "
                    f"ts.lag({term._feature!r}, n), with n at least the horizon."
                )
            if term._crossed(context.levels):
                self._blocks.append(_interaction(term, terms, context))
                continue
            dummies = term._kind == "season" or (
                term._kind == "feature" and term._identity in self._categorical
            )
            self._blocks.append(
                _expand(term, context, int(not ((keeps_first or all_levels) and dummies)))
            )
            keeps_first &= not dummies
        self.names = _distinct([name for block in self._blocks for name in block.names])
        _require_few(len(self.names))
        # Each column's term, and whether it is a past regressor or the user's own numbers.
        self.sources = [block.term for block in self._blocks for _ in block.names]
        self.is_past = np.array([term._kind == "past" for term in self.sources], bool)
        self.is_number = [
            term._kind == "feature"
            and term._identity not in context.levels
            and not term._crossed(context.levels)
            for term in self.sources
        ]
        self.has_lags = any(term._kind == "feature" and term._count for term in leaves(terms))

    def parts(self) -> list[str]:
        """Name the regressors, holidays and seasons that a future can hold at their baselines."""
        blocks = [part for block in self._blocks for part in block.parts or [block]]
        return list(dict.fromkeys(name for block in blocks for name in block.explained_as))

    def history(self, batch: Batch, origin: Ints, held: Collection[str] = ()) -> Floats:
        """Return the flat rows × columns matrix. The trend is 1 at the tick `origin`."""
        return self._matrix(_Rows(batch, origin, batch.owner, batch.positions, None, held))

    def future(self, batch: Batch, origin: Ints, future: Future) -> Floats:
        """Return series × steps × columns."""
        series, step = np.divmod(np.arange(len(batch) * future.steps), future.steps)
        matrix = self._matrix(
            _Rows(batch, origin, series, batch.lengths[series] + step, future, future.held)
        )
        return matrix.reshape(len(batch), future.steps, len(self.names))

    def with_intercept(self, matrix: Floats) -> Floats:
        """Put a column of ones before a matrix's last axis, if there is an intercept."""
        return np.concatenate([np.ones((*matrix.shape[:-1], int(self.intercept))), matrix], axis=-1)

    def dropped(self, coefficients: Floats) -> dict[str, Bools]:
        """Return a caution for each column that some series' fit left out."""
        # It is no news that a holiday has not come yet, or that differencing makes one of a whole
        # set of dummies needless.
        expected = [
            any(part.term._events is not None for part in block.parts or [block])
            or (block.first_level == 0 and name == block.names[-1])
            for block in self._blocks
            for name in block.names
        ]
        return {
            f"the regressor {name!r} adds nothing to the others and was dropped": np.isnan(column)
            for name, column, quiet in zip(self.names, coefficients.T, expected, strict=True)
            if not quiet
        }

    def _matrix(self, rows: _Rows) -> Floats:
        matrix, first = np.empty((len(rows.series), len(self.names))), 0
        for block in self._blocks:
            self._fill(matrix[:, first : first + len(block.names)], block, rows)
            first += len(block.names)
        return matrix

    def _fill(self, columns: Floats, block: _Block, rows: _Rows) -> None:
        term, period, names, first_level, parts, _ = block
        batch, origin, series, position, future, _ = rows
        held = np.array([name in rows.held for name in block.explained_as], bool)

        def feature() -> Floats:
            if held.any():
                return baseline(batch, term, term._identity in self._categorical)[series, None]
            return feature_values(batch, term, series, position, future)[:, None]

        ticks = batch.first_tick[series] + position * batch.calendar.step
        if parts:
            product = np.ones((len(series), 1))
            for part in parts:
                factor = np.empty((len(series), len(part.names)))
                self._fill(factor, part, rows)
                product = (product[:, :, None] * factor[:, None]).reshape(len(series), -1)
            columns[:] = product
        elif term._kind == "trading_days":
            columns[:] = trading_day_contrasts(batch.calendar, ticks)
        elif term._kind == "spline":
            columns[:] = feature()
            for k in range(len(names) - 1):
                knot = (
                    term._knots[k]
                    if term._knots
                    else batch.features[term._knot(k)][batch.start[series]]
                )
                columns[:, k + 1] = np.maximum(columns[:, 0] - knot, 0)
        elif term._kind == "trend":
            columns[:, 0] = (ticks - origin[series]) // batch.calendar.step + 1
            for k, time in enumerate(term._times, start=1):
                bend = tick_at(batch.calendar, extent_on(batch.calendar, time)[0], int(ticks[0]))
                # A knot before the series would only repeat the trend.
                columns[:, k] = (
                    np.maximum(ticks - bend, 0) // batch.calendar.step * (bend > origin[series])
                )
        elif term._events is not None:
            columns[:] = term._events.columns(names, batch.calendar, ticks)
        elif term._times:
            begins, ends = coverage(batch.calendar, ticks)
            low, high = extent_on(batch.calendar, term._times[0])
            columns[:, 0] = (ends > low) & ((begins < high) | (term._kind == "step"))
        elif term._kind == "season":
            phase = batch.calendar.season_positions(ticks) % int(period)
            if months := _calendar_months(term, batch.calendar):
                phase = positions_in_months(batch.calendar, ticks, months)
            columns[:] = phase[:, None] == np.arange(first_level, int(period))
        elif term._kind == "fourier":
            turn = batch.calendar.season_positions(ticks) % period / period
            harmonic, is_sine = np.divmod(np.arange(len(names)), 2)
            angle = 2 * np.pi * turn[:, None] * (harmonic + 1)
            columns[:] = np.where(is_sine, np.sin(angle), np.cos(angle))
        else:
            values = feature()
            if term._identity in self._categorical:
                levels = np.arange(len(names)) + first_level
                values = np.where(np.isnan(values), np.nan, values == levels)
            columns[:] = values
        if held.any() and term._feature is None:
            columns[:, held] = 1 / period if term._kind == "season" else 0


def feature_values(
    batch: Batch, term: Term, series: Ints, position: Ints, future: Future | None
) -> Floats:
    """Return a term's values at positions that may lie in the future."""
    name = term._lagged
    if name not in batch.features:
        name, position = term._identity, position - term._count
    ahead = position - batch.lengths[series]
    known = (position >= 0) & (ahead < 0)
    values = gather(batch.features[name], np.where(known, batch.start[series] + position, -1))
    if future is not None and term._kind != "past":
        values[ahead >= 0] = future.features[name][series[ahead >= 0], ahead[ahead >= 0]]
    return values


def _require_few(count: int) -> None:
    limits.require_within(
        count, limits.REGRESSORS, "The model has {} regressors", "Use ts.fourier() with a small K."
    )


def _distinct(names: list[str]) -> list[str]:
    seen: dict[str, int] = {}
    result = []
    for name in names:
        seen[name] = seen.get(name, 0) + 1
        result.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return result


def _calendar_months(term: Term, calendar: Calendar) -> int:
    """Return the months in the cycle of dummies that must go by the calendar, or else 0."""
    if term._kind != "season" or not isinstance(term._period, str) or not steps_in_year(calendar):
        return 0
    family, size = measure(parse_interval(term._period))
    return size * (family == "months" and 12 % size == 0)


def _interaction(term: Term, terms: Sequence[Term], context: Context) -> _Block:
    """Cross the parts' columns. Dummies drop their baseline where the other parts stand for it."""
    parts = term._crossed(context.levels)
    present = [set(other._crossed(context.levels) or other._factors or (other,)) for other in terms]
    blocks = tuple(_expand(part, context, int(set(parts) - {part} in present)) for part in parts)
    _require_few(math.prod(len(block.names) for block in blocks))
    names = [":".join(each) for each in itertools.product(*(block.names for block in blocks))]
    return _Block(term, 1, names, min(b.first_level for b in blocks), blocks)


def _expand(term: Term, context: Context, first_level: int) -> _Block:
    for time in term._times:
        extent_on(context.calendar, time)
    if term._kind == "trend":
        return _Block(term, 1, ["trend", *(f"trend[{knot}]" for knot in term._times)])
    if term._events is not None:
        return _Block(term, 1, list(context.levels[term._identity]))
    if term._times:
        return _Block(term, 1, [repr(term)])
    if term._kind == "spline":
        knots = [f"{knot:g}" for knot in term._knots] or [f"{share:.0%}" for share in KNOT_SHARES]
        return _Block(
            term, 1, [f"spline({term._feature}){bend}" for bend in ("", *(f"[{k}]" for k in knots))]
        )
    if term._kind == "trading_days":
        if context.calendar.family != "months":
            raise ArgumentError(
                f"{term!r} is for months and quarters, and the interval is "
                f"{str(context.calendar.interval)!r}. For weekdays in daily data use ts.season()."
            )
        return _Block(term, 1, [f"trading_days[{name}]" for name in TRADING_DAYS])
    if term._feature is not None:
        if term._identity not in context.levels:
            return _Block(term, 1, [repr(term)])
        levels = context.levels[term._identity][first_level:]
        return _Block(term, 1, [f"{term!r}[{level}]" for level in levels], first_level)
    interval = context.calendar.interval
    weekly = term._period is None and 1 < steps_in_year(context.calendar) <= 52
    if term._kind == "fourier" and (weekly or isinstance(term._period, str)):
        period = exact_steps(parse_interval(term._period or "year"), interval, "period")
    else:
        period = term._period if isinstance(term._period, float) else context.period(term._period)
    if period < 2:
        raise ArgumentError(
            f"{term!r} needs a seasonal period, and has {period:g} on data with interval "
            f"{str(interval)!r}. Give period=."
        )
    cycle = period_name(period, interval)
    if months := _calendar_months(term, context.calendar):
        period = places_in_months(context.calendar, months)
        cycle = {1: "month", 3: "quarter"}.get(months, cycle)
    if term._kind == "season":
        _require_few(int(period) - 1)
        names = [f"season_{cycle}[{n + 1}]" for n in range(first_level, int(period))]
        return _Block(term, period, names, first_level, cycle=cycle)
    if 2 * term._count > period:
        raise ArgumentError(
            f"{term!r} has too many pairs for a period of {period:g}. Give K of at most "
            f"{int(period // 2)}."
        )
    _require_few(2 * term._count)
    names = [f"{wave}{k}_{cycle}" for k in range(1, term._count + 1) for wave in ("cos", "sin")]
    # At half the period the sine is zero at every time point.
    return _Block(term, period, names[:-1] if 2 * term._count == period else names, cycle=cycle)
