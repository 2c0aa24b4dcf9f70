"""Why a forecast says what it says: its mean as a sum of parts.

Every model is explained from its forecasts alone. With the regressors at their baselines, the path
of means splits into level, trend and seasons. A regressor's effect is what is lost without it.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from copy import copy
from dataclasses import replace

import numpy as np
import polars as pl

from tsframe import limits
from tsframe.analysis.forecast_path import sampled_leads, split, steps_needed
from tsframe.arrays import Floats, Ints, joined_by_name, ratio
from tsframe.contract import merging
from tsframe.contract.batch import SPECIAL_DAYS, Batch, Fit, Future, take_fit
from tsframe.contract.forecast import moments
from tsframe.contract.model import Model
from tsframe.contract.pooled import members_of
from tsframe.engine.column import ModelColumn
from tsframe.engine.horizon import Horizon
from tsframe.engine.reconciler import Reconciler
from tsframe.engine.request import Request
from tsframe.formulas.terms import leaves
from tsframe.models.auto.model import Auto, same_history
from tsframe.panel.keys import number_column, with_keys
from tsframe.regressors.design import Design
from tsframe.time.interval import period_name
from tsframe.wrappers.bounds import Bounded
from tsframe.wrappers.orientation import Oriented
from tsframe.wrappers.screening import Screened

PART, EFFECT = ".part", ".effect"
LEVEL, TREND, RECONCILIATION = "level", "trend", "reconciliation"
# A longer year than this is sampled, where the model can skip steps.
_LONGEST_DENSE = 53

# Models that were stored before this edition keep their explanations.
_FIRST_WITH_SHARES = 5

Parts = dict[str, Floats]


def explanation(request: Request) -> pl.DataFrame:
    """Return a row for each part of each forecast, by series, model and time."""
    models, horizon, tables = request.models, request.horizon, []
    models.response("explain()")
    named = [_regressors(column, horizon) for column in models.columns.values()]
    limits.require_within(
        len(horizon.step) * sum(len(present) + 3 for _, present in named),
        limits.CREATED_ROWS,
        "The explanation would have about {} rows",
        "Use a shorter horizon, or keep fewer fits with filter() or select().",
    )
    for number, column in enumerate(models.columns.values()):
        parts = _column_parts(column, horizon, *named[number])
        effects = np.column_stack([*parts.values()])
        # A forecast that is null keeps one row, which says so.
        kept = ~np.isnan(effects) & ~np.isnan(effects[:, 1:2])
        effects[~kept[:, 1], 0], kept[:, 0] = np.nan, True
        row, part = np.nonzero(kept)
        names = pl.Series(PART, list(parts)).gather(part)
        table = pl.DataFrame([pl.Series("row", row), names, number_column(EFFECT, effects[kept])])
        tables.append(table.with_columns(unit=horizon.unit[row], model=pl.lit(number, pl.Int64)))
    table = pl.concat(tables).sort("unit", maintain_order=True) if len(tables) > 1 else tables[0]
    times = models.panel.calendar.times(horizon.ticks(), models.panel.index)
    identities = models.identities(table["unit"].to_numpy(), table["model"].to_numpy())
    return with_keys([*identities, times.gather(table["row"])], [table[PART], table[EFFECT]])


def _regressors(column: ModelColumn, horizon: Horizon) -> tuple[list[str], list[str]]:
    """Name all that can be held at a baseline, and the same without holidays that do not come."""
    every, absent, ticks = [], set(), np.unique(horizon.ticks())
    for term in leaves(column.spec._terms()):
        every += (names := Design([term], column.context, knows_past=True).parts())
        if term._events is not None and names and ticks.size:
            falls = term._events.columns(names, horizon.panel.calendar, ticks).sum(axis=0)
            absent |= {name for name, does in zip(names, falls, strict=True) if not does}
    return every, [name for name in dict.fromkeys(every) if name not in absent]


def _column_parts(
    column: ModelColumn, horizon: Horizon, every: list[str], present: list[str]
) -> Parts:
    """Return each part at the requested steps, the level and the trend first."""

    def chunk_parts(batch: Batch, fit: Fit, chunk: slice) -> tuple[Parts, int]:
        future, pieces = horizon.future(column, chunk), []
        followed = column.model.seasons_followed(batch, fit)
        periods = np.array(sorted(period for period in followed if period > 1), np.int64)
        has = np.array([followed[period] for period in periods], bool).reshape(-1, len(batch)).T
        kinds, kind = np.unique(has, axis=0, return_inverse=True)
        for own, rows in zip(kinds, members_of(kind.ravel()), strict=True):
            data = batch.take(rows), take_fit(fit, rows), future.take(rows)
            with same_history():
                pieces.append((rows, _parts(column, *data, periods[own].tolist(), every, present)))
        wanted = horizon.wanted(chunk, future.steps)
        found = merging.named(pieces, len(batch))
        found = {n: v.ravel()[np.s_[:] if wanted is None else wanted] for n, v in found.items()}
        return found, len(found[LEVEL])

    if not len(horizon.step):
        return {LEVEL: np.empty(0), TREND: np.empty(0)}
    cost = horizon.seconds(column, column.model.traits.sample_size)
    cost += 1e-7 * np.minimum(column.batch.lengths, 20_000) * column.model.traits.sample_size
    parts = joined_by_name(column.map_chunks(chunk_parts, cost / 2))
    order = sorted(parts, key=lambda name: (name not in (LEVEL, TREND), name in present))
    parts = {name: parts[name] for name in order}
    if column.reconciliation is not None:
        whole = Reconciler(column, horizon)
        mean = moments(whole.forecast(), whole.count, whole.steps)[0][
            horizon.unit, horizon.step - 1
        ]
        parts[TREND][np.isnan(mean)] = np.nan
        parts[RECONCILIATION] = mean - np.nansum([*parts.values()], axis=0)
    return parts


def _parts(
    column: ModelColumn,
    batch: Batch,
    fit: Fit,
    future: Future,
    periods: Sequence[int],
    every: list[str],
    present: list[str],
) -> Parts:
    """Return series × steps of each part, for series that follow the same seasons."""

    def means(held: Collection[str], asked: Future = future, model: Model = column.model) -> Floats:
        forecast = model.forecast(batch, fit, asked._replace(held=held))
        return moments(forecast, len(batch), asked.steps)[0]

    h, steps = future.steps, steps_needed(periods, future.steps + 1)
    special = column.model.special_days(batch, fit, future)
    plain = [*every, SPECIAL_DAYS] if special else every
    skipping = None
    if len(periods) > 1 and periods[-1] > _LONGEST_DENSE * periods[-2] // 2:
        leads, stand_in = sampled_leads(periods, h + 1)
        skipping = _at_leads(column.model, leads)
    widths = (0, 0), (0, (steps if skipping is None else leads[-1]) - h)
    features = {n: np.pad(v, widths, constant_values=np.nan) for n, v in future.features.items()}
    if skipping is None:
        path = means(plain, future._replace(steps=steps, features=features))
    else:
        path = means(plain, Future(len(leads), features), skipping)[:, stand_in]
    parts = _line_and_seasons(
        batch, path, periods, h, column.context.edition.number >= _FIRST_WITH_SHARES
    )
    base = means(every) if special else path[:, :h]
    for name, on in special.items():
        parts[name] = np.where(on.any(axis=1, keepdims=True), on * (base - path[:, :h]), np.nan)
    if every or special:
        full = means(()) if every else base
        for name, effect in _effects(means, full, base, present).items():
            name = f"{name} effect" if name in (LEVEL, TREND, RECONCILIATION) else name
            parts[name] = np.nan_to_num(parts.get(name, 0)) + effect
        # Whatever no regressor accounts for, such as a null forecast, shows in the trend.
        parts[TREND] = parts[TREND] + (full - np.nansum([*parts.values()], axis=0))
    return parts


def _at_leads(model: Model, leads: Ints) -> Model | None:
    """Return a model whose steps are just these leads, if it can skip the others."""
    if isinstance(model, Auto):
        return None if model.pool else replace(model, leads=leads)
    if not isinstance(model, Screened | Oriented | Bounded) or not (
        inside := _at_leads(model.model, leads)
    ):
        return None
    skipping = copy(model)
    skipping.model = inside
    return skipping


def _line_and_seasons(
    batch: Batch, path: Floats, periods: Sequence[int], h: int, as_shares: bool
) -> Parts:
    calendar, place = batch.calendar, np.broadcast_to(np.arange(path.shape[1]), path.shape)
    grid = path
    if periods and calendar.skips:
        place = _unbroken_places(batch, path.shape[1])
        grid = _on_grid(path, place, periods[0])
    line, seasons = split(grid, periods, int(place[:, h].max()) + 1, as_shares)
    level = np.repeat(np.nan_to_num(2 * line[:, :1] - line[:, 1:2]), h, axis=1)
    line, *seasons = (np.take_along_axis(part, place[:, :h], 1) for part in (line, *seasons))
    if seasons:  # the two passes through a repeated hour have one place
        seasons[0] += path[:, :h] - line - sum(seasons)
    names = [f"season_{period_name(period, calendar.interval)}" for period in periods]
    trend = np.where(np.isnan(path[:, :h]), np.nan, line - level)
    return {LEVEL: level, TREND: trend, **dict(zip(names, seasons, strict=True))}


def _unbroken_places(batch: Batch, steps: int) -> Ints:
    """Number the coming steps as if there were no holidays or clock changes."""
    calendar = batch.calendar
    ticks = batch.next_tick[:, None] + np.arange(steps) * calendar.step
    ticks = calendar.unbroken_ticks(ticks.ravel()).reshape(ticks.shape)
    return np.asarray((ticks - ticks.min(axis=1, keepdims=True)) // calendar.step)


def _on_grid(path: Floats, place: Ints, period: int) -> Floats:
    """Put values in their places, and fill a hole from the nearest cycle that has none there."""
    grid = np.full((len(path), place.max() + 1), np.nan)
    np.put_along_axis(grid, place, path, 1)
    for shift in range(period, 5 * period, period):
        later, earlier = grid[:, shift:], grid[:, :-shift]
        np.copyto(earlier, later, where=np.isnan(earlier))
        np.copyto(later, earlier, where=np.isnan(later))
    return grid


def _effects(
    means: Callable[[Collection[str]], Floats], full: Floats, base: Floats, names: list[str]
) -> Parts:
    """Share the distance from `base` to `full` among regressors, whose effects may interact."""
    if len(names) < 2:
        return dict.fromkeys(names, full - base)
    lost = np.array([full - means([name]) for name in names])
    size, joint = np.abs(lost), full - base - lost.sum(axis=0)
    # Where each of two closures would do by itself, nothing is lost without either.
    hidden = (size.sum(axis=0) < 1e-9 * np.abs(joint)) & ~np.isclose(full, base, atol=0)
    if hidden.any():
        alone = np.array([means(set(names) - {name}) - base for name in names])
        size = np.where(hidden, np.abs(alone) * (np.abs(alone) >= np.abs(joint) / 2), size)
    return dict(
        zip(names, lost + joint * np.nan_to_num(ratio(size, size.sum(axis=0))), strict=True)
    )
