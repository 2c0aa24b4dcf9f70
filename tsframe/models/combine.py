"""Weighted averages of models."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any, Literal, Self

import numpy as np

from tsframe.arguments import choice, flattened, listing, number
from tsframe.arrays import Floats, group_mean, ratio
from tsframe.contract.batch import (
    FAILURE,
    Batch,
    Fit,
    Future,
    fail,
    no_failures,
    require_shapes,
    succeeded,
    take_fit,
)
from tsframe.contract.context import Context
from tsframe.contract.forecast import Forecast, moments, normal, placed, quantile_table, sampled
from tsframe.contract.model import Model
from tsframe.contract.report import Note, Section
from tsframe.contract.spec import Spec
from tsframe.distributions.families import Normal
from tsframe.errors import ArgumentError, shown
from tsframe.formulas.response import Response
from tsframe.models.ensemble import Ensemble
from tsframe.wrappers.building import build
from tsframe.wrappers.screening import Screened
from tsframe.wrappers.transform import OnScale

_QUANTILES = 1000
_STATED = "by_stated_variance"
_STRATA = (np.arange(_QUANTILES) + 0.5) / _QUANTILES


class Several(Spec):
    """A spec that is made of others of one column, which are its option `specs`."""

    def _gather(self, specs: Sequence[object], **keywords: Any) -> None:
        members = tuple(flattened(specs))
        if not members or not all(isinstance(member, Spec) for member in members):
            raise ArgumentError(
                f"{type(self).__name__}() got {shown(specs)}; give specs, such as ts.ETS('y')."
            )
        assert isinstance(members[0], Spec)
        self._define(Response(members[0]._response.column), specs=members, **keywords)

    def _for_columns(self, columns: Collection[str]) -> Self:
        specs = tuple(spec._for_columns(columns) for spec in self._options["specs"])
        responses = list(dict.fromkeys(spec._response.column for spec in specs))
        if len(responses) > 1:
            raise ArgumentError(
                f"{type(self).__name__}'s members model {listing(responses)}. Give them one column."
            )
        return self._restored(Response(responses[0]), self._options | {"specs": specs})

    def __repr__(self) -> str:
        (_, specs), *others = self._options.items()
        given = [f"{name}={value!r}" for name, value in others if value != self._defaults()[name]]
        return f"{type(self).__name__}({', '.join([*map(repr, specs), *given])})"


class COMBINE(Several):
    """Average the forecasts of several specs of one column.

    The combination's variance allows for the correlation of the members' residuals. If a member
    cannot be fitted, the combination fails with its reason.

    Args:
        *specs: The members, each with its own transformation and regressors.
        weights: One number for each member, scaled to sum to 1; `"inv_var"` for the inverse of each
            member's residual variance; by default equal.

    Examples:
        >>> ts.COMBINE(ts.ETS("y"), ts.ARIMA("log(y)"), weights=[3, 1])
        COMBINE(ETS(y), ARIMA(log(y)), weights=(0.75, 0.25))
    """

    def __init__(
        self, *specs: Spec, weights: Sequence[float] | Literal["inv_var"] | None = None
    ) -> None:
        self._gather(specs, weights=weights)

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        specs, weights = options["specs"], options["weights"]
        if isinstance(weights, str):
            weights = choice("weights", weights, ("inv_var",))
        elif weights is not None:
            given = [number("A weight", weight, 0) for weight in flattened([weights])]
            if len(given) != len(specs) or sum(given) == 0:
                raise ArgumentError(
                    f"weights is {shown(weights)}; give {len(specs)} numbers, not all zero."
                )
            total = 1.0 if abs(sum(given) - 1) < 1e-12 else sum(given)
            weights = tuple(weight / total for weight in given)
        return {"weights": weights}

    def _model(self, context: Context) -> Model:
        members = [build(spec, context) for spec in self._options["specs"]]
        return Combination(members, self._options["weights"])


class Combination(Ensemble):
    """Keeps the members' fits, their `weights` and the `correlation` of their residuals."""

    name = "COMBINATION"

    def __init__(self, members: Sequence[Screened], weights: Sequence[float] | str | None) -> None:
        super().__init__(members)
        self.weights = weights
        all_normal = all(m.traits.sample_size == 1 and not isinstance(m, OnScale) for m in members)
        self.traits = self.traits._replace(sample_size=1 if all_normal else _QUANTILES)

    def weigh(self, batch: Batch, fits: Sequence[Fit]) -> Fit:
        failure, size = no_failures(len(batch)), len(self.members)
        for member, fit in zip(self.members, fits, strict=True):
            fail(failure, ~succeeded(fit), f"the member {member.name} failed: ", fit[FAILURE])
        squares, correlation = self.residuals(batch, fits)
        if self.weights == "inv_var":
            unseen = np.isnan(squares.sum(axis=1))
            if (rows := np.flatnonzero(unseen & succeeded({FAILURE: failure}))).size:
                squares[rows] = self._stated_variances(
                    batch.take(rows), [take_fit(f, rows) for f in fits]
                )
            fail(
                failure,
                np.isnan(squares.sum(axis=1)),
                "inv_var needs each member's residuals or variance",
            )
            least = squares.min(axis=1, keepdims=True)
            weights = np.where(squares == least, 1.0, np.nan_to_num(ratio(least, squares)))
            weights = np.nan_to_num(ratio(weights, weights.sum(axis=1, keepdims=True)))
            return {
                "weights": weights,
                "correlation": correlation,
                _STATED: unseen,
                FAILURE: failure,
            }
        weights = np.tile(self.weights or np.full(size, 1 / size), (len(batch), 1))
        return {"weights": weights, "correlation": correlation, FAILURE: failure}

    def _stated_variances(self, batch: Batch, fits: Sequence[Fit]) -> Floats:
        """Return series × members of the next step's variance, under the latest regressors."""
        future = Future(1, {name: x[batch.end - 1, None] for name, x in batch.features.items()})
        pairs = zip(self.members, fits, strict=True)
        return np.hstack(
            [moments(m.forecast(batch, fit, future), len(batch), 1)[1] for m, fit in pairs]
        )

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        said = "A member has no residuals, so all are weighted by their forecasts' variances."
        return [*super().report(batch, fit), *[Note(said)] * bool(fit.get(_STATED, [False])[0])]

    def residuals(self, batch: Batch, fits: Sequence[Fit]) -> tuple[Floats, Floats]:
        """Return the mean squares and the correlations of the members' residuals."""
        errors = batch.compact().values - np.array(
            [m.fitted(batch, f) for m, f in zip(self.members, fits, strict=True)]
        )
        has_fit = np.array([succeeded(fit)[batch.owner] for fit in fits])
        errors[:, (np.isnan(errors) & has_fit).any(axis=0)] = np.nan
        owner, count = batch.owner, len(batch)
        products = np.array([[group_mean(a * b, owner, count) for a in errors] for b in errors]).T
        squares = np.einsum("sii->si", products)
        # Members without residuals to compare are taken to err together, which is the wider guess.
        correlation = np.nan_to_num(
            ratio(products, np.sqrt(squares[:, :, None] * squares[:, None, :])), nan=1.0
        )
        return squares, correlation

    def check(self, fit: Fit) -> None:
        super().check(fit)
        require_shapes(fit, correlation=(len(self.members),) * 2)

    def variance(self, fit: Fit, means: Sequence[Floats], sigmas: Sequence[Floats]) -> Floats:
        weights = fit["weights"][:, None, :]
        scaled = np.where(weights > 0, weights * np.stack(sigmas, axis=-1), 0)
        return np.asarray(
            np.maximum(np.einsum("shi,sij,shj->sh", scaled, fit["correlation"], scaled), 0)
        )

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        if not future.noise.bootstrap:
            return super().simulate(batch, fit, future)
        # Residuals redrawn from the same times are already correlated as they should be.
        return self.average_paths(batch, fit, future)

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        forecasts, means, sigmas = self.member_moments(batch, fit, future)
        mean, skewed = self.average(fit["weights"], means), np.zeros(len(batch), dtype=bool)
        for rows, family in (part for forecast in forecasts for part in forecast):
            skewed[rows] |= not isinstance(family, Normal)
        result = placed(
            normal(mean[~skewed], self.variance(fit, means, sigmas)[~skewed]),
            np.flatnonzero(~skewed),
        )
        if skewed.any():
            # Averaging quantiles keeps the members' skew and their bounds.
            quantiles = [
                quantile_table(forecast, len(batch), future.steps, _STRATA)
                for forecast in forecasts
            ]
            values = self.spread_out(fit, means, sigmas, self.average(fit["weights"], quantiles))
            result += placed(sampled(values[skewed], mean[skewed]), np.flatnonzero(skewed))
        return result
