"""Several model columns fitted to the same series: what a mable holds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from tsframe import settings
from tsframe.arguments import listing, require_columns
from tsframe.arrays import Ints
from tsframe.contract.batch import FAILURE, succeeded
from tsframe.contract.spec import Spec
from tsframe.engine.column import ModelColumn
from tsframe.engine.horizon import on_calendar_of
from tsframe.errors import ArgumentError, ColumnError, NoRowsError, counted, shown, warn
from tsframe.formulas.regressor_values import source_columns
from tsframe.kernels.compiling import catalogue
from tsframe.kernels.compiling.ahead import compile_side_by_side
from tsframe.panel.gaps import require_gapless
from tsframe.panel.keys import describe, match, repeated, text_column, with_keys
from tsframe.panel.panel import MODEL, Panel

# Results get these columns, so the data's index, key and response cannot have the names.
_RESERVED = (MODEL, ".mean", ".h")
_REASONS_SHOWN = 5


class Collection(NamedTuple):
    """Named model columns, with a row for each unit of `panel`."""

    panel: Panel
    columns: Mapping[str, ModelColumn]

    @property
    def size(self) -> int:
        """The number of series or windows."""
        return len(self.panel.lengths)

    def response(self, verb: str) -> str:
        """Return the one column that all the models describe."""
        responses = list(dict.fromkeys(column.response for column in self.columns.values()))
        if len(responses) > 1:
            raise ColumnError(
                f"{verb} needs models of one column, but these model {listing(responses)}. "
                "Keep some with select()."
            )
        return responses[0]

    def identities(self, unit: Ints, model: Ints) -> list[pl.Series]:
        """Return the key columns and `.model` for some pairs of a unit and a model."""
        names = pl.Series(MODEL, list(self.columns), dtype=pl.String)
        models = names.gather(model) if len(names) > 1 else names.new_from_index(0, len(model))
        return [*repeated(self.panel.unit_keys, unit), models]

    def labels(self, rows: slice = slice(None)) -> list[pl.Series]:
        """Return the name of each model's fit, null where it failed."""
        result = []
        for name, column in self.columns.items():
            labels = column.model.labels({key: array[rows] for key, array in column.fit.items()})
            suffix = f", {column.reconciliation}" if column.reconciliation else ""
            result.append(text_column(name, labels) + suffix)
        return result

    def failures(self) -> pl.DataFrame:
        """Return the keys, `.model` and `reason` of each failed fit."""
        unit, model = np.nonzero(
            ~np.column_stack([succeeded(c.fit) for c in self.columns.values()])
        )
        reasons = np.column_stack([column.fit[FAILURE] for column in self.columns.values()])
        return with_keys(
            self.identities(unit, model), [text_column("reason", reasons[unit, model])]
        )

    def announced(self) -> Collection:
        """Warn once of the failed fits, and once of each caution."""
        if not all(succeeded(column.fit).all() for column in self.columns.values()):
            failures = self.failures()
            warn(_summary(failures, self.size * len(self.columns)), failures)
        for name, column in self.columns.items():
            for caution, series in column.model.cautions(column.fit).items():
                if series.any():
                    warn(f"In {counted(int(series.sum()), 'fit')} of {name}, {caution}.")
        return self

    def on(self, panel: Panel) -> Collection:
        """Return the same fits over a panel with the same units."""
        return Collection(
            panel, {name: replace(c, panel=panel) for name, c in self.columns.items()}
        )

    def take(self, rows: Ints) -> Collection:
        """Keep some series or windows."""
        panel = self.panel.take_units(rows)
        return Collection(panel, {name: c.take(rows, panel) for name, c in self.columns.items()})

    def with_columns(self, columns: Mapping[str, ModelColumn]) -> Collection:
        """Add model columns under new names."""
        for name in columns:
            if name in self.columns or name in self.panel.key:
                raise ArgumentError(
                    f"The name {name!r} is taken by a model or a key. Choose another."
                )
        return Collection(self.panel, {**self.columns, **columns})

    def bind(self, other: Collection) -> Collection:
        """Add the columns of a collection that was fitted to the same series."""
        ours, theirs = self.panel, other.panel
        shared = [name for name in ours.data.columns if name in theirs.data.columns]
        same = (ours.index, ours.key, ours.calendar) == (theirs.index, theirs.key, theirs.calendar)
        same = same and ours.data[shared].equals(theirs.data[shared])
        if not (same and all(map(np.array_equal, ours.units, theirs.units))):
            raise ArgumentError(
                "bind() needs mables of the same series, windows and values. Fit both to one "
                "frame, or forecast each and stack the results with ts.concat()."
            )
        merged = ours.with_data(ours.data.with_columns(theirs.data.get_columns()))
        return self.with_columns(other.columns).on(merged)

    def refit(self, data: Panel, reestimate: bool) -> Collection:
        """Apply each series' models to the series or windows of `data` with the same key."""
        require_columns(self.panel.key, data.key, "the key of data")
        needed = read_by([column.spec for column in self.columns.values()], data)
        aligned = on_calendar_of(
            replace(data, calendar=self.panel.calendar, index=self.panel.index), needed, "data"
        )
        require_gapless(aligned, "refit()")
        seen = match(aligned.unit_keys, self.panel.unit_keys)
        sources = {name: column.stand_ins(aligned, seen) for name, column in self.columns.items()}
        source = np.min([*sources.values()], axis=0)
        if (source < 0).any():
            raise ArgumentError(
                f"data has {counted(int((source < 0).sum()), 'series', 'series')} without a fitted "
                f"model, such as {describe(aligned.unit_keys, int(source.argmin()))}. Filter them "
                "out, or fit them with model()."
            )
        columns = {
            name: c.refitted(aligned, sources[name], reestimate) for name, c in self.columns.items()
        }
        return Collection(aligned, columns).announced()


