"""A test that two models' mean losses are equal, for overlapping horizons and related series.

The differences are summed over all that is forecast from one origin, so series may move together
in any way. Origins closer than the horizon share errors, and their products enter the variance.
For one series this is the test of Diebold and Mariano (1995), with the small-sample correction of
Harvey, Leybourne and Newbold (1997); for a panel, that of Driscoll and Kraay (1998).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tsframe.arrays import Floats, Ints, group_mean, ratio, sorted_pairs

# With fewer degrees of freedom than this, the variance itself is a guess.
_LEAST_FREEDOM = 2
# An autocorrelation counts from this many standard errors, and up to this value.
_EVIDENT, _MOST_LASTING = 0.5, 0.9


class Difference(NamedTuple):
    """Mean differences with their standard errors, as groups × models; NaN where untestable."""

    mean: Floats
    std_error: Floats
    freedom: Floats

    def p_value(self) -> Floats:
        """Return the two-sided probability of a difference this large."""
        from scipy.special import stdtr

        with np.errstate(all="ignore"):
            return np.asarray(2 * stdtr(self.freedom, -np.abs(self.mean / self.std_error)))

    def margin(self, size: float) -> Floats:
        """Return half the width of the interval that misses with the probability `size`."""
        from scipy.special import stdtrit

        return np.asarray(stdtrit(self.freedom, 1 - size / 2) * self.std_error)


def mean_difference(
    excess: Floats, group: Ints, count: int, origin: Ints, step: Ints
) -> Difference:
    """Test each column of `excess` in each group; `origin` and `step` count steps."""
    place, owner, time = sorted_pairs(group, origin)
    sizes, origins = np.bincount(group, minlength=count), np.bincount(owner, minlength=count)
    horizon = np.ones(count, dtype=np.int64)
    np.maximum.at(horizon, group, step)
    mean = np.column_stack([group_mean(column, group, count) for column in excess.T])
    sums = np.column_stack([np.bincount(place, column, len(owner)) for column in excess.T])
    shares = (sums - np.bincount(place, minlength=len(owner))[:, None] * mean[owner]) / sizes[
        owner, None
    ]

    def by_group(values: Floats, rows: Ints | slice) -> Floats:
        return np.column_stack([np.bincount(owner[rows], column, count) for column in values.T])

    flat = by_group(shares**2, np.s_[:])
    tapered, pairs = flat.copy(), origins.astype(np.float64)
    for lag in range(1, int(horizon.max())):
        distance = (time[lag:] - time[:-lag]) / horizon[owner[lag:]]
        near = np.flatnonzero((owner[lag:] == owner[:-lag]) & (distance < 1))
        if not near.size:
            break
        products = 2 * shares[near] * shares[near + lag]
        flat += by_group(products, near)
        tapered += by_group(products * (1 - distance[near, None]), near)
        pairs += 2 * np.bincount(owner[near], minlength=count)
    # The plain sum can be small or negative by chance, which the tapered one cannot.
    variance = ratio(np.maximum(flat, tapered), 1 - ratio(pairs, origins**2.0)[:, None])
    # Without overlap this is n − 1. With it, n − 1 rejects too often, and counting only the
    # separate stretches too seldom; in simulation this mean of the two holds the stated size.
    freedom = ratio(3.0 * origins**2, pairs + 2 * origins)[:, None] - 1
    testable = (freedom >= _LEAST_FREEDOM) & (variance > 0)
    # Models that leave autocorrelation in their errors have it in their losses too, at origins
    # further apart than the horizon. Where that shows, it is taken to fade geometrically.
    reach = np.floor(ratio(pairs, origins) / 2 + 1).astype(np.int64)[owner]
    early = np.flatnonzero(
        np.append(owner, -1)[np.minimum(np.arange(len(owner)) + reach, len(owner))] == owner
    )
    squares, n = by_group(shares**2, np.s_[:]), origins[:, None]
    beyond = ratio(by_group(shares[early] * shares[early + reach[early]], early), squares)
    overlap = ratio(pairs, origins)[:, None]
    lasting = np.clip(beyond + (1 + 3 * beyond) * overlap / n, 0, _MOST_LASTING)
    lasting = np.where(beyond > _EVIDENT * np.sqrt(overlap / n), lasting, 0)
    inflation = (1 + lasting) / (1 - lasting)
    variance = variance * inflation
    freedom = np.maximum(freedom / inflation, np.minimum(freedom, _LEAST_FREEDOM))
    return Difference(mean, np.where(testable, np.sqrt(np.abs(variance)), np.nan), freedom)
