"""Tests of fitted models: Granger's, Johansen's, and Breusch and Godfrey's; and ARIMA's roots."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import polars as pl

from tsframe import kernels
from tsframe.analysis.unit_roots import lagged
from tsframe.arrays import Array, Floats, group_mean
from tsframe.contract.batch import Batch, Fit, succeeded, take_fit
from tsframe.contract.pooled import SHARED, GroupError, shared_numbers
from tsframe.engine.collection import Collection
from tsframe.engine.column import ModelColumn
from tsframe.errors import ArgumentError
from tsframe.models.arima.spec import ARIMA
from tsframe.models.tslm import TSLM
from tsframe.models.vector import estimation
from tsframe.models.vector.spec import VAR, VECM
from tsframe.panel.keys import number_column, with_keys
from tsframe.regressors.design import Design
from tsframe.results.layout import per_fit


def _require(models: Collection, verb: str, *kinds: type) -> None:
    for name, column in models.columns.items():
        if not isinstance(column.spec, kinds):
            wanted = " or ".join(kind.__name__ for kind in kinds)
            raise ArgumentError(f"{verb} is for {wanted}, which {name!r} is not. Use select().")


def _per_system(
    models: Collection, test: Callable[[Mapping[str, Array], int], dict[str, Array]]
) -> pl.DataFrame:
    """Return a test's rows for each fitted system, after the keys that its series share."""
    tables = []
    for number, (name, column) in enumerate(models.columns.items()):
        fitted = np.flatnonzero(succeeded(column.fit))
        systems = (
            np.unique(shared_numbers(column.fit[SHARED][fitted]), return_index=True)[1]
            if fitted.size
            else fitted
        )
        for row in np.sort(fitted[systems]):
            arrays = column.fit[SHARED][row].arrays
            if not (p := int(arrays["p"][0])):
                raise ArgumentError(f"{name!r} has no lags to test. Give it p=1 or more.")
            try:
                with np.errstate(all="ignore"):
                    found = [number_column(*item) for item in test(arrays, p).items()]
            except GroupError as error:
                raise ArgumentError(f"{name!r} cannot be tested: {error}.") from None
            keys = models.identities(np.full(len(found[0]), row), np.full(len(found[0]), number))
            across = column.spec._options["across"]
            tables.append(with_keys([key for key in keys if key.name != across], found))
    if not tables:
        raise ArgumentError("No system was fitted, so there is nothing to test. See failures().")
    return pl.concat(tables, how="diagonal")


def granger(models: Collection) -> pl.DataFrame:
    """Test whether each series' lags help to predict each other series."""
    from scipy.special import fdtrc

    def test(arrays: Mapping[str, Array], p: int) -> dict[str, Array]:
        statistics, freedom = estimation.granger(arrays["y"], arrays["exogenous"], p)
        cause, effect = np.nonzero(~np.eye(len(statistics), dtype=bool))
        statistic, names = np.maximum(statistics[cause, effect], 0), arrays["series"]
        return {
            ".cause": names[cause],
            ".effect": names[effect],
            "statistic": statistic,
            "p_value": fdtrc(p, freedom, statistic),
        }

    _require(models, "granger()", VAR)
    return _per_system(models, test)


def johansen(models: Collection) -> pl.DataFrame:
    """Give the trace test of each number of long-run relations."""

    def test(arrays: Mapping[str, Array], p: int) -> dict[str, Array]:
        found = estimation.johansen(arrays["y"], p)
        return {
            "rank": np.arange(len(found.trace)),
            "eigenvalue": found.eigenvalues,
            "statistic": found.trace,
            "critical_value": found.critical,
        }

    _require(models, "johansen()", VAR, VECM)
    return _per_system(models, test)


def breusch_godfrey(models: Collection, order: int) -> pl.DataFrame:
    """Test regressions' errors for autocorrelation up to a lag."""
    from scipy.special import chdtrc

    def test(column: ModelColumn) -> dict[str, Floats]:
        if column.spec._options["family"] != "normal":
            raise ArgumentError("breusch_godfrey() is for normal errors. Leave out family=.")
        design = Design(column.spec._terms(), column.context, column.spec._options["constant"])

        def statistic(batch: Batch, fit: Fit) -> dict[str, Floats]:
            errors, owner = column.model.innovations(batch, fit), batch.owner
            x = design.with_intercept(design.history(batch, batch.first_tick))
            x = np.hstack(
                [x, np.nan_to_num(lagged(batch, errors, min(order, column.context.longest)))]
            )
            left = kernels.algebra.regression.least_squares(errors, x, batch.offsets)[2]
            before, after = (group_mean(v**2, owner, len(batch)) for v in (errors, left))
            n = np.bincount(owner, ~np.isnan(left), len(batch))
            value = np.where(n > x.shape[1], n * (1 - after / before), np.nan)
            return {"statistic": value, "p_value": chdtrc(order, value)}

        return column.columns(statistic, flat=False)

    _require(models, "breusch_godfrey()", TSLM)
    identities, found = per_fit(models, test)
    return with_keys(identities, [number_column(*item) for item in found.items()])


def inverse_roots(models: Collection) -> dict[str, Any]:
    """Return the inverse roots of the one ARIMA fit's whole AR and MA polynomials."""
    _require(models, "plot_roots()", ARIMA)
    (column,) = models.columns.values()
    names, estimate, *_ = column.model.estimates(column.batch, take_fit(column.fit, slice(1)))
    period, roots = max(column.model.model.traits.seasons, default=1), {}
    for kind, sign in (("ar", -1), ("ma", 1)):
        polynomial = np.ones(1)
        for prefix, lag in ((kind, 1), (f"s{kind}", period)):
            own = [
                v
                for n, v in zip(names, estimate[0], strict=True)
                if n.rstrip("0123456789") == prefix
            ]
            factor = np.append(1.0, np.kron(sign * np.nan_to_num(own), np.eye(lag)[-1]))
            polynomial = np.convolve(polynomial, np.trim_zeros(factor, "b"))
        roots[kind.upper()] = np.roots(polynomial)
    return roots
