"""What some items' first rows say of a new one.

On a logarithmic scale, an item is their mean at its age, plus a level of its own, plus noise. The
level starts as unsure as theirs differed, and is learned from the item's rows.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tsframe.arrays import Bools, Floats, Ints, first_between, gather, ratio
from tsframe.contract.batch import Batch, Fit, require_shapes
from tsframe.contract.forecast import STRATA, Forecast, Part
from tsframe.distributions.families import Sample
from tsframe.distributions.quantiles import INNER_KNOTS, KNOT_SCORES, KNOTS, Quantiles, leaning_on

# The steps ahead for which the others' mean is kept. Later ones repeat the last.
_STEPS = 64
# Fewer leading zeros than this may be chance, and are part of a series' life.
_UNBORN_ZEROS = 8
_LOW_COUNT = 10
# Until they show it, the logarithms of alike items' levels vary by no more than this.
_UNLIKENESS = 0.25


def births(batch: Batch) -> Ints:
    """Return each series' first tick, after any nulls and any run of zeros too long for chance."""
    first, sold = (
        first_between(mask, batch.start, batch.end)
        for mask in (~np.isnan(batch.values), np.abs(batch.values) > 0)
    )
    rate = ratio(batch.count(np.abs(batch.values) > 0), batch.end - sold)
    first = np.where((sold - first) * rate >= _UNBORN_ZEROS, sold, first)
    return np.asarray(batch.first_tick + (first - batch.start) * batch.calendar.step)


class EarlyLife(NamedTuple):
    """For each series, on the scale of log(y + `offset`), or its own where that is NaN."""

    offset: Floats
    # The mean at each coming step, and the quantiles of the errors about it.
    centre: Floats
    errors: Floats
    # The share of their variance that is the level's, and so lasts.
    lasting: Floats
    counted: Floats

    @classmethod
    def none(cls, count: int) -> Fit:
        """Return arrays to fill in."""
        widths = {"centre": (_STEPS,), "errors": KNOTS.shape}
        return {name: np.zeros((count, *widths.get(name, ()))) for name in cls._fields}

    @classmethod
    def check(cls, fit: Fit) -> None:
        """Raise a ValueError unless stored arrays have the right shapes."""
        require_shapes(fit, "offset", "lasting", "counted", centre=(_STEPS,), errors=KNOTS.shape)

    @classmethod
    def of(cls, fit: Fit) -> EarlyLife:
        """Pick the arrays out of a fit."""
        return cls(*(fit[name] for name in cls._fields))

    def quantiles(self, steps: int) -> Floats:
        """Return series × steps × knots in the data's units."""
        found = (
            self.centre[:, np.minimum(np.arange(steps), _STEPS - 1), None] + self.errors[:, None]
        )
        logged = ~np.isnan(self.offset)
        found[logged] = np.maximum(np.exp(found[logged]) - self.offset[logged, None, None], 0)
        return np.asarray(found)

    def forecast(self, knots: Floats) -> Forecast:
        """Return the distributions with these knots, as whole numbers for low counts."""
        knots = np.where(np.isnan(self.offset)[:, None, None], knots, np.maximum(knots, 0))
        whole, rest = np.flatnonzero(self.counted), np.flatnonzero(self.counted == 0)
        counts, amounts = (
            Quantiles.through(knots[r].reshape(-1, len(KNOTS))) for r in (whole, rest)
        )
        values = counts.quantile(STRATA[None]).round() if whole.size else counts.values
        parts = Part(whole, Sample(values.mean(axis=1), values)), Part(rest, amounts)
        return [part for part in parts if part.rows.size]


