"""SELECT: the spec that did best in a backtest inside each series' or window's own rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from tsframe.arguments import flag, listing, whole_number
from tsframe.arrays import Floats, Ints, ratio
from tsframe.contract.batch import Batch, Fit, require_shapes, succeeded
from tsframe.contract.context import Context
from tsframe.contract.model import Model
from tsframe.contract.report import Note, Section, figure
from tsframe.contract.spec import Spec
from tsframe.errors import ArgumentError, shown
from tsframe.models.best import Selection
from tsframe.models.combine import Combination, Several
from tsframe.models.ensemble import Ensemble
from tsframe.scoring.measures import MEASURES, Loss, resolve_measures
from tsframe.scoring.trial import Trial
from tsframe.time.interval import checked_horizon, default_period, steps_in
from tsframe.wrappers.building import build
from tsframe.wrappers.screening import Screened

# The default horizon is the seasonal period, held between these.
_HORIZONS = 4, 48


class SELECT(Several):
    """The spec that did best in a backtest inside each series' or window's own rows.

    Nothing after a window's end is seen, so cross-validating a `SELECT` scores the choosing too.
    A spec that cannot be fitted is passed over; `report()` gives every spec's score.

    Args:
        *specs: The candidates, of one column.
        measure: One that averages a loss, such as `"MASE"`, `"RMSE"`, `"CRPS"` or `"pinball_90"`.
        horizon: The steps to score, as a count or a span; by default the seasonal period, but from
            4 to 48.
        origins: How many origins to score from. They lie in the later half of the rows.
        combine: Whether to average the specs in place of choosing one. Each is weighted by the
            inverse square of its score.

    Examples:
        >>> candidates = ts.NAIVE("Passengers"), ts.SNAIVE("Passengers")
        >>> ts.datasets.air_passengers().model(m=ts.SELECT(*candidates))["m"].item()
        'SNAIVE'
    """

    def __init__(
        self,
        *specs: Spec,
        measure: str = "MASE",
        horizon: int | str | None = None,
        origins: int = 5,
        combine: bool = False,
    ) -> None:
        self._gather(specs, **self._keywords(locals()))

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        given = options["measure"]
        name, loss = next(iter(resolve_measures(given).items()))
        if not (isinstance(given, str) and isinstance(loss, Loss)):
            losses = [name for name, each in MEASURES.items() if isinstance(each, Loss)]
            raise ArgumentError(f"measure is {shown(given)}; give one of {listing(losses)}.")
        return {
            "measure": name,
            "horizon": checked_horizon(options["horizon"]),
            "origins": whole_number("origins", options["origins"]),
            "combine": flag("combine", options["combine"]),
        }

    def _model(self, context: Context) -> Model:
        specs, measure, horizon, origins, combine = self._given(
            "specs", "measure", "horizon", "origins", "combine"
        )
        interval = context.calendar.interval
        usual = int(np.clip(default_period(interval), *_HORIZONS))
        trial = Trial(measure, steps_in(horizon or usual, interval, "horizon"), origins)
        members = [build(spec, context) for spec in specs]
        return Weighted(members, trial) if combine else Selected(members, trial)


class _ByTrial(Ensemble):
    """Keeps every member's fit, and its `scores`."""

    trial: Trial

    def cost(self, batch: Batch, fitting: bool) -> Floats:
        return np.asarray(super().cost(batch, fitting) * (1 + fitting * self.trial.origins))

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        return self.fit(batch) if reestimate else super().refit(batch, earlier, fit, False)

    def scores_said(self, fit: Fit) -> Note:
        """List the scores of a batch of one."""
        pairs = zip(fit["scores"][0], self.parts(fit), strict=True)
        lines = [
            f"{figure(s):>8}  {m.labels(own)[0] or m.name + ', not fitted'}"
            for s, (m, own) in pairs
        ]
        return Note(f"{self.trial.measure} in the backtest:", lines, apart=True)


class Selected(Selection, _ByTrial):
    """Gives the member with the least score all the weight."""

    name = "SELECT"

    def __init__(self, members: Sequence[Screened], trial: Trial) -> None:
        super().__init__(members)
        self.trial = trial

    def weigh(self, batch: Batch, fits: Sequence[Fit]) -> Fit:
        own = self.trial.scores(self.members, batch, fits)
        scores = np.where(np.isnan(own["scores"]), np.inf, own["scores"])
        # Rounding must not decide between equals, so the earlier one wins.
        best = (scores <= scores.min(axis=1, keepdims=True) * (1 + 1e-9)).argmax(axis=1)
        return own | {"weights": np.eye(len(fits))[best] * succeeded(own)[:, None]}

    def shares(self, fit: Fit) -> list[tuple[Model, Ints, Fit]]:
        pairs = zip(self.parts(fit), fit["weights"].T, strict=True)
        return [(member, np.flatnonzero(weight), own) for (member, own), weight in pairs]

    def check(self, fit: Fit) -> None:
        super().check(fit)
        require_shapes(fit, scores=(len(self.members),))

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        return [*super().report(batch, fit), self.scores_said(fit)]


class Weighted(Combination, _ByTrial):
    """Weighs the members by the inverse squares of their scores."""

    def __init__(self, members: Sequence[Screened], trial: Trial) -> None:
        super().__init__(members, None)
        self.trial = trial

    def weigh(self, batch: Batch, fits: Sequence[Fit]) -> Fit:
        own = self.trial.scores(self.members, batch, fits)
        scores, power = own["scores"], 1 if self.trial.measure == "MSE" else 2
        least = np.fmin.reduce(scores, axis=1)[:, None]
        weights = np.nan_to_num(np.where(scores == least, 1.0, (least / scores) ** power))
        weights = np.nan_to_num(ratio(weights, weights.sum(axis=1, keepdims=True)))
        return own | {"weights": weights, "correlation": self.residuals(batch, fits)[1]}

    def check(self, fit: Fit) -> None:
        super().check(fit)
        require_shapes(fit, scores=(len(self.members),))

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        return [*super().report(batch, fit), self.scores_said(fit)]
