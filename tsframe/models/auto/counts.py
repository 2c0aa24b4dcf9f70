"""Low counts: which series hold them, and forecasts in whole numbers."""

from __future__ import annotations

import numpy as np

from tsframe import kernels
from tsframe.arrays import Floats, group_mean
from tsframe.contract.batch import Batch, Fit
from tsframe.contract.forecast import Forecast, Part
from tsframe.distributions.families import Sample
from tsframe.distributions.quantiles import INNER_KNOTS, KNOTS, Quantiles, read_off

# The stored names of what a series of low counts goes up by, or NaN; and of a yes's value.
COUNT_STEP, TOP = "unit", "top"
# With this many values, the usual quantiles fall on one of them and not between two counts.
COUNT_SAMPLE = 401
_STRATA = (np.arange(COUNT_SAMPLE) + 0.5) / COUNT_SAMPLE


def count_step(batch: Batch, low: float, moves: float = 0.0) -> Floats:
    """Return what each series of a compact batch counts in, or 0 if it holds no low counts.

    Counts are low while those that are not zero average at most `low` steps. A price that is
    set now and then is no count: one with several values must change on the share `moves` of its
    rows.
    """
    values, owner = np.abs(batch.values), batch.owner
    gaps = np.abs(np.diff(values, prepend=np.nan))
    gaps[batch.start] = np.nan
    least = np.fmin(
        np.where(values > 0, values, np.nan), np.where(gaps > 1e-9 * values, gaps, np.nan)
    )
    smallest, step = np.fmin.reduceat(least, batch.start), 1.0 * (batch.count(values % 1 > 0) == 0)
    typical = group_mean(np.where(values > 0, values, np.nan), owner, len(batch))
    if not (typical <= low * np.fmax(smallest, step)).any():
        return np.zeros(len(batch))
    # A short series of counts may never have moved by one.
    for parts in (3, 2, 1):
        counts = values * (parts / smallest)[owner]
        whole = batch.count((np.abs(counts - np.round(counts)) > 1e-6) | (counts > 1e5)) == 0
        step = np.where(whole & (smallest > 0), smallest / parts, step)
    are_low = (typical <= low * step) & (batch.count(batch.values < 0) == 0)
    restless = batch.count(gaps > 1e-9 * values) >= moves * batch.count(values > 0)
    are_low &= restless | (np.fmax.reduceat(values, batch.start) <= 1.001 * step)
    return np.asarray(step * (are_low & ~batch.is_constant()))


def count_columns(batch: Batch, step: Floats, often: int) -> Fit:
    """Return the arrays of a fit that describe counts.

    A count that was 1 only a few times may well be 2 next. After `often`, it is a yes or a no.
    """
    demand = np.where(batch.values > 0, batch.values, np.nan)
    greatest = np.fmax.reduceat(demand, batch.start)
    switches = np.fmin.reduceat(demand, batch.start) == greatest
    switches &= np.minimum(batch.count(batch.values == 0), batch.count(demand > 0)) >= often
    return {COUNT_STEP: np.where(step > 0, step, np.nan), TOP: np.where(switches, greatest, np.inf)}


def as_counts(rest: Batch, step: Floats) -> Batch:
    """Round a compact batch's series of counts to their `step`, carrying remainders forward."""
    owner, fine = rest.owner, 1024
    # In whole numbers, the sums do not depend on the other series.
    parts = np.round(np.nan_to_num(rest.values / step[owner]) * fine).astype(np.int64)
    total = np.cumsum(parts)
    total -= (total - parts)[rest.start][owner]
    counts = (total + fine // 2) // fine - (total - parts + fine // 2) // fine
    return rest.with_values(
        np.where(np.isnan(rest.values + step[owner]), rest.values, counts * step[owner])
    )


def multiplied_counts(knots: Floats, factor: Floats, step: Floats) -> Floats:
    """Return the quantiles of counts whose rate is multiplied by series × steps of `factor`.

    Scaling the quantiles would leave a zero as likely as it was.
    """
    whole = np.round(read_off(np.maximum(knots / step[:, None, None], 0), KNOTS, _STRATA))
    mean, spread, factor = whole.mean(axis=2).ravel(), whole.var(axis=2).ravel(), factor.ravel()
    variance = factor * mean + factor**2 * np.maximum(spread - mean, 0)
    found = kernels.counts.quantiles(factor * mean, variance, INNER_KNOTS)
    return np.asarray(found.reshape(knots.shape) * step[:, None, None])


def as_forecast(knots: Floats, fit: Fit) -> Forecast:
    """Return series × steps × knots as quantile functions or, for low counts, as whole numbers.

    The gate spreads each count's probability over the values that round to it.
    """
    plain, counts = (np.flatnonzero(np.isnan(fit[COUNT_STEP]) == kind) for kind in (True, False))
    parts = [Part(plain, Quantiles.through(knots[plain].reshape(-1, len(KNOTS))))]
    if counts.size:
        step, top = (fit[name][counts, None, None] for name in (COUNT_STEP, TOP))
        whole = read_off(knots[counts] / step, KNOTS, _STRATA)
        np.round(whole, out=whole)
        whole *= step
        whole = np.minimum(whole, top, out=whole).reshape(-1, COUNT_SAMPLE)
        parts.append(Part(counts, Sample(whole.mean(axis=1), whole)))
    return [part for part in parts if part.rows.size]