def _by_age(batch: Batch, rows: Ints, first: Ints, ages: int) -> Floats:
    """Return some series × ages of values, from the tick `first` on."""
    place = ((first - batch.first_tick[rows]) // batch.calendar.step)[:, None] + np.arange(ages)
    inside = (place >= 0) & (place < batch.lengths[rows, None])
    return gather(batch.values, np.where(inside, batch.start[rows, None] + place, -1))


def _mean(values: Floats, axis: int) -> Floats:
    return ratio(np.nansum(values, axis), (~np.isnan(values)).sum(axis))


def _profile(scaled: Floats, ramps: bool) -> Floats:
    """Return the mean at each age, with each item's level allowed for, since they end unevenly."""
    profile = np.zeros(scaled.shape[1])
    for _ in range(5 * ramps):
        profile = _mean(scaled - _mean(scaled - profile, 1)[:, None], 0)
    counts, ages = (~np.isnan(scaled)).sum(axis=0), np.arange(len(profile))
    # Life changes fastest at first, so later ages are smoothed more.
    weights = np.exp(-2 * ((ages[:, None] - ages) / (0.5 + ages[:, None] / 3)) ** 2) * counts
    smooth = ratio(weights @ np.nan_to_num(profile), weights.sum(axis=1))
    smooth = smooth[np.minimum(ages, ages[counts > 0].max(initial=0))]
    return np.asarray(smooth + np.nanmean(_mean(scaled - smooth, 1)))


def followed(
    batch: Batch, born: Ints, rows: Ints, peers: Ints, everyone: Ints, launched: Bools, youth: int
) -> EarlyLife:
    """Return what `peers` say of the young series in `rows`.

    Peers that were not `launched` within the data show their latest rows instead.
    """
    from scipy.special import stdtrit

    ages, ramps, step = youth + _STEPS, bool(launched[peers].all()), batch.calendar.step
    recent = np.maximum(batch.next_tick - 2 * youth * step, born)
    theirs = _by_age(batch, peers, (born if ramps else recent)[peers], ages)
    own = _by_age(batch, rows, born[rows], youth)
    known = np.concatenate([each[~np.isnan(each)] for each in (theirs, own)])
    counted = (known >= 0).all() and (known % 1 == 0).all() and known.mean() < _LOW_COUNT
    offset = np.nan if (known < 0).any() else max(0.5 * counted, 0.02 * known.mean(), 1e-100)

    def scale(values: Floats) -> Floats:
        return values if np.isnan(offset) else np.log(np.maximum(values, 0) + offset)

    profile = _profile(scale(theirs), ramps)
    departures = (scale(theirs) - profile)[:, : 2 * youth]
    levels = _mean(departures, 1)
    noise = (departures - levels[:, None])[~np.isnan(departures)]
    within = noise @ noise / max(len(noise) - len(peers), 1) + 1e-12
    others = _mean(scale(_by_age(batch, everyone, recent[everyone], 2 * youth)), 1)
    usual = np.nanvar(others) if len(everyone) > 1 else within
    # The spread of all items' levels stands in where a few peers cannot show theirs.
    usual = usual if np.isnan(offset) else min(usual, _UNLIKENESS)
    freedom = len(peers) - 1 + (prior := 1 / len(peers))
    between = (np.nansum(levels**2) + prior * usual) / freedom * (1 + 1 / len(peers))
    # Neighbouring rows err together, so a few say less than their number.
    spread = departures - levels[:, None]
    together = np.clip(np.nansum(spread[:, 1:] * spread[:, :-1]) / (noise @ noise + 1e-12), 0, 0.95)
    seen = (~np.isnan(own)).sum(axis=1)
    worth = np.minimum(seen, (seen * (1 - together) + 2 * together) / (1 + together))
    trust = between * worth / (between * worth + within)
    level = trust * np.nan_to_num(_mean(scale(own) - profile[:youth], 1))
    doubt = between * (1 - trust) + within / len(peers) / 4
    lasting = doubt / (doubt + within)
    shape = np.quantile(noise, INNER_KNOTS) / np.sqrt(within)
    shape = leaning_on(KNOT_SCORES, shape, len(noise), 20)
    # Few items give Student's t, whose far tails would leave a logarithm without a mean.
    student = stdtrit(np.maximum(freedom + 3 * seen, 3)[:, None], INNER_KNOTS)
    student = np.clip(student, -np.abs(KNOT_SCORES) - 0.5, np.abs(KNOT_SCORES) + 0.5)
    errors = lasting[:, None] * student + (1 - lasting[:, None]) * shape
    age = (batch.next_tick - born)[rows, None] // step
    return EarlyLife(
        np.full(len(rows), offset),
        profile[np.minimum(age + np.arange(_STEPS), ages - 1)] + level[:, None],
        errors * np.sqrt(doubt + within)[:, None],
        lasting,
        np.full(len(rows), 1.0 * counted),
    )
