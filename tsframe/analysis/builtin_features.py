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
    """Describe the trend, seasons and remainder of an STL decomposition.

    Args:
        period: One period or several, as counts or spans; by default as for `ts.STL`.
        season_window: The cycles that a season is smoothed over, or `"periodic"`.
        robust: Whether outliers get less weight.

    Returns:
        A feature with `trend_strength`; each season's strength, peak and trough, such as
        `seasonal_strength_year`; and `spikiness`, `linearity`, `curvature`, `stl_e_acf1` and
        `stl_e_acf10`.

    Examples:
        >>> air = ts.datasets.air_passengers()
        >>> round(air.features("Passengers", ts.features.stl)["seasonal_strength_year"].item(), 2)
        0.94
    """
    options = STL("y", period=period, season_window=season_window, robust=robust)._options
    return Feature(lambda batch, context: stl_features(batch, stl_model(options, context)))


def _with_differences(batch: Batch) -> dict[str, Floats]:
    once = differenced(batch, batch.values, 1)
    return {"": batch.values, "diff1_": once, "diff2_": differenced(batch, once, 1)}


def acf(period: int | str | None = None) -> Feature:
    """Measure autocorrelation, in the series and in its first and second differences.

    Args:
        period: The seasonal period, as a count or a span; by default the data's.

    Returns:
        A feature with the columns `acf1`, the first autocorrelation, and `acf10`, the sum of the
        first ten squared; the same after `diff1_` and `diff2_`; and `season_acf1`.

    Examples:
        >>> air = ts.datasets.air_passengers()
        >>> round(air.features("Passengers", ts.features.acf)["acf1"].item(), 2)
        0.95
    """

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
    """Measure partial autocorrelation, in the series and in its first and second differences.

    Args:
        period: The seasonal period, as a count or a span; by default the data's.

    Returns:
        A feature with the columns `pacf5`, the sum of the first five squared; the same after
        `diff1_` and `diff2_`; and `season_pacf`.

    Examples:
        >>> air = ts.datasets.air_passengers()
        >>> round(air.features("Passengers", ts.features.pacf)["pacf5"].item(), 2)
        0.97
    """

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
    """Find the clearest cycle, without looking at the calendar.

    A cycle must be seen three times within the last 4,096 values.

    Returns:
        A feature with the columns `period` and `period_strength`, the share of the variation that
        the cycle explains. Both are null if no cycle is clear.

    Examples:
        >>> ts.datasets.lynx().features("Trappings", ts.features.period)["period"].item()
        10.0
    """

    def compute(batch: Batch, _: Context) -> dict[str, Array]:
        unknown = np.ones(len(batch), np.int64)
        found, strength = kernels.experts.cycles.find(batch.values, batch.start, batch.end, unknown)
        return {"period": np.where(found > 0, found, np.nan), "period_strength": strength}

    return Feature(compute)


def guerrero(period: int | str | None = None) -> Feature:
    """Find the Box–Cox λ that best steadies the variance, by Guerrero's method.

    Args:
        period: The seasonal period, as a count or a span; by default the data's.

    Returns:
        A feature with the column `lambda_guerrero`.

    Examples:
        >>> air = ts.datasets.air_passengers()
        >>> round(air.features("Passengers", ts.features.guerrero)["lambda_guerrero"].item(), 2)
        -0.29
    """

    def compute(batch: Batch, context: Context) -> dict[str, Array]:
        group = min(max(context.period(period), 2), context.longest + 1)
        return {"lambda_guerrero": kernels.statistics.guerrero(batch.values, batch.offsets, group)}

    return Feature(compute)


def kpss() -> Feature:
    """Run the KPSS test. A small p-value speaks against a stationary level.

    Returns:
        A feature with the columns `kpss_stat` and `kpss_pvalue`, which is held from 0.01 to 0.1.

    Examples:
        >>> air = ts.datasets.air_passengers()
        >>> round(air.features("Passengers", ts.features.kpss)["kpss_pvalue"].item(), 2)
        0.01
    """

    def compute(batch: Batch, _: Context) -> dict[str, Array]:
        statistic = kernels.statistics.kpss(batch.values, batch.offsets)
        p_value = np.interp(statistic, list(KPSS_CRITICAL.values()), list(KPSS_CRITICAL))
        return {"kpss_stat": statistic, "kpss_pvalue": p_value}

    return Feature(compute)


