"""How series have erred together: a few common factors, for the next step and for later ones."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tsframe.arrays import Bools, Floats, ratio
from tsframe.contract.pooled import members_of
from tsframe.engine.column import ModelColumn
from tsframe.hierarchy.covariance import lasting_errors, lasting_span, lasting_trust, standardised
from tsframe.panel.panel import WINDOW_ID

_FACTORS, _LATEST, _FEWEST = 6, 400, 4
# No series is wholly the others', and no one error counts for more than this many deviations.
_MOST_SHARED, _LARGEST = 0.995, 4.0


class Dependence(NamedTuple):
    """Series × factors of loadings for the next step's errors, and a `Lasting` for later ones."""

    near: Floats
    far: Floats
    trust: Floats
    span: Floats
    # The series that have no past errors to go by, though others are beside them.
    unknown: Bools


def _loadings(errors: Floats, independent: float) -> Floats:
    """Return series × factors, given standardised series × times of so many `independent` ones.

    The first factor is the series' mean, which totals depend on most. The others are the principal
    components that stand above Marchenko and Pastur's limit for noise.
    """
    count, result = max(int((errors != 0).any(axis=1).sum()), 1), np.zeros((len(errors), _FACTORS))
    total = errors.sum(axis=0)
    excess = total @ total / count - 1
    if excess > np.sqrt(2 / independent):
        # Each series is part of the mean, which alone would give an excess of 0.
        mean = total / np.linalg.norm(total)
        own = errors @ mean
        result[:, 0] = own * np.sqrt(min(excess * count / (own.sum() ** 2 - own @ own), 1.0))
        errors = errors - own[:, None] * mean
    small = errors if count < errors.shape[1] else errors.T
    values, vectors = (part[..., :-_FACTORS:-1] for part in np.linalg.eigh(small @ small.T))
    vectors = vectors if small is errors else ratio(errors @ vectors, np.sqrt(np.abs(values)))
    left, crowding = (errors**2).sum() / count, count / independent
    noise = left * (1 + np.sqrt(crowding) + 0.5 / np.sqrt(independent)) ** 2
    shared = np.where(values > noise, values - left * (1 + crowding) + left * values / count, 0)
    # A component's sign is arbitrary, and must not change with rounding.
    signs = np.sign(vectors[np.abs(vectors).round(6).argmax(axis=0), np.arange(len(values))])
    result[:, 1 : 1 + len(values)] = np.nan_to_num(vectors * signs * np.sqrt(shared))
    return np.asarray(
        result / np.sqrt(np.maximum((result**2).sum(axis=1, keepdims=True) / _MOST_SHARED, 1))
    )


def dependence(column: ModelColumn) -> Dependence:
    """Estimate from the model's own errors. Windows err together only if they end together."""
    batch, count = column.batch, len(column.batch)
    none = np.zeros((count, _FACTORS))
    found = Dependence(none, none.copy(), np.zeros(count), np.ones(count), np.zeros(count, bool))
    origin = batch.next_tick * (WINDOW_ID in column.panel.key)
    together = [rows for rows in members_of(origin) if len(rows) > 1]
    errors = column.flat(column.model.innovations) if together else np.empty(0)
    for rows in together:
        behind = (batch.next_tick[rows].max() - batch.next_tick[rows]) // batch.calendar.step
        back = np.arange(min(_LATEST, (batch.lengths[rows] + behind).max())) - behind[:, None]
        seen = (back >= 0) & (back < batch.lengths[rows, None])
        own = np.where(
            seen, errors[np.where(seen, batch.offsets[rows + 1, None] - 1 - back, 0)], np.nan
        )
        found.unknown[rows] = np.isfinite(own).sum(axis=1) < _FEWEST
        own[found.unknown[rows]] = np.nan
        if found.unknown[rows].all():
            continue
        limit = _LARGEST / np.sqrt(np.isfinite(own).sum(axis=1, keepdims=True) + 1)
        near = standardised(np.clip(standardised(own), -limit, limit))
        times = int(np.isfinite(own).any(axis=0).sum())
        span = lasting_span(times, batch.calendar.interval)
        far = lasting_errors(near, span)
        found.trust[rows], found.span[rows] = lasting_trust(near, far), span
        found.near[rows], found.far[rows] = (
            _loadings(near, times),
            _loadings(far, 1.5 * times / int(span)),
        )
    return found
