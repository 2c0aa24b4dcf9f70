"""The draws behind a joint forecast, and each row's own quantiles put in their order."""

from __future__ import annotations

import numpy as np
import polars as pl

from tsframe.arrays import Floats
from tsframe.contract.forecast import Forecast
from tsframe.contract.noise import Lasting, Noise, key_hashes
from tsframe.distributions.families import Sample, normal_quantile
from tsframe.engine.column import ModelColumn
from tsframe.engine.dependence import dependence
from tsframe.errors import counted, warn


def own_draws(noise: Noise, column: ModelColumn, name: str, member: int) -> Noise:
    """Return draws that differ by response, model, member of an ensemble, and origin."""
    salt = key_hashes(pl.DataFrame({"of": [f"{column.response}\x01{name}\x01{member}"]}))
    return noise.salted(salt, column.batch.next_tick, windows=column.panel.windows is not None)


def erring_together(noise: Noise, column: ModelColumn, name: str) -> Noise:
    """Return draws that are correlated between series, as the model's errors were."""
    if noise.bootstrap:  # with one stream, all series redraw the residuals of the same times
        return noise.as_one()
    found = dependence(column)
    if count := int(found.unknown.sum()):
        warn(
            f"{counted(count, 'series', 'series')} of {name} {'has' if count == 1 else 'have'} no "
            "past errors to go by, and so will err independently. Totals over series may be too "
            "sure; a model with fitted values, such as AUTO, can tell."
        )
    if not (found.near.any() or found.far.any()):
        return noise
    return noise._replace(loadings=found.near, lasting=Lasting(found.far, found.trust, found.span))


def evenly(forecast: Forecast, paths: Floats, noise: Noise) -> Floats:
    """Give each step its evenly spaced quantiles, in the order of its simulated paths."""
    count, steps, times = paths.shape
    middles, result = (np.arange(times)[None] + 0.5) / times, np.full(paths.shape, np.nan)
    for rows, family in forecast:
        own = paths[rows].reshape(-1, times)
        values = family.quantile(middles)
        if isinstance(family, Sample):  # which interpolates, even between whole numbers
            whole = (family.values == family.values.round()).all(axis=1, keepdims=True)
            scores = np.broadcast_to(normal_quantile(middles), own.shape)
            values = np.where(whole, family.at(scores), values)
        if (values[:, 1:] == values[:, :-1]).any():
            # Ties that were broken by position would be broken alike in every series.
            chance = noise.take(rows).apart(2).uniform(steps).reshape(own.shape)
            own = own + 1e-9 * chance * (np.abs(own).max(axis=1, keepdims=True) + 1e-200)
        ordered = np.empty(own.shape)
        np.put_along_axis(ordered, np.argsort(own, axis=1), values, axis=1)
        # A forecast that states no spread has its mean on every path.
        result[rows] = np.where(np.isnan(ordered), family.mean()[:, None], ordered).reshape(
            -1, steps, times
        )
    return result.reshape(count, steps, times)
