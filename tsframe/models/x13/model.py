"""Keep what the program found, so that every later verb works without it."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from tsframe import limits
from tsframe.arrays import Array, Bools, Floats
from tsframe.contract.batch import FAILURE, Batch, Fit, Future, concat_fits, require_shapes
from tsframe.contract.estimates import Estimates
from tsframe.contract.forecast import Forecast, Part
from tsframe.contract.model import Model, Traits, future_errors
from tsframe.contract.noise import convolve
from tsframe.distributions.families import Normal, Transformed
from tsframe.distributions.power import Power
from tsframe.interruption import stop_if_abandoned
from tsframe.models.x13.program import (
    Output,
    ProgramError,
    Series,
    executable,
    known_model,
    regression,
    run,
    saved_model,
)
from tsframe.regressors.design import Design

# The program's own limits on a series and on its forecasts.
_ROWS, _YEARS, _LEADS = 780, {"x11": 65, "seats": 60}, 120
_TABLES = ("trend", "season_adjust", "residual")
_STATISTICS = {
    "log_lik": ("loglikelihood", 0),
    "AIC": ("aic", 0),
    "AICc": ("aicc", 0),
    "BIC": ("bic", 0),
    "outliers": ("outlier.total", 0),
    "qs_pvalue": ("qssadj", 1),
    "qs_residual_pvalue": ("qsrsd", 1),
    "Q": ("f3.q", 0),
    "M7": ("f3.m07", 0),
}


class X13Model(Model):
    """Keeps the program's tables, its forecasts for `_LEADS` steps, and its `model` as text."""

    name = "X13"

    def __init__(
        self, method: str, design: Design, tests: Sequence[str], may_take_logs: bool
    ) -> None:
        self.method, self.design, self.tests, self.may_take_logs = (
            method,
            design,
            tests,
            may_take_logs,
        )
        self.traits = Traits(seconds=(3e-3, 1e-7))

    def fit(self, batch: Batch) -> Fit:
        return self._each(batch, batch.first_tick, [None] * len(batch), np.zeros(len(batch), bool))

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        return (
            self.fit(batch)
            if reestimate
            else self._each(batch, fit["origin"], fit["model"], fit["logged"], fit["unit"])
        )

    def cost(self, batch: Batch, fitting: bool) -> Floats:
        return batch.lengths * (3e-3 if fitting else 3e-4)

    def _each(
        self,
        batch: Batch,
        origin: Array,
        models: Any,
        logged: Bools,
        divisors: Floats | None = None,
    ) -> Fit:
        executable()
        batch, fits = batch.compact(), []
        x = self.design.history(batch, origin)
        if (
            divisors is None
        ):  # the program's formats and its code for missing values want plain sizes
            size = np.fmax.reduceat(np.abs(batch.values), batch.start)
            divisors = np.where(
                (size > 1e-2) & (size < 1e7) | (size == 0), 1.0, 10 ** np.floor(np.log10(size) - 3)
            )
        for i, (first, end) in enumerate(zip(batch.start, batch.end, strict=True)):
            stop_if_abandoned()
            try:
                series = _series(
                    batch.take(slice(i, i + 1)), x[first:end], divisors[i], _YEARS[self.method]
                )
                found = self._one(series, models[i], bool(logged[i])) | {
                    "unit": divisors[i],
                    "origin": origin[i],
                    FAILURE: None,
                }
            except ProgramError as error:
                found = {FAILURE: str(error)}
            fits.append(
                {
                    n: np.array([v], object if isinstance(v, str | None) else None)
                    for n, v in found.items()
                }
            )
        return concat_fits(fits)

    def _one(self, series: Series, model: str | None, logged: bool) -> dict[str, Any]:
        def transform(function: str) -> str:
            return f"transform{{function={function}}}\n"

        if model is None:
            function = "auto" if self.may_take_logs else "none"
            tests = f"aictest=({' '.join(self.tests)})" * bool(self.tests)
            body = regression(series, tests) + "automdl{}\noutlier{}\n"
        else:
            function, body = "log" if logged else "none", known_model(series, model, True)
        trend, adjusted = ("s12", "s11") if self.method == "seats" else ("d12", "d11")
        extra = "noadmiss=yes" if self.method == "seats" else "mode=add" * (function == "none")
        body += f"estimate{{save=(rsd mdl)}}\n{self.method}{{{extra} save=({trend} {adjusted})}}\n"
        output = run(series, transform(function) + body, adjusted)
        logged = logged or output.diagnostics.get("aictrans", "").startswith("Log")
        # Longer forecasts would change the adjustment, so they get a run of their own.
        saved = model or saved_model(output)
        body = (
            known_model(series, saved, model is not None)
            + f"forecast{{maxlead={_LEADS} save=fct}}\n"
        )
        ahead = run(series, transform("log" if logged else "none") + body, "fct").table("fct")
        mean, lower, upper = (np.log(ahead) if logged else ahead).T
        tables, n = np.full((len(_TABLES), _ROWS), np.nan), len(series.values)
        for row, name in enumerate((trend if trend in output.files else adjusted, adjusted, "rsd")):
            values = output.table(name)[-n:, 0]
            tables[row, n - len(values) : n] = values
        estimates, orders = _estimates(output), output.diagnostics["arimamdl"].replace(" ", ",")
        return {
            "model": saved,
            "label": f"X13({self.method}) {'log ' * logged}ARIMA{orders}",
            "estimates": json.dumps(estimates),
            "logged": logged,
            "tables": tables,
            "mean": mean,
            "sigma": (upper - lower) / (2 * 1.959963984540054),
            "slopes": np.array([estimates[f"x{k}"][0] for k in range(series.regressors.shape[1])]),
            "assumed": series.regressors[-1],
            "sigma2": output.number("variance$mle"),
            "effective": output.number("nefobs"),
            "statistics": np.array([output.number(*where) for where in _STATISTICS.values()]),
        }

    def check(self, fit: Fit) -> None:
        k, leads = (len(self.design.names),), (_LEADS,)
        require_shapes(
            fit, "model", "label", "estimates", "logged", "unit", "origin", "sigma2", "effective"
        )
        require_shapes(fit, tables=(len(_TABLES), _ROWS), statistics=(len(_STATISTICS),))
        require_shapes(fit, mean=leads, sigma=leads, slopes=k, assumed=k)

    def _tables(self, batch: Batch, fit: Fit) -> tuple[Floats, Floats, Floats, Bools]:
        """Return the flat trend, adjusted series and residuals, and where logarithms were taken."""
        owner = batch.owner
        trend, adjusted, residual = fit["tables"][owner, :, batch.positions].T
        logged, divisor = fit["logged"][owner], fit["unit"][owner]
        return trend * divisor, adjusted * divisor, residual * np.where(logged, 1, divisor), logged

    def innovations(self, batch: Batch, fit: Fit) -> Floats:
        return np.where(np.isnan(batch.compact().values), np.nan, self._tables(batch, fit)[2])

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        values, (*_, residual, logged) = batch.compact().values, self._tables(batch, fit)
        return np.where(logged, values * np.exp(-residual), values - residual)

    def interpolate(self, batch: Batch, fit: Fit) -> Floats:
        trend, *_, logged = self._tables(batch, fit)
        season = batch.compact().with_values(self.components(batch, fit)["seasonal"])
        filled = season.filled(12 // batch.calendar.step)
        return np.where(logged, trend * filled, trend + filled)

    def components(self, batch: Batch, fit: Fit) -> dict[str, Floats]:
        values, (trend, adjusted, _, logged) = batch.compact().values, self._tables(batch, fit)
        adjusted = np.where(np.isnan(values), np.nan, adjusted)
        return {
            "trend": trend,
            "seasonal": np.where(logged, values / adjusted, values - adjusted),
            "irregular": np.where(logged, adjusted / trend, adjusted - trend),
            "season_adjust": adjusted,
        }

    def _moments(self, batch: Batch, fit: Fit, future: Future) -> tuple[Floats, Floats]:
        """Return means and deviations in the data's units, or of their logarithms."""
        limits.require_within(
            future.steps, _LEADS, "X13 would forecast {} steps", "Use a smaller h, or ARIMA."
        )
        x = self.design.future(batch, fit["origin"], future) - fit["assumed"][:, None]
        mean = fit["mean"][:, : future.steps] + (x * fit["slopes"][:, None]).sum(axis=2)
        logged, divisor = fit["logged"][:, None], fit["unit"][:, None]
        return np.where(logged, mean + np.log(divisor), mean * divisor), fit["sigma"][
            :, : future.steps
        ] * np.where(logged, 1, divisor)

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        (mean, sigma), parts = self._moments(batch, fit, future), []
        for logged in np.unique(fit["logged"]):
            rows = np.flatnonzero(fit["logged"] == logged)
            normal, no = (
                Normal(mean[rows].ravel(), sigma[rows].ravel()),
                np.zeros(mean[rows].size, bool),
            )
            logarithm = Power(0.0 * no, 0.0 * no, no, 1.0 + no, no)
            parts.append(Part(rows, Transformed(normal, logarithm) if logged else normal))
        return parts

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        mean, sigma = self._moments(batch, fit, future)
        growth = np.maximum(np.diff(sigma**2, axis=1, prepend=0), 0)
        errors = convolve(
            np.sqrt(growth) / sigma[:, :1],
            future_errors(self, batch, fit, future, sigma[:, 0] ** 2),
        )
        paths = mean[..., None] + errors * (sigma / np.sqrt(growth.cumsum(axis=1)))[..., None]
        return np.asarray(np.where(fit["logged"][:, None, None], np.exp(paths), paths))

    def seasons_followed(self, batch: Batch, fit: Fit) -> dict[int, Bools]:
        return {12 // batch.calendar.step: np.char.find(fit["label"].astype(str), ")(") >= 0}

    def labels(self, fit: Fit) -> Array:
        return fit["label"]

    def glance(self, batch: Batch, fit: Fit) -> dict[str, Array]:
        found = dict(zip(_STATISTICS, fit["statistics"].T, strict=True))
        shift, scale = (
            fit["effective"] * np.log(fit["unit"]),
            np.where(fit["logged"], 1, fit["unit"]),
        )
        found |= {name: found[name] + 2 * shift for name in ("AIC", "AICc", "BIC")}
        found["log_lik"] = found["log_lik"] - shift * ~fit["logged"]
        shown = [name for name in found if self.method == "x11" or name not in ("Q", "M7")]
        return {"sigma2": fit["sigma2"] * scale**2} | {name: found[name] for name in shown}

    def estimates(self, batch: Batch, fit: Fit) -> Estimates:
        each = [json.loads(text) for text in fit["estimates"]]
        names = list(dict.fromkeys(name for own in each for name in own))
        values = np.array([[own.get(n, [np.nan] * 2) for n in names] for own in each]).reshape(
            len(each), -1, 2
        )
        is_effect = np.array([not re.fullmatch(r"s?(ar|ma)\d+", name) for name in names], bool)
        values *= np.where(is_effect & ~fit["logged"][:, None], fit["unit"][:, None], 1)[..., None]
        ours = {f"x{k}": name for k, name in enumerate(self.design.names)}
        return Estimates(
            [ours.get(n, n) for n in names],
            values[..., 0],
            values[..., 1],
            np.full(len(each), np.inf),
        )


def _series(one: Batch, x: Floats, divisor: float, years: int) -> Series:
    calendar, n = one.calendar, len(one.values)
    if calendar.family != "months" or calendar.step not in (1, 3) or calendar.dtype.is_integer():
        raise ProgramError(
            f"X13 needs monthly or quarterly dates, not the interval {calendar.interval}"
        )
    period = 12 // calendar.step
    if (observed := int(one.observed()[0])) < 3 * period:
        raise ProgramError(f"X13 needs at least {3 * period} observations, not {observed}")
    if n > years * period:
        raise ProgramError(f"X13 takes at most {years * period} observations, not {n}")
    if np.isnan(x).any():
        raise ProgramError("X13 needs every value of its regressors")
    year, month = divmod(int(one.first_tick[0]), 12)
    # The program extends the series by forecasts, in which regressors are at their recent means.
    x = np.vstack([x, np.tile(x[-period:].mean(axis=0), (_LEADS, 1))])
    return Series(one.values / divisor, x, 1970 + year, month // calendar.step + 1, period)


def _estimates(output: Output) -> dict[str, list[float]]:
    """Return each estimate and its standard error. Moving averages get `ARIMA`'s signs."""
    found = {}
    for name in output.diagnostics:
        group, *rest = name.split("$")
        pair = [output.number(name), output.number(name, 1) or np.nan]
        if group in ("AR", "MA") and len(rest) == 3:
            term = f"{'s' * (rest[0] == 'Seasonal')}{group.lower()}{int(rest[2]) // int(rest[1])}"
            found[term] = [pair[0] * (-1 if group == "MA" else 1), pair[1]]
        elif (
            len(rest) == 1
            and not np.isnan(output.number(name, 2))
            and not group[0].islower()
            and "Missing" not in group
        ):
            found[rest[0]] = pair
    return found
