"""From the gate's quantiles to distributions: full tails, a floor, and whole numbers for counts."""

from __future__ import annotations

from statistics import NormalDist

import numpy as np

from tsframe import kernels
from tsframe.arrays import Floats
from tsframe.contract.batch import Batch, Fit
from tsframe.contract.forecast import Forecast, Part
from tsframe.distributions.families import Sample
from tsframe.distributions.quantiles import INNER_KNOTS, KNOTS, Quantiles, read_off
from tsframe.models.auto.gate import LEVELS
from tsframe.models.auto.preparation import count_unit

# With this many values, the usual quantiles fall on one of them and not between two counts.
COUNT_SAMPLE = 401
_STRATA = (np.arange(COUNT_SAMPLE) + 0.5) / COUNT_SAMPLE
# A count that was 1 only a few times may well be 2 next. After this many, it is a yes or a no.
_OFTEN = 10
KNOT_SCORES, _LEVEL_SCORES = (
    np.array([NormalDist().inv_cdf(p) for p in levels]) for levels in (INNER_KNOTS, LEVELS)
)


def at_knots(quantiles: Floats, on_log_scale: bool) -> Floats:
    """Extend the gate's quantiles to all the knots, straight on the scale of normal scores.

    A heavy tail on a logarithmic scale has no mean, so there they are normal past the 95% interval.
    """
    knots = read_off(quantiles, _LEVEL_SCORES, KNOT_SCORES)
    if on_log_scale:
        ends = [1, len(LEVELS) // 2, -2]
        normal = read_off(quantiles[..., ends], _LEVEL_SCORES[ends], KNOT_SCORES)
        knots = np.where(np.abs(KNOT_SCORES) > _LEVEL_SCORES[-2], normal, knots)
    return np.maximum.accumulate(knots, axis=-1)


def count_columns(batch: Batch) -> Fit:
    """Return the `unit` of each series of low counts, or NaN, and the `top` of a yes or a no."""
    demand, unit = np.where(batch.values > 0, batch.values, np.nan), count_unit(batch)
    greatest = np.fmax.reduceat(demand, batch.start)
    switches = np.fmin.reduceat(demand, batch.start) == greatest
    switches &= np.minimum(batch.count(batch.values == 0), batch.count(demand > 0)) >= _OFTEN
    return {"unit": np.where(unit > 0, unit, np.nan), "top": np.where(switches, greatest, np.inf)}


def as_counts(rest: Batch, unit: Floats) -> Batch:
    """Round the series of a compact batch that have a `unit`, carrying remainders forward."""
    owner, fine = rest.owner, 1024
    # In whole numbers, the sums do not depend on the other series.
    parts = np.round(np.nan_to_num(rest.values / unit[owner]) * fine).astype(np.int64)
    total = np.cumsum(parts)
    total -= (total - parts)[rest.start][owner]
    counts = (total + fine // 2) // fine - (total - parts + fine // 2) // fine
    return rest.with_values(
        np.where(np.isnan(rest.values + unit[owner]), rest.values, counts * unit[owner])
    )


def multiplied_counts(knots: Floats, factor: Floats, unit: Floats) -> Floats:
    """Return the quantiles of counts whose rate is multiplied by series × steps of `factor`.

    Scaling the quantiles would leave a zero as likely as it was.
    """
    whole = np.round(read_off(np.maximum(knots / unit[:, None, None], 0), KNOTS, _STRATA))
    mean, spread, factor = whole.mean(axis=2).ravel(), whole.var(axis=2).ravel(), factor.ravel()
    variance = factor * mean + factor**2 * np.maximum(spread - mean, 0)
    found = kernels.counts.quantiles(factor * mean, variance, INNER_KNOTS)
    return np.asarray(found.reshape(knots.shape) * unit[:, None, None])


def as_forecast(knots: Floats, fit: Fit) -> Forecast:
    """Return series × steps × knots as quantile functions or, for low counts, as whole numbers.

    The gate spreads each count's probability over the values that round to it.
    """
    plain, counts = (np.flatnonzero(np.isnan(fit["unit"]) == kind) for kind in (True, False))
    parts = [Part(plain, Quantiles.through(knots[plain].reshape(-1, len(KNOTS))))]
    if counts.size:
        unit, top = (fit[name][counts, None, None] for name in ("unit", "top"))
        whole = read_off(knots[counts] / unit, KNOTS, _STRATA)
        np.round(whole, out=whole)
        whole *= unit
        whole = np.minimum(whole, top, out=whole).reshape(-1, COUNT_SAMPLE)
        parts.append(Part(counts, Sample(whole.mean(axis=1), whole)))
    return [part for part in parts if part.rows.size]