def ndiffs() -> Feature:
    """Count the differences, up to two, that make the series pass the KPSS test at 5%.

    Returns:
        A feature with the column `ndiffs`.

    Examples:
        >>> air = ts.datasets.air_passengers()
        >>> air.features("Passengers", ts.features.ndiffs)["ndiffs"].item()
        1
    """
    return Feature(lambda batch, _: {"ndiffs": count_differences(batch, batch.values, 0, 2)})


def nsdiffs(period: int | str | None = None) -> Feature:
    """Tell whether the season is strong enough to need a seasonal difference.

    Args:
        period: The seasonal period, as a count or a span; by default the data's.

    Returns:
        A feature with the column `nsdiffs`, which is 1 or 0.

    Examples:
        >>> air = ts.datasets.air_passengers()
        >>> air.features("Passengers", ts.features.nsdiffs)["nsdiffs"].item()
        1
    """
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
    """Run the Ljung–Box test. A small p-value speaks of autocorrelation.

    Args:
        lag: The number of autocorrelations to test.
        dof: For residuals, the number of parameters that the model fitted.

    Returns:
        A feature with the columns `lb_stat` and `lb_pvalue`.

    Examples:
        >>> air = ts.datasets.air_passengers()
        >>> round(air.features("Passengers", ts.features.ljung_box(lag=10))["lb_stat"].item(), 2)
        857.07
    """
    return _portmanteau("lb", lag, dof)


def box_pierce(lag: int = 1, dof: int = 0) -> Feature:
    """Run the Box–Pierce test. A small p-value speaks of autocorrelation.

    Args:
        lag: The number of autocorrelations to test.
        dof: For residuals, the number of parameters that the model fitted.

    Returns:
        A feature with the columns `bp_stat` and `bp_pvalue`.

    Examples:
        >>> air = ts.datasets.air_passengers()
        >>> round(air.features("Passengers", ts.features.box_pierce(lag=10))["bp_stat"].item(), 2)
        816.49
    """
    return _portmanteau("bp", lag, dof)


def _of_observed(compute: Callable[[Batch, Context], dict[str, Array]]) -> Feature:
    """Return a feature of series with their missing values closed up."""

    def closed_up(batch: Batch, context: Context) -> dict[str, Array]:
        found = compute(shapes.observed_only(batch), context)
        return {name: np.where(batch.observed() > 0, v, np.nan) for name, v in found.items()}

    return Feature(closed_up)


def adf(lags: int | None = None, trend: bool = False) -> Feature:
    """Run the augmented Dickey–Fuller test. A small p-value speaks against a unit root.

    Args:
        lags: The number of earlier changes in the regression; by default chosen by AIC.
        trend: Whether the alternative is stationary round a line rather than a constant.

    Returns:
        A feature with the columns `adf_stat` and `adf_pvalue`.

    Examples:
        >>> air = ts.datasets.air_passengers()
        >>> round(air.features("Passengers", ts.features.adf)["adf_pvalue"].item(), 2)
        0.99
    """
    count, trend = None if lags is None else whole_number("lags", lags, 0), flag("trend", trend)

    def compute(batch: Batch, _: Context) -> dict[str, Array]:
        statistic = unit_roots.dickey_fuller(shapes.standardised(batch), count, trend)
        return {"adf_stat": statistic, "adf_pvalue": unit_roots.p_values(statistic, trend)}

    return _of_observed(compute)


def pp() -> Feature:
    """Run the Phillips–Perron Z-τ test. A small p-value speaks against a unit root.

    Returns:
        A feature with the columns `pp_stat` and `pp_pvalue`.

    Examples:
        >>> air = ts.datasets.air_passengers()
        >>> round(air.features("Passengers", ts.features.pp)["pp_pvalue"].item(), 2)
        0.36
    """

    def compute(batch: Batch, _: Context) -> dict[str, Array]:
        statistic = unit_roots.phillips_perron(shapes.standardised(batch))
        return {"pp_stat": statistic, "pp_pvalue": unit_roots.p_values(statistic, False)}

    return _of_observed(compute)


def arch_lm(lags: int = 12) -> Feature:
    """Look for changing volatility, by regressing the squared deviations on their own lags.

    Args:
        lags: The number of lags.

    Returns:
        A feature with that regression's R², as `stat_arch_lm`.

    Examples:
        >>> air = ts.datasets.air_passengers()
        >>> round(air.features("Passengers", ts.features.arch_lm)["stat_arch_lm"].item(), 2)
        0.92
    """
    count = whole_number("lags", lags)
    return _of_observed(
        lambda b, c: {"stat_arch_lm": shapes.arch_r_squared(b, min(count, c.longest))}
    )


