"""The verbs of a mable that look ahead."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import polars as pl

from tsframe.arguments import flag
from tsframe.engine.collection import Collection
from tsframe.engine.launches import with_launches
from tsframe.engine.request import Request
from tsframe.panel.panel import Panel
from tsframe.results.crossings import crossings
from tsframe.results.explanation import explanation
from tsframe.results.forecasts import forecasts, simulations
from tsframe.results.origins import with_origins
from tsframe.tables.arguments import panel_like
from tsframe.tables.fable import Fable
from tsframe.tables.frame import TsFrame
from tsframe.tables.scenarios import Table, for_each_scenario
from tsframe.tables.summaries import Explanation
from tsframe.tables.vintages import Vintages, as_known
from tsframe.time.bounds import Bound


def _dated_forecasts(request: Request) -> Panel:
    return with_origins(forecasts(request), request.models.panel)


class Forecasting:
    """Forecasts, and what else follows from a model's future."""

    _models: Collection

    def _asked(self, verb: Callable[[Request], Table], new_data: Any, **asked: Any) -> Table:
        def answer(table: Any) -> Table:
            panel = self._models.panel
            if isinstance(table, Vintages):
                future: Panel | None = as_known(table, panel, asked)
            else:
                future = None if table is None else panel_like(panel, table, "new_data").copied()
            models = self._models if future is None else with_launches(self._models, future)
            return verb(Request(models, new_data=future, **asked))

        return for_each_scenario(new_data, answer)

    def explain(self, h: int | str | None = None, new_data: Any = None) -> Explanation:
        """Split each forecast's mean into the parts that make it up.

        A flag's effect is measured from 0, and another regressor's from its recent mean.

        Args:
            h: A count or a span, as for `forecast`.
            new_data: The times to explain, with any regressors, as for `forecast`.

        Returns:
            A polars frame with a `plot()`. Its `.part` is `level`, `trend`, a season, a regressor
            or a holiday. Each `.effect` is in the response's units, and those of one time add up to
            the `.mean` of `forecast()`.

        Examples:
            >>> fit = ts.datasets.air_passengers().model(ts.SNAIVE("Passengers"))
            >>> fit.explain(h=1).select(".part", pl.col(".effect").round(1)).rows()
            [('level', 476.2), ('trend', 0.0), ('season_year', -59.2)]
        """
        return Explanation(self._asked(explanation, new_data, h=h))

    def forecast(
        self,
        h: int | str | None = None,
        new_data: Any = None,
        bootstrap: bool = False,
        times: int | None = None,
        seed: int | None = None,
        cumulative: bool = False,
        sum_by: str | None = None,
        max_by: str | None = None,
        *,
        joint: bool = False,
        gap: int | str = 0,
        until: Bound = None,
        origin: bool = False,
    ) -> Fable:
        """Return the distribution of each coming step, for every model and series.

        Args:
            h: A count or a span such as `"2 years"`; by default two seasonal periods.
            new_data: The times to forecast, with any regressors. With `h` too, each series or
                window takes the `h` rows that follow its own end. `ts.scenarios` names several,
                and `ts.as_of` gives each window what was known at its origin.
            bootstrap: Whether to simulate from the residuals rather than assume normal errors.
            times: The number of paths behind a bootstrap or a total, by default 5,000; or in a
                joint forecast, by default 1,000.
            seed: Makes a bootstrap repeatable. A joint forecast's is 0 by default.
            cumulative: Whether to forecast running totals, with the errors' correlation over time.
            sum_by: A longer period, such as `"1y"`, to forecast totals of. A period under way
                includes its observed part; one that the horizon does not finish is left out.
            max_by: A longer period, such as `"1d"`, to forecast the peak of; otherwise as `sum_by`.
            joint: Whether each row holds paths, on which `mutate`, `summarise` and their like then
                work one possible future at a time.
            gap: A count or a span of steps to leave out before the `h` that are forecast.
            until: In place of `h`, the last time to forecast, wherever each series ends.
            origin: Whether to add each series' last observed time, as the key `.origin`.

        Examples:
            >>> ts.datasets.air_passengers().model(snaive=ts.SNAIVE("Passengers")).forecast(h=2)
            # Fable: 2 × 5 [1mo]
            # Key: .model [1]
              .model  Month       Passengers  .mean     .h
              <str>   <1mo>           <dist>  <f64>  <i64>
              snaive  1961 Jan  N(417, 1319)    417      1
              snaive  1961 Feb  N(391, 1319)    391      2
        """
        times = (1000 if joint is True else 5000) if times is None else times
        paths = {"bootstrap": bootstrap, "times": times, "seed": seed, "joint": joint}
        totals = {"cumulative": cumulative, "sum_by": sum_by, "max_by": max_by}
        verb = _dated_forecasts if flag("origin", origin) else forecasts
        return Fable._of(self._asked(verb, new_data, h=h, gap=gap, until=until, **paths, **totals))

    def generate(
        self,
        h: int | str | None = None,
        new_data: Any = None,
        times: int = 1,
        bootstrap: bool = False,
        seed: int | None = None,
    ) -> TsFrame:
        """Simulate possible futures of each series.

        Args:
            h: A count or a span, as for `forecast`.
            new_data: The times to simulate, with any regressors, as for `forecast`.
            times: The number of paths.
            bootstrap: Whether to draw from the residuals rather than from a normal distribution.
            seed: Makes the paths repeatable.

        Returns:
            A frame with the values as `.sim`, and each path's number as the key `.rep`.

        Examples:
            >>> ts.datasets.lynx().model(ts.NAIVE("Trappings")).generate(h=4, times=3, seed=1).shape
            (12, 4)
        """
        paths = {"bootstrap": bootstrap, "times": times, "seed": seed}
        return TsFrame._of(self._asked(simulations, new_data, h=h, **paths))

    def time_to(
        self, h: int | str, above: Any = None, below: Any = None, new_data: Any = None
    ) -> pl.DataFrame:
        """Say how likely each series is to cross a threshold within `h`, and by when.

        Args:
            h: A count or a span.
            above: The value to exceed: a number, or a column or expression of the keys, the index
                and `new_data`.
            below: The value to fall under, likewise. With both, either counts.
            new_data: Future regressors and thresholds, as for `forecast`.

        Returns:
            A polars frame with a row for each series and model. It has the `.probability`, and the
            times `.early`, `.median` and `.late` by which 10%, 50% and 90% of paths have crossed. A
            time past `h` is null.

        Examples:
            >>> fit = ts.datasets.air_passengers().model(ts.ARIMA("log(Passengers)"))
            >>> fit.time_to("3 years", above=730)[".median"].item()
            datetime.date(1962, 7, 1)
        """
        return self._asked(partial(crossings, above=above, below=below), new_data, h=h)
