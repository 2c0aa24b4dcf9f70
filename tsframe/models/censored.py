"""CENSORED: any model, for data that at times show only a lower bound."""

from __future__ import annotations

from typing import Any

import numpy as np
import polars as pl

from tsframe.arguments import names
from tsframe.arrays import Array, Bools, Floats, offsets_of, owners, ranges
from tsframe.contract.batch import FAILURE, Batch, Fit, fail, require_shapes
from tsframe.contract.context import Context
from tsframe.contract.model import Model
from tsframe.contract.pooled import SHARED, Shared, fit_in_chunks, members_of, shared_numbers
from tsframe.contract.report import Note, Section
from tsframe.contract.spec import Spec
from tsframe.errors import ArgumentError, counted
from tsframe.models.clean import Enclosing
from tsframe.models.tobit import drawn_beyond
from tsframe.panel.flags import flags_of
from tsframe.wrappers.building import build
from tsframe.wrappers.wrapper import Wrapper

# The fits before the last. Each moves the drawn values towards what the model expects of them.
_ROUNDS = 2


class CENSORED(Enclosing):
    """Another model, for values that are only lower bounds where a flag is on, as in a stock-out.

    It forecasts the true value. Each flagged value is replaced by a draw from what the model and
    the other rows say lies beyond it, so the spread is that of the true values too.

    Args:
        spec: The model of the true values.
        at_least: A column that is true, or 1, where the true value is at least the recorded one.
            It is not needed in `new_data`.

    Examples:
        >>> sales = ts.TsFrame({"t": range(40), "y": [4, 8, 10, 10] * 10}, "t")
        >>> fit = sales.mutate(Out=pl.col("y") == 10).model(ts.CENSORED(ts.MEAN("y"), "Out"))
        >>> fit.forecast(1)[".mean"][0] > 9
        True
    """

    def __init__(self, spec: Spec, at_least: str) -> None:
        self._enclose(spec, at_least=at_least)

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        names("at_least", [options["at_least"]])
        return {}

    def _other_columns(self) -> tuple[str, ...]:
        return (self._options["at_least"],)

    def _own_features(self, data: pl.DataFrame) -> dict[str, Floats]:
        name = self._options["at_least"]
        return {_feature(name): 1.0 * flags_of(data, name, "at_least")}

    def _model(self, context: Context) -> Model:
        spec, at_least = self._given("spec", "at_least")
        return Uncensored(build(spec, context), _feature(at_least))


def _feature(column: str) -> str:
    return f"\x01at least {column}"


def _kept(batch: Batch, flagged: Bools, values: Floats) -> Fit:
    """Keep the values of a compact batch's flagged rows, in arrays that its series share."""
    counts = batch.count(flagged)
    shared = Shared({"ticks": batch.ticks[flagged], "values": values[flagged]})
    own = {"first": offsets_of(counts)[:-1], "count": counts}
    return own | {SHARED: np.full(len(batch), shared, dtype=object)}


class Uncensored(Wrapper):
    """Fits by stochastic EM, and keeps the last draws."""

    def __init__(self, model: Model, feature: str) -> None:
        super().__init__(model)
        self.feature, self.traits = feature, self.traits._replace(takes_new_series=False)

    def check(self, fit: Fit) -> None:
        require_shapes(fit, "first", "count", SHARED)
        super().check(fit)

    def cost(self, batch: Batch, fitting: bool) -> Floats:
        return np.asarray(super().cost(batch, fitting) * (1 + 2 * _ROUNDS * fitting))

    def _flagged(self, batch: Batch) -> Bools:
        if self.feature not in batch.features:
            raise ArgumentError(
                "CENSORED is inside a model that gathers rows into longer periods, which have no "
                "flag. Put CENSORED round that model instead."
            )
        return np.asarray((batch.features[self.feature] > 0) & ~np.isnan(batch.values))

    def _drawn(self, batch: Batch, fit: Fit) -> Floats:
        """Return a compact batch's kept draws, with NaN in its other rows."""
        drawn = np.full(len(batch.values), np.nan)
        for rows in members_of(shared_numbers(fit[SHARED])):
            arrays, counts = fit[SHARED][rows[0]].arrays, fit["count"][rows]
            kept, series = ranges(fit["first"][rows], counts), rows[owners(counts)]
            place = (arrays["ticks"][kept] - batch.first_tick[series]) // batch.calendar.step
            inside = (place >= 0) & (place < batch.lengths[series])
            drawn[(batch.start[series] + place)[inside]] = arrays["values"][kept[inside]]
        return np.where(self._flagged(batch) & (drawn >= batch.values), drawn, np.nan)

    def seen(self, batch: Batch, fit: Fit) -> Batch:
        batch = batch.compact()
        return batch.with_values(np.fmax(batch.values, self._drawn(batch, fit)))

    def _joined(self, batch: Batch, values: Floats, found: Fit) -> Fit:
        flagged = self._flagged(batch)
        fit = self.joined(_kept(batch, flagged, values), found)
        fit[FAILURE] = fit[FAILURE].copy()
        reason = "every value is only a lower bound, as when an item was always sold out"
        fail(fit[FAILURE], batch.count(flagged) == batch.observed(), reason)
        return fit

    def fit(self, batch: Batch) -> Fit:
        batch = batch.compact()
        flagged = self._flagged(batch)
        values = drawn_beyond(batch, flagged, np.full(len(flagged), np.nan))
        for _ in range(_ROUNDS * flagged.any()):
            seen = batch.with_values(values)
            expected = self.model.fitted(seen, self._inner(seen))
            values = drawn_beyond(batch, flagged, expected)
        return self._joined(batch, values, self._inner(batch.with_values(values)))

    def _inner(self, seen: Batch) -> Fit:
        return fit_in_chunks(self.model, seen) if self.traits.pools else self.model.fit(seen)

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        batch, before = batch.compact(), self.seen(earlier, fit)
        flagged, drawn = self._flagged(batch), self._drawn(batch, fit)
        new, values = flagged & np.isnan(drawn), np.fmax(batch.values, drawn)
        if new.any():
            # The new bounds are judged by what the model expects without them.
            seen = batch.with_values(np.where(new, np.nan, values))
            moved = self.model.refit(seen, before, self.inner_fit(fit), False)
            expected = self.model.fitted(seen, moved)
            usual = before.column_means(before.values[:, None])[batch.owner, 0]
            expected = np.where(np.isnan(expected), usual, expected)
            values[new] = drawn_beyond(batch, flagged, expected)[new]
        found = self.model.refit(batch.with_values(values), before, self.inner_fit(fit), reestimate)
        return self._joined(batch, values, found)

    def labels(self, fit: Fit) -> Array:
        return np.asarray(super().labels(fit) + ", censored")

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        batch = batch.compact()
        flagged = self._flagged(batch)
        gain = np.nansum(self.seen(batch, fit).values - batch.values) / max(flagged.sum(), 1)
        said = Note(
            f"Took {counted(int(flagged.sum()), 'value')} as lower bounds, and the true ones to be "
            f"{gain:.3g} higher on average."
        )
        return [*[said] * bool(flagged.any()), *super().report(batch, fit)]
