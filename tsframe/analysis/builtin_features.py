"""The built-in features, which `tsframe.features` makes public."""

from __future__ import annotations

import numpy as np

from tsframe import kernels
from tsframe.analysis.correlation import autocorrelations, partials
from tsframe.analysis.feature_table import Feature
from tsframe.analysis.stl_features import stl_features
from tsframe.arguments import whole_number
from tsframe.arrays import Array, Floats, ratio
from tsframe.contract.batch import Batch
from tsframe.contract.context import Context
from tsframe.errors import ArgumentError
from tsframe.models.decomposition import STL, Periods, SeasonWindows, stl_model
from tsframe.models.differencing import (
    KPSS_CRITICAL,
    count_differences,
    count_seasonal_differences,
    differenced,
)


def stl(
    period: Periods = None, season_window: SeasonWindows = None, robust: bool = False
) -> Feature:
    """Describe an STL decomposition: the strength and shape of trend, seasons and remainder."""
    options = STL("y", period=period, season_window=season_window, robust=robust)._options
    return Feature(lambda batch, context: stl_features(batch, stl_model(options, context)))


def _with_differences(batch: Batch) -> dict[str, Floats]:
    once = differenced(batch, batch.values, 1)
    return {"": batch.values, "diff1_": once, "diff2_": differenced(batch, once, 1)}


def acf(period: int | str | None = None) -> Feature:
    """Give the first autocorrelation and the sum of the first ten squared, differenced too."""

    def compute(batch: Batch, context: Context) -> dict[str, Array]:
        result: dict[str, Array] = {}
        season = context.period(period)
        for prefix, values in _with_differences(batch).items():
            first = autocorrelations(batch, values, 10)
            result |= {f"{prefix}acf1": first[:, 0], f"{prefix}acf10": (first**2).sum(axis=1)}
        if season > 1:
            lag = np.array([season])
            result["season_acf1"] = kernels.statistics.correlations(
                batch.values, batch.values, batch.offsets, lag
            )[:, 0]
        return result

    return Feature(compute)


def pacf(period: int | str | None = None) -> Feature:
    """Give the sum of the first five squared partial autocorrelations, differenced too."""

    def compute(batch: Batch, context: Context) -> dict[str, Array]:
        result = {
            f"{prefix}pacf5": (partials(autocorrelations(batch, values, 5)) ** 2).sum(axis=1)
            for prefix, values in _with_differences(batch).items()
        }
        if (season := context.period(period)) > 1:
            lags = min(season, context.longest)
            result["season_pacf"] = partials(autocorrelations(batch, batch.values, max(lags, 1)))[
                :, -1
            ]
        return result

    return Feature(compute)


def period() -> Feature:
    """Give the length of the clearest cycle, and the share of the variation that it explains.

    Both are null where no cycle is clear. The calendar is not consulted. A cycle must be seen three
    times within the last 4,096 values.
    """

    def compute(batch: Batch, _: Context) -> dict[str, Array]:
        unknown = np.ones(len(batch), np.int64)
        found, strength = kernels.experts.cycles.find(batch.values, batch.start, batch.end, unknown)
        return {"period": np.where(found > 0, found, np.nan), "period_strength": strength}

    return Feature(compute)


def guerrero(period: int | str | None = None) -> Feature:
    """Give the Box–Cox λ that best steadies the variance, by Guerrero's method."""

    def compute(batch: Batch, context: Context) -> dict[str, Array]:
        group = min(max(context.period(period), 2), context.longest + 1)
        return {"lambda_guerrero": kernels.statistics.guerrero(batch.values, batch.offsets, group)}

    return Feature(compute)


def kpss() -> Feature:
    """Give the KPSS test of level stationarity; its p-value is held within 0.01 and 0.1."""

    def compute(batch: Batch, _: Context) -> dict[str, Array]:
        statistic = kernels.statistics.kpss(batch.values, batch.offsets)
        p_value = np.interp(statistic, list(KPSS_CRITICAL.values()), list(KPSS_CRITICAL))
        return {"kpss_stat": statistic, "kpss_pvalue": p_value}

    return Feature(compute)


def ndiffs() -> Feature:
    """Give the number of differences, up to two, that KPSS tests at 5% ask for."""
    return Feature(lambda batch, _: {"ndiffs": count_differences(batch, batch.values, 0, 2)})


def nsdiffs(period: int | str | None = None) -> Feature:
    """Give 1 if the season is strong enough to need a seasonal difference, else 0."""
    return Feature(
        lambda batch, context: {
            "nsdiffs": count_seasonal_differences(batch, context.period(period), 0, 1)
        }
    )


def _portmanteau(prefix: str, lag: int, dof: int) -> Feature:
    lag, dof = whole_number("lag", lag), whole_number("dof", dof, least=0)
    if dof >= lag:
        raise ArgumentError(
            f"dof is {dof}, which leaves no degrees of freedom; give a lag above it."
        )

    def compute(batch: Batch, context: Context) -> dict[str, Array]:
        from scipy.special import chdtrc

        lags, n = max(min(lag, context.longest), 1), batch.observed()[:, None]
        weights = n * ratio(n + 2, n - np.arange(1, lags + 1)) if prefix == "lb" else n
        statistic = (weights * autocorrelations(batch, batch.values, lags) ** 2).sum(axis=1)
        return {f"{prefix}_stat": statistic, f"{prefix}_pvalue": chdtrc(lag - dof, statistic)}

    return Feature(compute)


def ljung_box(lag: int = 1, dof: int = 0) -> Feature:
    """Give the Ljung–Box test of `lag` autocorrelations; `dof` counts the fitted parameters."""
    return _portmanteau("lb", lag, dof)


def box_pierce(lag: int = 1, dof: int = 0) -> Feature:
    """Give the Box–Pierce test of `lag` autocorrelations; `dof` counts the fitted parameters."""
    return _portmanteau("bp", lag, dof)


DESCRIPTIVE = (stl, acf, pacf, guerrero, kpss, ndiffs, nsdiffs)
