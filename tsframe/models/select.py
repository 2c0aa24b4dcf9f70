"""SELECT: the spec that did best in a backtest inside each series' or window's own rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tsframe.arguments import flag, listing, whole_number
from tsframe.arrays import Floats, Ints, group_mean, ratio
from tsframe.contract.backtest import backtest
from tsframe.contract.batch import FAILURE, Batch, Fit, fail, no_failures, require_shapes, succeeded
from tsframe.contract.context import Context
from tsframe.contract.forecast import as_fields
from tsframe.contract.model import Model
from tsframe.contract.pooled import group_numbers
from tsframe.contract.report import Note, Section, figure
from tsframe.contract.screening import Screened
from tsframe.contract.season_grid import seasonal_change
from tsframe.contract.spec import Spec
from tsframe.distributions.column import to_column
from tsframe.errors import ArgumentError, shown
from tsframe.fitting.measures import MEASURES, Errors, Loss, resolve_measures
from tsframe.models.best import Selection
from tsframe.models.combine import Combination, Several
from tsframe.models.ensemble import Ensemble
from tsframe.time.interval import checked_horizon, default_period, steps_in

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
        specs, measure, horizon, origins, combine = self._options.values()
        interval = context.calendar.interval
        usual = int(np.clip(default_period(interval), *_HORIZONS))
        trial = Trial(measure, steps_in(horizon or usual, interval, "horizon"), origins)
        members = [spec._built(context) for spec in specs]
        return Weighted(members, trial) if combine else Selected(members, trial)


class Trial(NamedTuple):
    """A backtest that gives each series' members a score."""

    measure: str
    horizon: int
    origins: int

    def _backs(self, batch: Batch, pooled: bool) -> Ints:
        """Return origins × series of the rows that are held back; 0 where there is no room."""
        room = batch.lengths // 2
        if pooled:  # its series must all stop at one time
            room = group_mean(room, group := group_numbers(batch, ()), len(batch))[group] // 1
        first = np.clip(room // 2, 1, self.horizon)
        stride = np.clip((room - first) / max(self.origins - 1, 1), 1, self.horizon)
        backs = (first + np.arange(self.origins)[:, None] * stride).astype(np.int64)
        return np.asarray(backs * (backs <= room) * (backs < batch.lengths))

    def _losses(self, member: Screened, batch: Batch, back: Ints, scales: Floats) -> Floats:
        """Return each forecast's loss, and what its mean is divided by, as 2 × series × steps."""
        loss, steps = (
            resolve_measures(self.measure)[self.measure],
            min(self.horizon, int(back.max())),
        )
        assert isinstance(loss, Loss)
        result, rows = np.full((2, len(batch), self.horizon), np.nan), np.flatnonzero(back)
        if rows.size:
            _, forecast, actual = backtest(member, batch.take(rows), back[rows], steps)
            fields, series = as_fields(forecast, len(rows), steps, None), np.repeat(rows, steps)
            column, own = (
                to_column(fields.drop(".mean"), "y"),
                (scales[0, series], scales[1, series]),
            )
            actual, mean = actual.ravel(), fields[".mean"].to_numpy()
            errors = Errors(
                actual, mean, series, len(batch), series, lambda: own, actual.copy, column
            )
            found = np.broadcast_arrays(loss.each(errors), loss.per(errors) if loss.per else 1.0)
            result[:, rows, :steps] = np.reshape(found, (2, -1, steps))
        return result

    def scores(self, members: Sequence[Screened], batch: Batch, fits: Sequence[Fit]) -> Fit:
        """Return series × members of `scores`, on the forecasts that all of those scored made."""
        backs = self._backs(batch, any(member.traits.pools for member in members))
        trial = self._replace(horizon=max(min(self.horizon, int(backs.max())), 1))
        change = np.abs(seasonal_change(batch.compact(), default_period(batch.calendar.interval)))
        # A scale is the same for all members, so a series that has none can do without.
        scales = batch.column_means(np.column_stack([change, change**2])).T
        scales = np.where(scales > 0, scales, 1.0)
        each, per = np.stack(
            [
                np.concatenate([trial._losses(m, batch, b, scales) for b in backs], 2)
                for m in members
            ],
            1,
        )
        made = ~np.isnan(each) & np.array([*map(succeeded, fits)])[..., None]
        # One that made under half as many forecasts as another is not compared.
        scored = made.any(axis=2) & (2 * made.sum(axis=2) >= made.sum(axis=2).max(axis=0))
        common = (made | ~scored[..., None]).all(axis=0)
        total, size = (np.where(common, v, 0).cumsum(axis=2)[..., -1] for v in (each, per))
        loss = resolve_measures(self.measure)[self.measure]
        assert isinstance(loss, Loss)
        scores = np.where(scored, loss.finish(ratio(total, size)), np.nan).T
        failure = no_failures(len(batch))
        fail(failure, ~np.any([*map(succeeded, fits)], axis=0), fits[0][FAILURE])
        reason = f"no spec has a {self.measure} in a backtest; the series is too short, or has none"
        fail(failure, np.isnan(np.fmin.reduce(scores, axis=1)), reason)
        return {"scores": scores, FAILURE: failure}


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
