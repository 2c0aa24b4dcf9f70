"""The built-in features, which `tsframe.features` makes public."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from tsframe import kernels
from tsframe.analysis import shape_features as shapes
from tsframe.analysis import unit_roots
from tsframe.analysis.correlation import autocorrelations, partials
from tsframe.analysis.feature_table import Feature
from tsframe.analysis.stl_features import stl_features
from tsframe.arguments import flag, whole_number
from tsframe.arrays import Array, Floats, ratio
from tsframe.contract.batch import Batch
from tsframe.contract.context import Context
from tsframe.errors import ArgumentError
from tsframe.models import arfima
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


def _of_observed(compute: Callable[[Batch, Context], dict[str, Array]]) -> Feature:
    """Return a feature of series with their missing values closed up."""

    def closed_up(batch: Batch, context: Context) -> dict[str, Array]:
        found = compute(shapes.observed_only(batch), context)
        return {name: np.where(batch.observed() > 0, v, np.nan) for name, v in found.items()}

    return Feature(closed_up)


def adf(lags: int | None = None, trend: bool = False) -> Feature:
    """Give the augmented Dickey–Fuller test. A small p-value speaks against a unit root.

    Args:
        lags: The number of earlier changes in the regression; by default chosen by AIC.
        trend: Whether the alternative is stationary round a line rather than a constant.
    """
    count, trend = None if lags is None else whole_number("lags", lags, 0), flag("trend", trend)

    def compute(batch: Batch, _: Context) -> dict[str, Array]:
        statistic = unit_roots.dickey_fuller(shapes.standardised(batch), count, trend)
        return {"adf_stat": statistic, "adf_pvalue": unit_roots.p_values(statistic, trend)}

    return _of_observed(compute)


def pp() -> Feature:
    """Give the Phillips–Perron Z-τ test. A small p-value speaks against a unit root."""

    def compute(batch: Batch, _: Context) -> dict[str, Array]:
        statistic = unit_roots.phillips_perron(shapes.standardised(batch))
        return {"pp_stat": statistic, "pp_pvalue": unit_roots.p_values(statistic, False)}

    return _of_observed(compute)


def arch_lm(lags: int = 12) -> Feature:
    """Give the R² of the squared deviations on their own `lags`, a sign of changing volatility."""
    count = whole_number("lags", lags)
    return _of_observed(
        lambda b, c: {"stat_arch_lm": shapes.arch_r_squared(b, min(count, c.longest))}
    )


def hurst() -> Feature:
    """Give the Hurst coefficient, from 0.5 to 1: a half plus the d of fractional noise."""

    def compute(batch: Batch, _: Context) -> dict[str, Array]:
        z = shapes.standardised(batch)
        point, deviance = arfima.estimated(z, 0, 0, None, 0.0)
        return {
            "coef_hurst": np.where(
                np.isfinite(deviance) & (z.lengths > 3), point[:, 0] + 0.5, np.nan
            )
        }

    return _of_observed(compute)


def spectral() -> Feature:
    """Give the entropy of the spectrum: near 1 for white noise, and near 0 for a pure cycle."""

    def compute(batch: Batch, _: Context) -> dict[str, Array]:
        values = shapes.standardised(batch).values
        return {"spectral_entropy": kernels.features.spectral_entropy(values, batch.offsets)}

    return _of_observed(compute)


def intermittent() -> Feature:
    """Give the mean run of zeros, the shares of zeros at both ends, and the other values' CV²."""
    return _of_observed(lambda batch, _: shapes.intermittent(batch))


def _window(size: int | str | None, context: Context) -> int:
    steps = context.period(size)
    return min(steps if steps > 1 else 10, context.longest + 2)


def tiled(size: int | str | None = None) -> Feature:
    """Give how the means and the variances of tiles vary; by default of a period, or 10 values."""
    return _of_observed(lambda batch, context: shapes.tiled(batch, _window(size, context)))


def shifts(size: int | str | None = None) -> Feature:
    """Give the largest shifts in level, variance and distribution between adjacent windows.

    Each index is the later window's first row, counting from 1. `size` is as for `tiled`.
    """
    return _of_observed(lambda batch, context: shapes.shifts(batch, _window(size, context)))


def flat_spots() -> Feature:
    """Give the longest run of values within one tenth of the series' range."""
    return _of_observed(lambda batch, _: {"longest_flat_spot": shapes.longest_flat_spot(batch)})


def crossing_points() -> Feature:
    """Give how often the series crosses its median."""
    return _of_observed(lambda batch, _: {"n_crossing_points": shapes.crossing_points(batch)})


def all() -> Feature:
    """Give every built-in feature, each with its defaults."""
    others = (period, adf, pp, ljung_box, box_pierce, arch_lm, hurst, spectral, intermittent)
    every = [make() for make in (*DESCRIPTIVE, *others, tiled, shifts, flat_spots, crossing_points)]
    return Feature(lambda b, c: {n: v for each in every for n, v in each.compute(b, c).items()})


DESCRIPTIVE = (stl, acf, pacf, guerrero, kpss, ndiffs, nsdiffs)
