"""Which model is better, and whether the difference is more than chance."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from tsframe.arguments import listing
from tsframe.arrays import Floats, Ints, group_mean, offsets_of, ratio, sorted_pairs
from tsframe.errors import ArgumentError, counted, shown, warn
from tsframe.evaluation.accuracy import Outcomes
from tsframe.evaluation.significance import mean_difference
from tsframe.panel.keys import groups, match, number_column, repeated, with_keys
from tsframe.panel.panel import MODEL, RUN_KEYS
from tsframe.scoring.measures import MEASURES, Loss, resolve_measures


def _loss(measure: object) -> tuple[str, Loss]:
    (name, loss), *others = resolve_measures(measure).items()
    if others or not isinstance(loss, Loss):
        losses = [name for name, each in MEASURES.items() if isinstance(each, Loss)]
        raise ArgumentError(
            f"measure is {shown(measure)}; compare() takes one that averages a loss: "
            f"{listing(losses)}."
        )
    return name, loss


def _shared_rows(outcomes: Outcomes, losses: Floats) -> tuple[pl.Series, Ints]:
    """Return the models, and as forecasts × models the rows that every model can be scored on."""
    panel = outcomes.forecasts
    names = panel.series_keys[MODEL].unique(maintain_order=True)
    model = np.repeat(match(panel.series_keys, names.to_frame()), panel.lengths)
    unit = np.repeat(
        groups(panel.series_keys, [k for k in panel.key if k != MODEL])[1], panel.lengths
    )
    first = np.full(unit.max() + 1, panel.ticks.max())
    np.minimum.at(first, unit, panel.ticks)
    place = (panel.ticks - first[unit]) // panel.calendar.step
    size = np.zeros(len(first), dtype=np.int64)
    np.maximum.at(size, unit, place + 1)
    rows = np.full((size.sum(), len(names)), -1)
    rows[offsets_of(size)[unit] + place, model] = np.arange(len(unit))
    forecast = rows.max(axis=1) >= 0
    usable = np.isfinite(np.append(losses, np.nan))[rows].all(axis=1)
    if left_out := int((forecast & ~usable).sum()):
        no_actual = int((forecast & np.isnan(outcomes.actual[rows.max(axis=1)])).sum())
        warn(
            f"{left_out:,} of {counted(int(forecast.sum()), 'forecast')} left out for all models: "
            f"{no_actual:,} without an actual, and {left_out - no_actual:,} that some model lacks "
            "or the measure is undefined for."
        )
    return names, rows[usable]


def compare(
    outcomes: Outcomes, measure: object, benchmark: str | None, by: Sequence[str], level: float
) -> pl.DataFrame:
    """Return a row for each group and model, the best first."""
    (name, loss), panel = _loss(measure), outcomes.forecasts
    if not panel.height:
        raise ArgumentError("There are no forecasts to compare. Check the filter that made them.")
    keys, group = outcomes.groups(by)
    with np.errstate(all="ignore"):
        errors = outcomes.errors(np.arange(panel.height), group, keys.height)
        each = np.where(np.isnan(errors.error), np.nan, loss.each(errors))
    models, rows = _shared_rows(outcomes, each)
    losses, first, count = each[rows], rows[:, 0], keys.height
    group = group[first]

    def mean(values: Floats) -> Floats:
        return group_mean(values, group, count)

    means = np.column_stack([mean(column) for column in losses.T])
    if benchmark is None:
        against = np.nan_to_num(means).argmin(axis=1)
    elif benchmark in models.to_list():
        against = np.full(count, models.to_list().index(benchmark))
    else:
        raise ArgumentError(f"benchmark is {shown(benchmark)}; give one of {listing(models)}.")
    excess = losses - losses[np.arange(len(losses)), against[group], None]
    step, origin = panel.calendar.step, outcomes.origin[first]
    test = mean_difference(
        excess, group, count, origin // step, (panel.ticks[first] - origin) // step
    )
    # A benchmark chosen for being the best could have been any model, so all pairs count.
    tests = (len(models) - 1) * (len(models) / 2 if benchmark is None else 1)
    margin = test.margin((1 - level / 100) / max(tests, 1))
    base = means[np.arange(count), against, None]

    def skill(mean_loss: Floats) -> Floats:
        return np.where(
            mean_loss == base, 0, 1 - loss.finish(ratio(np.maximum(mean_loss, 0), base))
        )

    wins = _win_rates(excess, group, count, _series_of(outcomes)[first], origin)
    wins[np.arange(count), against] = np.nan
    score = loss.finish(means)
    columns = {
        name: score if loss.per is None else ratio(score, mean(loss.per(errors)[first])[:, None]),
        "skill": skill(means),
        "skill_lower": skill(means + margin),
        "skill_upper": skill(means - margin),
        "win_rate": wins,
        "p_value": np.minimum(test.p_value() * tests, 1),
    }
    order = np.argsort(means, axis=1, kind="stable")
    results = [
        number_column(n, np.take_along_axis(v, order, 1).ravel()) for n, v in columns.items()
    ]
    identities = repeated(keys, np.repeat(np.arange(count), len(models)))
    return with_keys([models.gather(order.ravel()), *identities], results)


def _series_of(outcomes: Outcomes) -> Ints:
    panel = outcomes.forecasts
    key = [name for name in panel.key if name not in RUN_KEYS]
    return np.repeat(groups(panel.series_keys, key)[1], panel.lengths)


def _win_rates(excess: Floats, group: Ints, count: int, series: Ints, origin: Ints) -> Floats:
    """Return the share of each group's series won or, if it has only one, of its origins."""
    some = np.zeros(count, dtype=np.int64)
    some[group] = series
    several = np.bincount(group, series != some[group], count) > 0
    contest, owner = sorted_pairs(group, np.where(several[group], series, origin))[:2]
    won = [(1 - np.sign(np.bincount(contest, column, len(owner)))) / 2 for column in excess.T]
    return np.column_stack([group_mean(column, owner, count) for column in won])