def _summary(failures: pl.DataFrame, fits: int) -> str:
    """Count the commonest reasons. Those that differ only in a count or a time are one kind."""
    kind = pl.col("reason").str.replace_all(r" at [0-9].*|, not [0-9]+$", "").alias(".kind")
    kinds = failures.group_by(MODEL, kind, maintain_order=True).agg(pl.len(), pl.first("reason"))
    commonest = kinds.sort("len", descending=True, maintain_order=True).head(_REASONS_SHOWN)
    lines = [f"{failures.height:,} of {counted(fits, 'fit')} failed; failures() lists them."]
    lines += [
        f"{n:,} × {name}: {one if n == 1 else all_}" for name, all_, n, one in commonest.rows()
    ]
    if kinds.height > _REASONS_SHOWN:
        lines.append(f"and {counted(kinds.height - _REASONS_SHOWN, 'other reason')}")
    return "\n  ".join(lines)


def read_by(specs: Sequence[Spec], panel: Panel) -> Panel:
    """Keep only the columns that the specs read."""
    read = {spec._response.column for spec in specs}
    read |= {name for spec in specs for term in spec._terms() for name in source_columns(term)}
    read |= {name for spec in specs for each in spec._family() for name in each._other_columns()}
    require_columns(sorted(read), panel.data.columns)
    kept = read | {panel.index, *panel.key}
    return panel.on_same_rows(
        data=panel.data[[name for name in panel.data.columns if name in kept]]
    )


def fit_collection(
    panel: Panel, unnamed: Sequence[object], named: Mapping[str, object]
) -> Collection:
    """Check all the specs against the data, then fit each."""
    specs: dict[str, Spec] = {}
    for name, spec in [*((repr(spec), spec) for spec in unnamed), *named.items()]:
        if not isinstance(spec, Spec):
            raise ArgumentError(
                f"model() got {shown(spec)}; give specs, such as ts.ETS('y'). Threads and progress "
                "are set with ts.options()."
            )
        if name in specs or name in panel.key:
            raise ArgumentError(f"The name {name!r} is taken by a model or a key. Choose another.")
        specs[name] = spec._for_columns(panel.data.columns)
    if not specs:
        raise ArgumentError("model() got no specs; give at least one, such as ts.ETS('y').")
    if not panel.height:
        raise NoRowsError("The frame has no rows to model. Check the filter that made it.")
    responses = {spec._response.column for spec in specs.values()}
    for name in responses & {panel.index, *panel.key}:
        raise ColumnError(
            f"{name!r} is the index or a key, so it cannot be the response. Name a column of "
            "values."
        )
    for name in {panel.index, *panel.key, *responses} & set(_RESERVED):
        raise ColumnError(
            f"The column {name!r} has a name that results use. Rename it before model()."
        )
    panel = read_by(list(specs.values()), panel)
    require_gapless(panel, "model()")
    unfitted = {name: ModelColumn.unfitted(spec, panel) for name, spec in specs.items()}
    if settings.current().executor is None:
        compile_side_by_side(catalogue.named([k for c in unfitted.values() for k in c.kernels()]))
    return Collection(
        panel, {name: c.estimated(f"Fitting {name}") for name, c in unfitted.items()}
    ).announced()
