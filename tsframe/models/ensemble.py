"""What averages of models share."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from tsframe.arrays import Bools, Floats, ratio
from tsframe.contract.batch import (
    FAILURE,
    Batch,
    Fit,
    Future,
    fail,
    inner,
    nested,
    no_failures,
    require_shapes,
    succeeded,
)
from tsframe.contract.estimates import Estimates
from tsframe.contract.forecast import Forecast, moments, normal
from tsframe.contract.model import Model, Traits
from tsframe.contract.pooled import fit_in_chunks
from tsframe.contract.report import Note, Section
from tsframe.wrappers.screening import Screened

NOT_USED = "this member is not used for the series"


def _in_any(members: Iterable[dict[Any, Bools]]) -> dict[Any, Bools]:
    found: dict[Any, Bools] = {}
    for name, series in (item for member in members for item in member.items()):
        found[name] = found.get(name, series) | series
    return found


class Ensemble(Model):
    """Members fitted side by side, named by position, with `weights` for each series."""

    def __init__(self, members: Sequence[Screened]) -> None:
        self.members, pools = members, [by for member in members for by in member.traits.pools]
        self.traits = Traits(starts_observed=False, pools=pools)

    def cost(self, batch: Batch, fitting: bool) -> Floats:
        return np.asarray(sum(member.cost(batch, fitting) for member in self.members))

    def parts(self, fit: Fit) -> list[tuple[Screened, Fit]]:
        """Pair each member with its fit."""
        return [(member, inner(str(i), fit)) for i, member in enumerate(self.members)]

    def check(self, fit: Fit) -> None:
        require_shapes(fit, weights=(len(self.members),))
        for member, own in self.parts(fit):
            member.check(own)

    def weigh(self, batch: Batch, fits: Sequence[Fit]) -> Fit:
        """Return the ensemble's own columns: `weights`, any failures, and what else it needs."""
        raise NotImplementedError

    def gathered(self, fits: Sequence[Fit]) -> Fit:
        """Return the members' fits as columns of one."""
        return {k: v for i, fit in enumerate(fits) for k, v in nested(str(i), fit).items()}

    def fit(self, batch: Batch) -> Fit:
        fits = [
            fit_in_chunks(m, batch) if self.traits.pools else m.fit(batch) for m in self.members
        ]
        return self.gathered(fits) | self.weigh(batch, fits)

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        fits = [member.refit(batch, earlier, own, reestimate) for member, own in self.parts(fit)]
        if reestimate:
            return self.gathered(fits) | self.weigh(batch, fits)
        failure = no_failures(len(batch))
        for weight, own in zip(fit["weights"].T, fits, strict=True):
            fail(failure, (weight > 0) & ~succeeded(own), own[FAILURE])
        return fit | self.gathered(fits) | {FAILURE: failure}

    def average(self, weights: Floats, values: Sequence[Floats]) -> Floats:
        """Average the members' arrays, whose first axis matches that of `weights`."""
        stacked = np.stack(values, axis=-1)
        weights = weights.reshape(len(weights), *[1] * (stacked.ndim - 2), -1)
        # Differences from the heaviest member keep an average of equal values exact.
        anchor = np.take_along_axis(
            stacked,
            np.broadcast_to(weights.argmax(axis=-1)[..., None], (*stacked.shape[:-1], 1)),
            -1,
        )
        return np.asarray(
            anchor[..., 0] + np.where(weights > 0, weights * (stacked - anchor), 0).sum(axis=-1)
        )

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        values = [member.fitted(batch, own) for member, own in self.parts(fit)]
        return self.average(fit["weights"][batch.owner], values)

    def interpolate(self, batch: Batch, fit: Fit) -> Floats:
        values = [member.interpolate(batch, own) for member, own in self.parts(fit)]
        return self.average(fit["weights"][batch.owner], values)

    def cautions(self, fit: Fit) -> dict[str, Bools]:
        return _in_any(member.cautions(own) for member, own in self.parts(fit))

    def seasons_followed(self, batch: Batch, fit: Fit) -> dict[int, Bools]:
        return _in_any(member.seasons_followed(batch, own) for member, own in self.parts(fit))

    def estimates(self, batch: Batch, fit: Fit) -> Estimates:
        names = [f"weight[{i + 1}: {member.name}]" for i, member in enumerate(self.members)]
        return Estimates(names, fit["weights"])

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        pairs = zip(fit["weights"][0], self.parts(fit), strict=True)
        used = [f"{w:.3f} × {m.labels(own)[0]}" for w, (m, own) in pairs if w > 0]
        return [Note("Members:", used)]

    def member_moments(
        self, batch: Batch, fit: Fit, future: Future
    ) -> tuple[list[Forecast], list[Floats], list[Floats]]:
        """Return each member's forecasts, means and standard deviations."""
        forecasts = [member.forecast(batch, own, future) for member, own in self.parts(fit)]
        both = [moments(forecast, len(batch), future.steps) for forecast in forecasts]
        return forecasts, [mean for mean, _ in both], [np.sqrt(variance) for _, variance in both]

    def variance(self, fit: Fit, means: Sequence[Floats], sigmas: Sequence[Floats]) -> Floats:
        """Return the variance of the average."""
        raise NotImplementedError

    def spread_out(
        self, fit: Fit, means: Sequence[Floats], sigmas: Sequence[Floats], values: Floats
    ) -> Floats:
        """Scale averaged draws, in which the members moved in step, to the ensemble's variance."""
        mean = self.average(fit["weights"], means)[:, :, None]
        scale = ratio(
            np.sqrt(self.variance(fit, means, sigmas)), self.average(fit["weights"], sigmas)
        )
        return np.asarray(mean + np.nan_to_num(scale, nan=1.0)[:, :, None] * (values - mean))

    def average_paths(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        """Average the paths that the members make from the same draws."""
        paths = [member.simulate(batch, own, future) for member, own in self.parts(fit)]
        return self.average(fit["weights"], paths)

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        _, means, sigmas = self.member_moments(batch, fit, future)
        return self.spread_out(fit, means, sigmas, self.average_paths(batch, fit, future))


class Mixture(Ensemble):
    """An ensemble that does not know which member is right, so their disagreement is variance."""

    def variance(self, fit: Fit, means: Sequence[Floats], sigmas: Sequence[Floats]) -> Floats:
        centre = self.average(fit["weights"], means)
        spreads = [
            sigma**2 + (mean - centre) ** 2 for mean, sigma in zip(means, sigmas, strict=True)
        ]
        return self.average(fit["weights"], spreads)

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        _, means, sigmas = self.member_moments(batch, fit, future)
        return normal(self.average(fit["weights"], means), self.variance(fit, means, sigmas))
