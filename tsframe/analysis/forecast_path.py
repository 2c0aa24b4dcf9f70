"""Split paths of forecast means into a smooth line and the seasons that repeat round it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tsframe.arrays import Floats, Ints

# Within a longer cycle than this, a passing departure from the level would look like a season.
_SHORT = 24
_SAMPLED_BLOCKS = 5
# A season that differs between cycles by less than this share of the level repeats well enough.
_MATERIAL = 0.02


def steps_needed(periods: Sequence[int], h: int) -> int:
    """Return how long a path must be for its first `h` steps to be split."""
    *shorter, longest = periods or [0]
    centred = max(h, longest + min(h, longest // 2)) if longest > _SHORT else h
    enough = max(centred + longest // 2 + 1, (longest <= _SHORT) * 2 * longest + 2)
    return max(enough, 3 * max(shorter, default=0)) + 2 * max(shorter, default=0)


def sampled_leads(periods: Sequence[int], h: int) -> tuple[Ints, Ints]:
    """Return enough leads for a path with a long last period, and which stands for each step.

    They are whole cycles of the period before: the first, the same a long cycle later, and a few
    through that cycle for its mean.
    """
    block, longest, steps = [1, *periods][-2], periods[-1], steps_needed(periods, h)
    near = np.arange(max(-(-(h + block // 2) // block), 3))
    through = longest * (0.5 + (np.arange(_SAMPLED_BLOCKS) + 0.5) / _SAMPLED_BLOCKS) // block
    blocks = np.unique(np.concatenate([near, near + longest // block, through]).astype(np.int64))
    wanted, phase = np.divmod(np.arange(steps), block)
    nearest = np.searchsorted((blocks[1:] + blocks[:-1]) / 2, wanted)
    return (blocks[:, None] * block + np.arange(1, block + 1)).ravel(), nearest * block + phase


def _centred_mean(path: Floats, period: int) -> Floats:
    """Average each step's cycle, and go on straight where only half of it is there."""
    sums = np.cumsum(np.pad(path - path[:, :1], ((0, 0), (1, 0))), axis=1)
    means = (sums[:, period:] - sums[:, :-period]) / period
    means = means if period % 2 else (means[:, 1:] + means[:, :-1]) / 2
    span, beyond = min(period, means.shape[1] - 1), np.arange(1, period // 2 + 1)
    first, last = means[:, :1], means[:, -1:]
    before = first - (means[:, [span]] - first) / span * beyond[::-1]
    after = last + (last - means[:, [-1 - span]]) / span * beyond
    return np.asarray(np.hstack([before, means, after]) + path[:, :1])


def _usual(season: Floats, period: int) -> Floats:
    """Return the median of three cycles, which leaves a special day to the longer season."""
    step = np.arange(season.shape[1])
    middle = step + period * (step < period) - period * (step >= len(step) - period)
    a, b, c = (season[:, middle + shift] for shift in (-period, 0, period))
    return np.asarray(np.clip(c, np.minimum(a, b), np.maximum(a, b)))


def _mismatch(path: Floats, period: int) -> Floats:
    """Return how far the first half cycle's season is from the same a cycle later."""
    season = path - _centred_mean(path, period)
    later = season[:, period : period + max(period // 2, 1)]
    return np.asarray(np.abs(season[:, : later.shape[1]] - later).mean(axis=1))


def split(
    path: Floats, periods: Sequence[int], h: int, as_shares: bool = True
) -> tuple[Floats, list[Floats]]:
    """Return the line and each season over the first `h` steps; they add up to the path.

    Where the seasons repeat far better as shares of the line, they are found `as_shares`.
    """
    line, seasons = _split(path, periods, h)
    if (
        as_shares
        and periods
        and (rows := np.flatnonzero((path * path[:, :1] > 0).all(axis=1))).size
    ):
        shares, plain = np.log(path[rows] / path[rows, :1]), path[rows] / path[rows, :1]
        added = _mismatch(plain, periods[-1])
        better = (added > _MATERIAL) & (_mismatch(shares, periods[-1]) < added / 2)
        if (rows := rows[better]).size:
            log_line, log_seasons = _split(shares[better], periods, h)
            line[rows] = so_far = path[rows, :1] * np.exp(log_line)
            for season, share in zip(seasons, log_seasons, strict=True):
                season[rows] = so_far * np.expm1(share)
                so_far = so_far + season[rows]
    return line, seasons


def _split(path: Floats, periods: Sequence[int], h: int) -> tuple[Floats, list[Floats]]:
    from scipy.ndimage import median_filter

    seasons = []
    for period in periods:
        season = np.nan_to_num(path - _centred_mean(path, period), posinf=0, neginf=0)
        if period != periods[-1]:
            season = _usual(season, period)
        elif period > _SHORT:
            later = season[:, period : period + period // 2]
            season[:, : later.shape[1]] = later
        path = path - season
        seasons.append(season[:, :h])
    line = path[:, :h]
    if len(periods) > 1 or max(periods, default=0) > _SHORT:
        width = min(periods[0] if len(periods) > 1 else 3, 2 * _SHORT) | 1
        line = median_filter(path[:, : h + width // 2], (1, width), mode="nearest")[:, :h]
        seasons[-1] += path[:, :h] - line
    return line, seasons
