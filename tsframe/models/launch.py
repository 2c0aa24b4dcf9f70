"""LAUNCH: any model, for a range in which some items are new."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from tsframe.arguments import flattened, listing, names
from tsframe.arrays import Array, Floats, Ints
from tsframe.contract.batch import (
    FAILURE,
    Batch,
    Fit,
    Future,
    fail,
    nested,
    no_failures,
    require_shapes,
    take_fit,
)
from tsframe.contract.context import Context
from tsframe.contract.earlier_rows import rows_before, with_earlier_rows
from tsframe.contract.forecast import Forecast, Part, placed, quantile_paths, quantile_table
from tsframe.contract.model import Model
from tsframe.contract.pooled import fit_in_chunks, group_numbers, in_row_order, members_of
from tsframe.contract.report import Note, Section
from tsframe.contract.spec import Spec
from tsframe.distributions.quantiles import INNER_KNOTS, KNOTS
from tsframe.errors import ArgumentError, ColumnError, counted, shown
from tsframe.models import early_life
from tsframe.models.clean import Enclosing
from tsframe.models.early_life import EarlyLife
from tsframe.panel.panel import WINDOW_ID
from tsframe.time.interval import default_period
from tsframe.wrappers.building import build
from tsframe.wrappers.wrapper import Wrapper

# An item is left to its own model after two cycles, within these numbers of steps.
_YOUTH = (16, 28)
_BORN, _SHARE, _FOLLOWED = "born", "share", "followed"


class LAUNCH(Enclosing):
    """Another model, with new items following the early life of earlier launches.

    An item moves to `spec` as its own rows come in. A key that is only in `new_data` is a launch at
    its first time there. `report()` names the items that were followed.

    Args:
        spec: The model of the items that have enough history.
        by: Columns, such as a category, whose values an item must share with those it follows.
        like: In place of that, for each new item's key, the items to follow.

    Examples:
        >>> ts.LAUNCH(ts.AUTO("Units"), by="Brand", like={"mint": ["lemon", "lime"]})
        LAUNCH(AUTO(Units), by=('Brand',), like=(('mint', ('lemon', 'lime')),))
    """

    def __init__(
        self, spec: Spec, by: str | Sequence[str] = (), like: Mapping[Any, Any] | None = None
    ) -> None:
        self._enclose(spec, by=by, like=like)

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        like = options["like"]
        if isinstance(like, Mapping) and all(flattened([old]) for old in like.values()):
            like = tuple(
                (_name(new), tuple(map(_name, old if isinstance(old, list) else [old])))
                for new, old in like.items()
            )
        elif like is not None and not isinstance(like, tuple):
            raise ArgumentError(
                f"like is {shown(like)}; give each new item's key with a list of those to follow, "
                "as in {'mint': ['lemon', 'lime']}."
            )
        return {"by": names("by", options["by"]), "like": like or None}

    def _other_columns(self) -> tuple[str, ...]:
        return tuple(self._options["by"])

    def _labels(self) -> tuple[str, ...]:
        return self._other_columns()

    def _check_keys(self, keys: pl.DataFrame) -> None:
        known = {value for key in keys for value in key.cast(pl.String).unique()}
        known |= {*map(_name, keys.rows())} if self._options["like"] else set()
        wanted = [item for _, old in self._options["like"] or () for item in old]
        if unknown := [item for item in wanted if item not in known]:
            raise ColumnError(
                f"like has {listing(unknown)}, which no series has as its key. Name items that are "
                f"in the data, by {listing(keys.columns)}."
            )

    def _model(self, context: Context) -> Model:
        spec, by, like = self._given("spec", "by", "like")
        key = [name for name in context.key if name != WINDOW_ID]
        if not key:
            raise ArgumentError("LAUNCH follows other items, but the data have no key. Give one.")
        youth = int(np.clip(2 * default_period(context.calendar.interval), *_YOUTH))
        return Launched(build(spec, context), key, by, dict(like or ()), youth)


def _name(item: object) -> str:
    return "/".join(map(str, item)) if isinstance(item, tuple) else str(item)


class Launched(Wrapper):
    """Keeps when each series was born and, for a young one, the early life that it follows."""

    def __init__(
        self,
        model: Model,
        key: Sequence[str],
        by: Sequence[str],
        like: Mapping[str, Sequence[str]],
        youth: int,
    ) -> None:
        super().__init__(model)
        self.key, self.by, self.like, self.youth = key, by, like, youth
        self.traits = self.traits._replace(
            pools=[*self.traits.pools, ()],
            starts_observed=False,
            sample_size=max(self.traits.sample_size, len(KNOTS)),
            takes_new_series=True,
            takes_empty_series=True,
            can_explode=False,
        )

    def check(self, fit: Fit) -> None:
        require_shapes(fit, _BORN, _SHARE, _FOLLOWED)
        EarlyLife.check(fit)
        super().check(fit)

    def held_values(self, fit: Fit) -> Ints:
        return np.maximum(super().held_values(fit), len(KNOTS))

    def _names(self, batch: Batch) -> Array:
        joined = pl.DataFrame({name: batch.keys[name] for name in self.key})
        return joined.select(pl.concat_str(pl.all(), separator="/")).to_series().to_numpy()

    def _named(self, batch: Batch, items: Sequence[str]) -> Ints:
        columns = [self._names(batch), *(batch.keys[name] for name in self.key)]
        return np.flatnonzero(np.any([np.isin(column, items) for column in columns], axis=0))

    def _own(self, batch: Batch, born: Ints, found: Fit) -> Fit:
        """Choose whom each young series follows, among the rows of one origin."""
        age, step = (batch.next_tick - born) // batch.calendar.step, batch.calendar.step
        # What was there from the data's start has no early life to show, and is not new.
        launched = born > born.min() + step
        young = ((age < self.youth) & (born > born.min())) | (age == 0)
        everyone = np.flatnonzero(~young & (age > 1))
        cohorts = [(rows, rows) for rows in members_of(group_numbers(batch, self.by))]
        for new, old in self.like.items():
            cohorts.append((self._named(batch, [new]), self._named(batch, old)))
        fit = EarlyLife.none(len(batch)) | {_BORN: born, _SHARE: np.zeros(len(batch))}
        fit[_FOLLOWED], item_names = no_failures(len(batch)), self._names(batch)
        for rows, peers in cohorts:
            rows, peers = rows[young[rows]], np.intersect1d(peers, everyone)
            peers = peers if peers.size else everyone
            peers = peers[launched[peers]] if launched[peers].any() else peers
            if rows.size and peers.size:
                life = early_life.followed(batch, born, rows, peers, everyone, launched, self.youth)
                for name, array in life._asdict().items():
                    fit[name][rows] = array
                fit[_SHARE][rows] = 1 - (age[rows] / self.youth) ** 2
                said = "the early life" if launched[peers].any() else "the latest rows"
                fit[_FOLLOWED][rows] = f"{said} of {listing(item_names[peers], 8)}"
        failure = np.where(fit[_SHARE] > 0, no_failures(len(batch)), found[FAILURE])
        fail(failure, (age == 0) & (fit[_SHARE] == 0), "there is no older item to follow")
        return fit | nested(self.prefix, found) | {FAILURE: failure}

    def _inner(self, batch: Batch) -> Fit:
        return fit_in_chunks(self.model, batch)

    def fit(self, batch: Batch) -> Fit:
        return self._own(batch, early_life.births(batch), self._inner(batch))

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        # A series that is new to the pool comes with another's fit.
        old, before = self._names(batch) == self._names(earlier), self.inner_fit(fit)
        leading = rows_before(batch, earlier, int(earlier.lengths.max()))
        for kept in leading.values():
            kept[~old] = np.nan
        whole = with_earlier_rows(batch, leading)[0]
        born = early_life.births(whole)
        born = np.where(old & (fit[_BORN] < whole.first_tick), fit[_BORN], born)
        # A young series' model was chosen on too few rows to be kept.
        settled = old & (fit[_SHARE] == 0)
        if self.model.traits.pools and not settled.all():
            return self._own(whole, born, self._inner(batch))
        kept, anew = np.flatnonzero(settled), np.flatnonzero(~settled)
        fits = []
        if kept.size:
            data = batch.take(kept), earlier.take(kept), take_fit(before, kept)
            fits.append(self.model.refit(*data, reestimate))
        if anew.size:
            part = batch.take(anew)
            fits.append(self.model.refit(part, part, self._inner(part), False))
        return self._own(whole, born, in_row_order(fits, [kept, anew]))

    def _blended(self, batch: Batch, fit: Fit, future: Future, rows: Ints) -> Forecast:
        """Average some young series' quantiles with those of their own models."""
        batch, fit, future = batch.take(rows), take_fit(fit, rows), future.take(rows)
        own = super().forecast(batch, fit, future)
        table = quantile_table(own, len(rows), future.steps, INNER_KNOTS)
        life, share = EarlyLife.of(fit), fit[_SHARE][:, None, None]
        followed = life.quantiles(future.steps)
        usable = np.isfinite(table).all(axis=2, keepdims=True)
        return life.forecast(np.where(usable, share * followed + (1 - share) * table, followed))

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        young, old = np.flatnonzero(fit[_SHARE] > 0), np.flatnonzero(fit[_SHARE] == 0)
        parts: list[Part] = []
        if old.size:
            data = batch.take(old), take_fit(fit, old), future.take(old)
            parts += placed(super().forecast(*data), old)
        return parts + (
            placed(self._blended(batch, fit, future, young), young) if young.size else []
        )

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        paths = super().simulate(batch, fit, future)
        if (young := np.flatnonzero(fit[_SHARE] > 0)).size:
            noise = future.noise.take(young)
            lasting = EarlyLife.of(take_fit(fit, young)).lasting[:, None, None]
            scores = np.sqrt(lasting) * noise.apart().normal(1)
            scores = scores + np.sqrt(1 - lasting) * noise.normal(future.steps)
            paths[young] = quantile_paths(self._blended(batch, fit, future, young), scores)
        return paths

    def labels(self, fit: Fit) -> Array:
        return np.where(fit[_SHARE] > 0, "LAUNCH", super().labels(fit))

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        if not fit[_SHARE][0]:
            return super().report(batch, fit)
        age = int(batch.next_tick[0] - fit[_BORN][0]) // batch.calendar.step
        said = (
            f"It is new, with {counted(age, 'row')}, so {fit[_SHARE][0]:.0%} of its forecast "
            f"follows {fit[_FOLLOWED][0]}."
        )
        return [Note(said), *(super().report(batch, fit) if age else [])]