def hurst() -> Feature:
    """Measure long memory by the Hurst coefficient, from 0.5 (none) to 1.

    Returns:
        A feature with the column `coef_hurst`: a half plus the d of fractional noise.

    Examples:
        >>> air = ts.datasets.air_passengers()
        >>> round(air.features("Passengers", ts.features.hurst)["coef_hurst"].item(), 2)
        1.0
    """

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
    """Measure the entropy of the spectrum: near 1 for white noise, and near 0 for a pure cycle.

    Returns:
        A feature with the column `spectral_entropy`.

    Examples:
        >>> air = ts.datasets.air_passengers()
        >>> round(air.features("Passengers", ts.features.spectral)["spectral_entropy"].item(), 2)
        0.3
    """

    def compute(batch: Batch, _: Context) -> dict[str, Array]:
        values = shapes.standardised(batch).values
        return {"spectral_entropy": kernels.features.spectral_entropy(values, batch.offsets)}

    return _of_observed(compute)


def intermittent() -> Feature:
    """Describe the zeros of a series of demand.

    Returns:
        A feature with the columns `zero_run_mean`, the mean length of a run of zeros;
        `nonzero_squared_cv`, the other values' squared coefficient of variation; and
        `zero_start_prop` and `zero_end_prop`, the shares of the series that are zeros at its start
        and end.

    Examples:
        >>> demand = ts.TsFrame({"t": range(8), "y": [0, 0, 3, 0, 0, 0, 0, 5]}, index="t")
        >>> demand.features("y", ts.features.intermittent)["zero_run_mean"].item()
        3.0
    """
    return _of_observed(lambda batch, _: shapes.intermittent(batch))


def _window(size: int | str | None, context: Context) -> int:
    steps = context.period(size)
    return min(steps if steps > 1 else 10, context.longest + 2)


def tiled(size: int | str | None = None) -> Feature:
    """Cut the standardised series into tiles, and measure how their means and variances vary.

    Args:
        size: The tiles' length, as a count or a span; by default the seasonal period, or else 10.

    Returns:
        A feature with the columns `var_tiled_mean` and `var_tiled_var`.

    Examples:
        >>> air = ts.datasets.air_passengers()
        >>> round(air.features("Passengers", ts.features.tiled)["var_tiled_mean"].item(), 2)
        0.93
    """
    return _of_observed(lambda batch, context: shapes.tiled(batch, _window(size, context)))


def shifts(size: int | str | None = None) -> Feature:
    """Find the largest shifts in level, variance and distribution between adjacent windows.

    Args:
        size: The windows' length, as a count or a span; by default the seasonal period, or else 10.

    Returns:
        A feature with the columns `shift_level_max` and `shift_level_index`, and the same for `var`
        and `kl`. An index is the later window's first row, counting from 1.

    Examples:
        >>> air = ts.datasets.air_passengers()
        >>> round(air.features("Passengers", ts.features.shifts)["shift_level_max"].item(), 2)
        54.5
    """
    return _of_observed(lambda batch, context: shapes.shifts(batch, _window(size, context)))


def flat_spots() -> Feature:
    """Find the longest run of values that stay in one tenth of the series' range.

    Returns:
        A feature with the run's length, as `longest_flat_spot`.

    Examples:
        >>> air = ts.datasets.air_passengers()
        >>> air.features("Passengers", ts.features.flat_spots)["longest_flat_spot"].item()
        18.0
    """
    return _of_observed(lambda batch, _: {"longest_flat_spot": shapes.longest_flat_spot(batch)})


def crossing_points() -> Feature:
    """Count how often the series crosses its median.

    Returns:
        A feature with the column `n_crossing_points`.

    Examples:
        >>> air = ts.datasets.air_passengers()
        >>> air.features("Passengers", ts.features.crossing_points)["n_crossing_points"].item()
        7.0
    """
    return _of_observed(lambda batch, _: {"n_crossing_points": shapes.crossing_points(batch)})


def all() -> Feature:
    """Return a feature with the columns of every built-in one, each with its defaults.

    Examples:
        >>> ts.datasets.prison().features("Count", ts.features.all).height
        32
    """
    others = (period, adf, pp, ljung_box, box_pierce, arch_lm, hurst, spectral, intermittent)
    every = [make() for make in (*DESCRIPTIVE, *others, tiled, shifts, flat_spots, crossing_points)]
    return Feature(lambda b, c: {n: v for each in every for n, v in each.compute(b, c).items()})


DESCRIPTIVE = (stl, acf, pacf, guerrero, kpss, ndiffs, nsdiffs)
