"""Linear regression on time-series regressors."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from tsframe import kernels
from tsframe.arguments import choice, flag
from tsframe.arrays import Array, Floats, group_mean, ratio
from tsframe.contract.batch import (
    FAILURE,
    Batch,
    Fit,
    Future,
    no_failures,
    require_observations,
    require_shapes,
)
from tsframe.contract.context import Context
from tsframe.contract.estimates import Estimates, criteria
from tsframe.contract.forecast import Forecast, normal
from tsframe.contract.model import Model, Traits, future_errors
from tsframe.contract.report import Section, Statistics, Table, figure
from tsframe.contract.spec import Spec
from tsframe.errors import ArgumentError
from tsframe.models.count_regression import CountRegression
from tsframe.models.linear_predictor import LinearPredictor
from tsframe.regressors.design import Design

_PERFECT_FIT = 1e-26


class TSLM(Spec):
    """Linear regression, with intervals that allow for the uncertainty of the coefficients.

    Args:
        y: A column, a transformation of one, or a formula such as `"y ~ x + trend() + season()"`.
        xreg: Column names, polars expressions, `ts.trend()`, `ts.season()`, `ts.fourier(K)` and
            `ts.lag(col, n)`.
        constant: Whether there is an intercept.
        family: `"normal"`; or, for counts, `"poisson"` or `"negbin"`, which have a log link.

    Examples:
        >>> fit = ts.datasets.us_change().model(ts.TSLM("Consumption ~ Income"))
        >>> fit.tidy()["estimate"].round(3).to_list()
        [0.545, 0.272]
    """

    def __init__(
        self,
        y: str,
        *,
        xreg: Any = None,
        constant: bool = True,
        family: Literal["normal", "poisson", "negbin"] = "normal",
    ) -> None:
        self._define(y, xreg=xreg, constant=constant, family=family)

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        return {
            "constant": flag("constant", options["constant"]),
            "family": choice("family", options["family"], ("normal", "poisson", "negbin")),
        }

    def _model(self, context: Context) -> Model:
        constant, family = self._given("constant", "family")
        design = Design(self._terms(), context, constant)
        if family == "normal":
            return LinearModel(design)
        if context.transformed:
            raise ArgumentError(
                f"family={family!r} has a log link of its own. Give the counts without a "
                f"transformation."
            )
        return CountRegression(design, family)


class LinearModel(LinearPredictor):
    """Least squares, with normal errors."""

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        seconds = 1e-7 + 2e-8 * len(design.names) * (1 + len(design.names) / 20)
        self.traits = Traits(seconds=(seconds, seconds), starts_observed=False)

    def fit(self, batch: Batch) -> Fit:
        batch = batch.compact()
        matrix = self.design.with_intercept(self.design.history(batch, batch.first_tick))
        coefficients, root, residual, leverage = kernels.algebra.regression.least_squares(
            batch.values, matrix, batch.offsets
        )
        owner, used = batch.owner, ~np.isnan(residual)
        n = np.bincount(owner[used], minlength=len(batch))
        rank = (~np.isnan(coefficients)).sum(axis=1)

        def mean(values: Floats) -> Floats:
            return group_mean(np.where(used, values, np.nan), owner, len(batch))

        squares = mean(residual**2)
        squares[squares <= _PERFECT_FIT * mean(batch.values**2)] = 0.0
        flat = batch.is_constant() & (n > 1) & self.constant
        failure = no_failures(len(batch))
        # With no more rows than columns, which regressors get dropped would be an accident.
        require_observations(
            failure, n, np.where(flat | (n > rank), 0, matrix.shape[1] + 1), "TSLM"
        )
        centre = mean(batch.values)[owner] if self.constant else 0.0
        return {
            "coefficients": coefficients,
            "root": root,
            "origin": batch.first_tick,
            "n": n,
            "rank": rank,
            "sigma2": np.where(flat, 0.0, ratio(squares * n, n - rank)),
            "r_squared": 1 - ratio(squares, np.where(flat, 0, mean((batch.values - centre) ** 2))),
            "cv": mean((residual / (1 - leverage)) ** 2),
            FAILURE: failure,
        }

    def check(self, fit: Fit) -> None:
        super().check(fit)
        require_shapes(fit, "sigma2", "r_squared", "cv")

    def glance(self, batch: Batch, fit: Fit) -> dict[str, Array]:
        n, rank, explained = fit["n"], fit["rank"], fit["r_squared"]
        deviance = n * np.log(fit["sigma2"] * (n - rank) / n)
        return {
            "r_squared": explained,
            "adj_r_squared": 1 - (1 - explained) * ratio(n - self.constant, n - rank),
            "sigma2": fit["sigma2"],
            "log_lik": -(deviance + n * (1 + np.log(2 * np.pi))) / 2,
            **criteria(deviance, rank + 1, n),
            "CV": fit["cv"],
        }

    def estimates(self, batch: Batch, fit: Fit) -> Estimates:
        std_error = np.sqrt(fit["sigma2"][:, None] * (fit["root"] ** 2).sum(axis=2))
        return Estimates(self.names, fit["coefficients"], std_error, 1.0 * (fit["n"] - fit["rank"]))

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        from scipy.special import fdtrc, stdtr

        terms, glance = self.estimates(batch, fit), self.glance(batch, fit)
        assert terms.std_error is not None
        freedom, slopes = (fit["n"] - fit["rank"])[0], fit["rank"][0] - self.constant
        t = ratio(terms.estimate, terms.std_error)[0]
        figures = np.column_stack(
            [terms.estimate[0], terms.std_error[0], t, 2 * stdtr(freedom, -np.abs(t))]
        )
        kept = np.flatnonzero(~np.isnan(terms.estimate[0]))
        names, test = [terms.names[int(k)] for k in kept], {}
        if slopes > 0 and freedom > 0:
            f = ratio(fit["r_squared"] * freedom, (1 - fit["r_squared"]) * slopes)[0]
            p = figure(fdtrc(slopes, freedom, f))
            test["F"] = f"{figure(f)} on {slopes:.0f} and {freedom:.0f} degrees of freedom, p: {p}"
        statistics = Statistics.of(glance, ["r_squared", "adj_r_squared", "log_lik", "CV"])
        return [
            Table("Coefficients", ["estimate", "s.e.", "t", "p"], figures[kept], names),
            Statistics({**test, **statistics.values}),
        ]

    def ahead(self, batch: Batch, fit: Fit, future: Future) -> tuple[Floats, Floats]:
        mean, loadings = super().ahead(batch, fit, future)
        return mean, loadings * np.sqrt(fit["sigma2"])[:, None, None]

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        mean, loadings = self.ahead(batch, fit, future)
        return normal(mean, fit["sigma2"][:, None] + (loadings**2).sum(axis=2))

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        mean, loadings = self.ahead(batch, fit, future)
        estimation = np.einsum(
            "shj,sjp->shp", loadings, future.noise.apart().normal(loadings.shape[2])
        )
        return np.asarray(
            mean[:, :, None] + estimation + future_errors(self, batch, fit, future, fit["sigma2"])
        )
