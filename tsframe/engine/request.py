"""What was asked of `forecast()` or `generate()`, on its way down to the models."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, TypeVar

import numpy as np
import polars as pl

from tsframe import limits
from tsframe.arguments import flag, whole_number
from tsframe.arrays import Floats, Ints
from tsframe.contract.batch import Batch, Fit
from tsframe.contract.forecast import Forecast
from tsframe.contract.noise import Noise, key_hashes
from tsframe.engine.collection import Collection
from tsframe.engine.column import ModelColumn
from tsframe.engine.horizon import Horizon, horizon_for
from tsframe.engine.joint_draws import erring_together, evenly, own_draws
from tsframe.engine.reconciler import Reconciler
from tsframe.engine.regressor_checks import check_regressors
from tsframe.engine.totals import Totals, plan_totals
from tsframe.errors import ArgumentError
from tsframe.models.auto.model import same_history
from tsframe.panel.panel import Panel
from tsframe.time.bounds import Bound

Result = TypeVar("Result")
_FIRST_BY_RESPONSE = 5


class Outlook(NamedTuple):
    """The future of some series, worked out when it is called for."""

    units: slice
    steps: int
    forecast: Callable[[], Forecast]
    # Series × steps × paths.
    paths: Callable[[], Floats]


@dataclass(frozen=True)
class Request:
    """The models, and the arguments of `Mable.forecast`, each checked when it is first needed."""

    models: Collection
    h: int | str | None = None
    new_data: Panel | None = None
    bootstrap: bool = False
    times: int = 1
    seed: int | None = None
    cumulative: bool = False
    sum_by: str | None = None
    max_by: str | None = None
    joint: bool = False
    # Which member of an ensemble in `new_data` this is.
    member: int = 0
    gap: int | str | None = None
    until: Bound = None

    @cached_property
    def horizon(self) -> Horizon:
        """The steps that are wanted of each series."""
        if hasattr(self.h, "columns"):
            raise ArgumentError("h is a table; pass it as new_data=.")
        horizon = horizon_for(self.models.panel, self.h, self.new_data, self.gap, self.until)
        for name, column in self.models.columns.items():
            check_regressors(name, column, horizon)
        return horizon

    @cached_property
    def totals(self) -> Totals | None:
        """The sums or peaks over time that are wanted in place of single steps, if any."""
        models, peaks = self.models, self.max_by is not None
        sums = flag("cumulative", self.cumulative) or self.sum_by is not None
        if sums and peaks:
            raise ArgumentError(
                "max_by asks for peaks, and sum_by or cumulative for totals. Keep one."
            )
        if (sums or peaks) and self.gap:
            raise ArgumentError(
                "gap leaves out steps that cumulative, sum_by and max_by need. Give joint=True, "
                "and take totals of the steps that are left."
            )
        if not ((sums or peaks) and models.size):
            return None
        before = max((column.observed_before for column in models.columns.values()), key=np.size)
        response = models.response("forecast()")
        period = self.max_by if peaks else self.sum_by
        return plan_totals(self.horizon, response, before, self.cumulative, period, peaks)

    @cached_property
    def noise(self) -> Noise:
        """The random draws. Those behind totals are the same in every call, unless bootstrapped."""
        seed = (
            0
            if self.seed is None and (self.joint or (self.totals and not self.bootstrap))
            else self.seed
        )
        times = whole_number("times", self.times, 2 if self.totals else 1)
        return Noise.seeded(self.models.panel.unit_keys, times, self.bootstrap, seed)

    def require_room(
        self, values: Ints | int, remedy: str = "Use fewer paths, steps or series."
    ) -> None:
        """Refuse to hold so many `values` for each step of each series."""
        size = (self.horizon.reach * np.asarray(values, dtype=np.float64)).sum()
        what = "The simulation would hold {} values"
        limits.require_within(size, limits.SIMULATED_VALUES, what, remedy)

    def _draws(self, column: ModelColumn, name: str) -> Noise:
        if self.joint:
            noise = own_draws(self.noise, column, name, self.member)
            return noise if column.reconciliation else erring_together(noise, column, name)
        # Models that were stored with seeds that ignored the response keep their draws.
        if self.totals or column.context.edition.number < _FIRST_BY_RESPONSE:
            return self.noise
        return self.noise.salted(key_hashes(pl.DataFrame({"of": [column.response]})))

    def each_chunk(
        self, name: str, finish: Callable[[Outlook], Result], simulating: bool
    ) -> list[Result]:
        """Finish a column's series a chunk at a time or, if they are reconciled, all together."""
        column, horizon = self.models.columns[name], self.horizon
        noise = self._draws(column, name) if simulating else Noise.fixed(0)
        if column.reconciliation is not None and self.models.size:
            self.require_room(noise.times)
            whole = Reconciler(column, horizon)
            paths = partial(whole.paths, noise, self.joint)
            return [finish(Outlook(slice(0, whole.count), whole.steps, whole.forecast, paths))]
        if self.totals and not self.bootstrap:
            noise = noise._replace(streams=0 * noise.streams + noise.shared_stream, balanced=True)

        def outlook(batch: Batch, fit: Fit, chunk: slice) -> Result:
            future = horizon.future(column, chunk, noise)
            forecast = partial(column.model.forecast, batch, fit, future)
            paths = partial(column.model.simulate, batch, fit, future)
            if not self.joint or self.bootstrap:
                return finish(Outlook(chunk, future.steps, forecast, paths))
            with same_history():
                drawn, own = paths(), forecast()
            return finish(
                Outlook(chunk, future.steps, lambda: own, partial(evenly, own, drawn, future.noise))
            )

        values = noise.times or column.model.traits.sample_size
        # Ordering paths takes several copies of them, which smaller chunks keep in check.
        return column.map_chunks(outlook, horizon.seconds(column, values * (1 + 7 * self.joint)))
