"""Mable: a table of fitted models."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
import polars as pl

from tsframe.arguments import (
    choice,
    confidence_levels,
    flag,
    listing,
    names,
    number,
    require_columns,
)
from tsframe.engine.collection import Collection, fit_collection
from tsframe.engine.updating import updated
from tsframe.errors import ArgumentError, shown, warn
from tsframe.evaluation.accuracy import score_columns, training_scores
from tsframe.evaluation.choice import choose_best
from tsframe.hierarchy.aggregate import require_totals
from tsframe.hierarchy.methods import MIDDLE_OUT, Reconciliation
from tsframe.hierarchy.structure import Structure
from tsframe.panel import verbs
from tsframe.panel.expressions import condition, matching_rows
from tsframe.panel.keys import number_column, with_keys
from tsframe.panel.panel import WINDOW_ID, Panel
from tsframe.results import fits
from tsframe.results.anomalies import anomalies
from tsframe.results.layout import per_fit, per_observation
from tsframe.scoring.measures import MEASURES, resolve_measures
from tsframe.storage.files import PathLike
from tsframe.storage.mable_format import write_mable
from tsframe.tables.arguments import panel_like
from tsframe.tables.diagnosing import Diagnosing
from tsframe.tables.display import (
    SHOWN_COLUMNS,
    SHOWN_ROWS,
    Column,
    Report,
    View,
    early_line,
    key_line,
    printed,
)
from tsframe.tables.forecasting import Forecasting
from tsframe.tables.frame import Anomalies, Components, TsFrame
from tsframe.tables.other_names import SuggestsNames
from tsframe.tables.rows import Names


class Mable(Forecasting, Diagnosing, SuggestsNames):
    """Fitted models: one row for each series or window, and one column for each model.

    `TsFrame.model()` makes one, and `ts.load()` reads a saved one.

    Examples:
        >>> ts.datasets.prison().filter(State="ACT", Gender="Male").model(ets=ts.ETS("Count"))
        # Mable: 2 × 4 [1q]
        # Key: State, Gender, Legal [2]
          State  Gender  Legal      ets
          <str>  <str>   <str>      <model>
          ACT    Male    Remanded   <ETS(M,N,N)>
          ACT    Male    Sentenced  <ETS(A,N,N)>
    """

    def __init__(self) -> None:
        raise ArgumentError("A Mable is made by TsFrame.model() or ts.load().")

    @classmethod
    def _of(cls, models: Collection) -> Self:
        mable = cls.__new__(cls)
        mable._models = models
        return mable

    @classmethod
    def _fitted(cls, panel: Panel, unnamed: Sequence[object], named: Mapping[str, object]) -> Self:
        return cls._of(fit_collection(verbs.as_data(panel), unnamed, named))

    @property
    def key(self) -> tuple[str, ...]:
        """The names of the columns that identify a series or window.

        Examples:
            >>> ts.datasets.prison().model(ts.NAIVE("Count")).key
            ('State', 'Gender', 'Legal')
        """
        return self._models.panel.key

    @property
    def columns(self) -> list[str]:
        """The names of the keys, then of the models.

        Examples:
            >>> ts.datasets.prison().model(naive=ts.NAIVE("Count")).columns
            ['State', 'Gender', 'Legal', 'naive']
        """
        return [*self.key, *self._models.columns]

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns.

        Examples:
            >>> ts.datasets.prison().model(ts.NAIVE("Count")).shape
            (32, 4)
        """
        return len(self), len(self.columns)

    def __len__(self) -> int:
        return self._models.size

    def __getitem__(self, column: str) -> pl.Series:
        require_columns([column], self.columns)
        return self.to_polars()[column]

    __iter__ = None

    def to_polars(self) -> pl.DataFrame:
        """Return the keys and each fit's label, such as `ETS(M,N,A)`; null where it failed.

        Examples:
            >>> ts.datasets.lynx().model(ets=ts.ETS("Trappings")).to_polars().row(0)
            ('ETS(A,N,N)',)
        """
        return pl.DataFrame([*self._models.panel.unit_keys, *self._models.labels()])

    def _view(self) -> View:
        panel = self._models.panel
        columns = [printed(column.head(SHOWN_ROWS)) for column in panel.unit_keys]
        for labels in self._models.labels(slice(SHOWN_ROWS)):
            columns.append(
                Column(labels.name, "model", [f"<{label or 'failed'}>" for label in labels])
            )
        title = f"Mable: {len(self):,} × {len(columns):,} [{panel.calendar.interval}]"
        return View(
            [
                title,
                *key_line(self.key, len(self)),
                *early_line(panel.ticks[panel.offsets[1:] - 1]),
            ],
            columns[:SHOWN_COLUMNS],
            len(self),
            self.columns[SHOWN_COLUMNS:],
        )

    def __repr__(self) -> str:
        return self._view().text()

    def _repr_html_(self) -> str:
        return self._view().html()

    def save(self, path: PathLike) -> None:
        """Write the models and their training data to a file, for `ts.load`.

        Args:
            path: The file, by convention a `.zip`. An earlier one is replaced only once the new one
                is whole.

        Examples:
            >>> ts.datasets.lynx().model(ts.ETS("Trappings")).save("lynx.zip")
        """
        write_mable(*self._models, path)

    def select(self, *models: Names) -> Self:
        """Return a mable with only some of the models.

        Args:
            *models: The names of the models to keep.

        Examples:
            >>> lynx = ts.datasets.lynx()
            >>> fit = lynx.model(mean=ts.MEAN("Trappings"), naive=ts.NAIVE("Trappings"))
            >>> fit.select("naive").columns
            ['naive']
        """
        chosen = [name for name in names("select()", models) if name not in self.key]
        require_columns(chosen, list(self._models.columns), "the mable")
        if not chosen:
            raise ArgumentError(
                f"select() got no model; name some of {listing(self._models.columns)}."
            )
        return self._of(
            self._models._replace(columns={name: self._models.columns[name] for name in chosen})
        )

    def filter(self, /, *predicates: Any, **equal: Any) -> Self:
        """Return a mable with only some of the series.

        Args:
            *predicates: polars conditions on the keys, or on the models' labels.
            **equal: Values that the named columns must equal.

        Examples:
            >>> ts.datasets.prison().model(ts.NAIVE("Count")).filter(State="NSW").shape
            (4, 4)
        """
        return self._of(
            self._models.take(matching_rows(self.to_polars(), condition(predicates, equal)))
        )

    def bind(self, other: Mable) -> Self:
        """Return a mable with the models of both this one and another.

        Args:
            other: A mable that was fitted to the same series, with other names for its models.

        Examples:
            >>> lynx = ts.datasets.lynx()
            >>> lynx.model(a=ts.MEAN("Trappings")).bind(lynx.model(b=ts.NAIVE("Trappings"))).columns
            ['a', 'b']
        """
        if not isinstance(other, Mable):
            raise ArgumentError(f"bind() got {shown(type(other).__name__)}; give a Mable.")
        return self._of(self._models.bind(other._models))

    def glance(self) -> pl.DataFrame:
        """Return one row of statistics for each fit.

        Examples:
            >>> ts.datasets.lynx().model(ts.ETS("Trappings")).glance().columns
            ['.model', 'sigma2', 'log_lik', 'AIC', 'AICc', 'BIC', 'MSE', 'AMSE', 'MAE']
        """
        return fits.glance(self._models)

    def tidy(self) -> pl.DataFrame:
        """Return each `term` and `estimate`, with any `std_error`, `statistic` and `p_value`.

        Examples:
            >>> ts.datasets.lynx().model(ts.ETS("Trappings")).tidy()["term"].to_list()
            ['alpha', 'l[0]']
        """
        return fits.tidy(self._models)

    def report(self) -> Report:
        """Return a description to print: of one fit in full, or of many in a line each.

        Examples:
            >>> print(ts.datasets.lynx().model(ts.NAIVE("Trappings")).report())
            Series: Trappings
            Model: NAIVE
            <BLANKLINE>
              sigma^2: 1409724
        """
        if len(self) * len(self._models.columns) != 1:
            return Report(fits.overview(self._models))
        (column,) = self._models.columns.values()
        return Report(fits.report(column))

    def augment(self) -> TsFrame:
        """Return the data with `.fitted`, `.resid` and `.innov`, the model's own errors.

        Examples:
            >>> ts.datasets.lynx().model(ts.NAIVE("Trappings")).augment().columns
            ['.model', 'Year', 'Trappings', '.fitted', '.resid', '.innov']
        """
        wanted = {name: name for name in (".fitted", ".resid", ".innov")}
        return TsFrame._of(fits.in_sample(self._models, wanted, self._models.response("augment()")))

    def fitted(self) -> TsFrame:
        """Return the one-step forecasts of the training data, as `.fitted`.

        Examples:
            >>> fit = ts.datasets.lynx().model(ts.NAIVE("Trappings"))
            >>> fit.fitted()[".fitted"].to_list()[:3]
            [None, 269.0, 321.0]
        """
        return TsFrame._of(fits.in_sample(self._models, {".fitted": ".fitted"}))

    def residuals(self, type: Literal["response", "innovation"] = "response") -> TsFrame:
        """Return the one-step errors on the training data, as `.resid`.

        Args:
            type: `"response"` for the data less the fitted values. `"innovation"` for the model's
                own errors, which are on any transformed scale, and relative if its errors are
                multiplicative.

        Examples:
            >>> fit = ts.datasets.lynx().model(ts.NAIVE("Trappings"))
            >>> fit.residuals()[".resid"].to_list()[:3]
            [None, 52.0, 264.0]
        """
        innovation = choice("type", type, ("response", "innovation")) == "innovation"
        return TsFrame._of(
            fits.in_sample(self._models, {".innov" if innovation else ".resid": ".resid"})
        )

    def components(self) -> Components:
        """Return the states or parts of each series, such as `level`, `season` and `remainder`.

        Examples:
            >>> ts.datasets.air_passengers().model(ts.ETS("Passengers")).components().columns[3:]
            ['level', 'slope', 'season', 'remainder']
        """
        return Components._of(
            per_observation(
                self._models,
                lambda column: column.columns(column.model.components, flat=True),
                self._models.response("components()"),
            )
        )

    def interpolate(self) -> TsFrame:
        """Return the training series, with missing values estimated by the mable's only model.

        Examples:
            >>> sales = ts.TsFrame({"t": range(5), "y": [2, 4, None, 8, 10]}, index="t")
            >>> sales.model(ts.TSLM("y ~ trend()")).interpolate()["y"].round(6).to_list()
            [2.0, 4.0, 6.0, 8.0, 10.0]
        """
        if len(self._models.columns) != 1:
            raise ArgumentError(
                f"interpolate() needs one model; select() one of {listing(self._models.columns)}."
            )
        (column,) = self._models.columns.values()
        panel, values = self._models.panel.copied(), column.batch.compact().values
        filled = np.where(np.isnan(values), column.flat(column.model.interpolate), values)
        return TsFrame._of(
            panel.with_data(panel.data.with_columns(number_column(column.response, filled)))
        )

    def accuracy(self, measures: Any = None) -> pl.DataFrame:
        """Score the fitted values on the training data. A backtest is a fairer test of forecasts.

        Args:
            measures: Names, functions or expressions, as for `Fable.accuracy`.

        Returns:
            A polars frame with a row for each fit, and a column for each measure.

        Examples:
            >>> fit = ts.datasets.lynx().model(ts.NAIVE("Trappings"))
            >>> fit.accuracy("MAE")["MAE"].round().item()
            831.0
        """
        if isinstance(measures, TsFrame):
            raise ArgumentError(
                "A mable is scored on its own data. To score on other data, call forecast() first."
            )
        chosen = resolve_measures(measures)
        identities, scores = per_fit(self._models, lambda column: training_scores(column, chosen))
        kind = pl.repeat("Training", len(identities[-1]), eager=True).alias(".type")
        return with_keys(identities, [kind, *score_columns(scores)])

    def best(self, by: str | pl.DataFrame = "AICc", measure: str | None = None) -> Self:
        """Keep the best model of each series.

        Args:
            by: A column of `glance()`, a measure of training accuracy, or an accuracy table, such
                as one from cross-validation.
            measure: The table's column to choose by; by default RMSE, or else its first measure.

        Returns:
            A mable with the one model `best`.

        Examples:
            >>> air = ts.datasets.air_passengers()
            >>> specs = {"naive": ts.NAIVE("Passengers"), "snaive": ts.SNAIVE("Passengers")}
            >>> scores = air.stretch(init=96, holdout=6).model(**specs).forecast(h=6).accuracy(air)
            >>> air.model(**specs).best(scores).to_polars().item()
            'SNAIVE'
        """
        if isinstance(by, str):
            table = self.accuracy(by) if by in MEASURES else self.glance()
            return self._of(choose_best(self._models, table, by))
        if not isinstance(by, pl.DataFrame):
            raise ArgumentError(f"by is {shown(by)}; give a criterion's name or an accuracy table.")
        if WINDOW_ID in self.key and not (
            ".type" in by.columns and (by[".type"] == "Training").all()
        ):
            warn(
                "best() is choosing for windows by test scores. If those are of the same windows, "
                "the best's own accuracy will look better than it is. Choose on earlier windows "
                "and score on later ones, or apply the choice to a fit of all the data."
            )
        if measure is None:
            numeric = [
                name
                for name, dtype in by.schema.items()
                if dtype.is_float() and name not in self.key
            ]
            measure = "RMSE" if "RMSE" in numeric or not numeric else numeric[0]
        return self._of(choose_best(self._models, by, measure))

    def refit(self, data: Any, reestimate: bool = False) -> Self:
        """Apply the models to newer data, keeping their form and, by default, their estimates.

        Args:
            data: A frame, or its windows. Each series takes the models of the series with the same
                key.
            reestimate: Whether to estimate the parameters again.

        Returns:
            A mable of `data`.

        Examples:
            >>> air = ts.datasets.air_passengers()
            >>> fit = air.filter_index(end="1958").model(ts.ETS("Passengers"))
            >>> fit.refit(air).forecast(h=1)["Month"].item()
            datetime.date(1961, 1, 1)
        """
        panel = panel_like(self._models.panel, data, "data")
        return self._of(self._models.refit(panel, flag("reestimate", reestimate)))

    def update(self, rows: Any, reestimate: bool = False) -> Self:
        """Add rows to the models' own data, as if they were `refit` on the whole.

        A row for a known time replaces the old one. New series are fitted, as are those that had
        failed. Series without new rows stay as they are.

        Args:
            rows: A table with the keys, the index, the response and any regressors.
            reestimate: Whether to estimate the parameters again, keeping each model's form.

        Returns:
            A mable that forecasts from the end of the new rows.

        Examples:
            >>> air = ts.datasets.air_passengers()
            >>> fit = air.filter_index(end="1960-11").model(ts.NAIVE("Passengers"))
            >>> fit.update(air.tail(1)).forecast(h=1)[".mean"].item()
            432.0
        """
        panel = panel_like(self._models.panel, rows, "rows")
        require_totals(self._models.panel, panel, "rows")
        return self._of(updated(self._models, panel, flag("reestimate", reestimate)))

    def anomalies(self, data: Any = None, level: float = 99, adapt: bool = True) -> Anomalies:
        """Judge each row by the forecast from the rows before it.

        A gross anomaly is left out when the rows after it are judged.

        Args:
            data: Newer rows to judge, as for `update`; by default the training rows.
            level: The percentage of ordinary rows that lie from `.lower` to `.upper`.
            adapt: Whether a lasting change becomes the new baseline. If not, flagged rows never
                enter it, so an outage is flagged until it ends, and the recovery is not.

        Returns:
            A frame with the response, `.expected`, `.lower`, `.upper`, `.p_value` and `.anomaly`.
            It has a `plot()`.

        Examples:
            >>> air = ts.datasets.air_passengers()
            >>> fit = air.filter_index(end="1960-10").model(ts.ETS("Passengers"))
            >>> mistyped = air.tail(2).mutate(Passengers=pl.Series([39, 432]))
            >>> fit.anomalies(mistyped)[".anomaly"].to_list()
            [True, False]
        """
        (percent,) = confidence_levels([number("level", level)])
        rows = None if data is None else panel_like(self._models.panel, data, "data")
        return Anomalies._of(anomalies(self._models, rows, percent, flag("adapt", adapt)))

    def reconcile(self, /, **methods: Reconciliation) -> Self:
        """Add models whose forecasts add up across the hierarchy from `aggregate_key`.

        Args:
            **methods: For each new model's name, one of `ts.bottom_up`, `ts.top_down`,
                `ts.middle_out` and `ts.min_trace`.

        Returns:
            The mable, with a column for each method.

        Examples:
            >>> totals = ts.datasets.prison().aggregate_key("State", Count=pl.col("Count").sum())
            >>> fit = totals.model(base=ts.ETS("Count"))
            >>> fit.reconcile(mint=ts.min_trace("base", "mint_shrink")).columns
            ['State', 'base', 'mint']
        """
        added = {}
        for name, method in methods.items():
            if not isinstance(method, Reconciliation):
                raise ArgumentError(
                    f"{name} is {shown(method)}; give ts.min_trace(), ts.bottom_up(), "
                    "ts.middle_out() or ts.top_down()."
                )
            require_columns([method.model], list(self._models.columns), "the mable")
            added[name] = replace(self._models.columns[method.model], reconciliation=method.method)
        if not added:
            raise ArgumentError("reconcile() got no method; write mint=ts.min_trace('base').")
        structure = Structure(self._models.panel)
        for response in {column.response for column in added.values()}:
            structure.incomplete(response)
        for method in methods.values():
            if method.method.startswith(MIDDLE_OUT):
                structure.level_named(method.method.removeprefix(MIDDLE_OUT))
        return self._of(self._models.with_columns(added))
