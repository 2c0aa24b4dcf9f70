"""Show a model its series the right way up, so that accidents of sign do not choose its form."""

from __future__ import annotations

import numpy as np

from tsframe.arrays import Bools, Floats
from tsframe.contract.batch import ORIGIN, Batch, Fit, Future, require_shapes
from tsframe.contract.estimates import Estimates
from tsframe.contract.forecast import Forecast, Part
from tsframe.contract.model import Model
from tsframe.contract.report import Note, Section
from tsframe.distributions.families import Sample
from tsframe.distributions.quantiles import Quantiles
from tsframe.wrappers.wrapper import Wrapper

_SIGN = "sign"


def signs(batch: Batch) -> Floats:
    """Return −1 for each series whose sum is negative, and else 1."""
    batch = batch.compact()
    return np.where(np.add.reduceat(np.nan_to_num(batch.values), batch.start) < 0, -1.0, 1.0)


def stray_negatives(batch: Batch, one_in: int, fewest_rows: int) -> Bools:
    """Tell which values of a compact batch are returns or slips in a series of amounts.

    They are one, or at most `one_in` so many rows; and none is the last, or beside another.
    """
    negative = batch.values < 0
    lasting = negative & np.append(negative[1:], True)
    lasting[batch.end - 1] = negative[batch.end - 1]
    rare = batch.count(negative) <= np.maximum(batch.lengths // one_in, 1)
    return np.asarray(
        negative
        & (rare & (batch.count(lasting) == 0) & (batch.observed() >= fewest_rows))[batch.owner]
    )


class Oriented(Wrapper):
    """Mirrors a series that is mostly negative, and takes its stray negative values for zeros.

    The model inside gives samples or quantiles. Its estimates are weights, but for the first
    `effects`, which are in the series' units.
    """

    prefix = ""

    def __init__(
        self, model: Model, effects: int, clean: bool, one_in: int, fewest_rows: int
    ) -> None:
        super().__init__(model)
        self.effects, self.clean, self.rarity = effects, clean, (one_in, fewest_rows)

    def estimate(self, batch: Batch) -> Fit:
        return {_SIGN: signs(batch)}

    def joined(self, own: Fit, found: Fit) -> Fit:
        return super().joined(own, found) | {_SIGN: own[_SIGN]}

    def fit(self, batch: Batch) -> Fit:
        own = self.estimate(batch)
        return self.joined(own, self.model.fit(self.seen(batch, own)))

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        # A series that is new to a pool comes with another's fit.
        new = np.full(len(batch), reestimate)
        for key in batch.keys.keys() - {ORIGIN}:
            new |= batch.keys[key] != earlier.keys[key]
        own = {_SIGN: np.where(new, signs(batch), fit[_SIGN])}
        now, before = self.seen(batch, own), self.seen(earlier, fit)
        return self.joined(own, self.model.refit(now, before, fit, reestimate))

    def check(self, fit: Fit) -> None:
        require_shapes(fit, _SIGN)
        super().check(fit)

    def seen(self, batch: Batch, fit: Fit) -> Batch:
        if (fit[_SIGN] > 0).all() and not (batch.values < 0).any():
            return batch
        batch = batch.compact()
        batch = batch.with_values(batch.values * fit[_SIGN][batch.owner] + 0.0)
        return batch.with_values(np.where(self._strays(batch), 0, batch.values))

    def _strays(self, batch: Batch) -> Bools:
        return stray_negatives(batch, *self.rarity) & self.clean

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        return np.asarray(super().fitted(batch, fit) * fit[_SIGN][batch.owner] + 0.0)

    def interpolate(self, batch: Batch, fit: Fit) -> Floats:
        return np.asarray(super().interpolate(batch, fit) * fit[_SIGN][batch.owner] + 0.0)

    def innovations(self, batch: Batch, fit: Fit) -> Floats:
        return Model.innovations(self, batch, fit)

    def components(self, batch: Batch, fit: Fit) -> dict[str, Floats]:
        sign = fit[_SIGN][batch.owner]
        stray = batch.compact().values - sign * self.seen(batch, fit).compact().values
        parts = {name: part * sign for name, part in super().components(batch, fit).items()}
        return parts | {name: parts[name] + stray for name in ("remainder", "season_adjust")}

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        forecast = super().forecast(batch, fit, future)
        return [_mirrored(part, fit[_SIGN][part.rows].repeat(future.steps)) for part in forecast]

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        paths = super().simulate(batch, fit, future)
        paths[fit[_SIGN] < 0] = 0.0 - paths[fit[_SIGN] < 0]
        return paths

    def estimates(self, batch: Batch, fit: Fit) -> Estimates:
        found = super().estimates(batch, fit)
        found.estimate[:, : self.effects] *= fit[_SIGN][:, None]
        return found

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        mirrored = batch.compact().with_values(batch.compact().values * fit[_SIGN][0])
        notes = {
            "It is mostly negative, so what follows describes its mirror image.": fit[_SIGN][0] < 0,
            "Took its stray negative values for zeros.": self._strays(mirrored).any(),
        }
        return [
            *(Note(text) for text, holds in notes.items() if holds),
            *super().report(batch, fit),
        ]


def _mirrored(part: Part, sign: Floats) -> Part:
    if (sign > 0).all():
        return part
    assert isinstance(part.family, Sample | Quantiles)
    mean, values = part.family
    values = np.where(sign[:, None] < 0, 0.0 - values[:, ::-1], values)
    return Part(part.rows, type(part.family)(mean * sign + 0.0, values))
