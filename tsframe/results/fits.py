"""The statistics, estimates and report of fitted models."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import polars as pl

from tsframe.arrays import Floats, ratio
from tsframe.contract.batch import FAILURE
from tsframe.contract.report import Heading, Note, render
from tsframe.engine.collection import Collection
from tsframe.engine.column import ModelColumn
from tsframe.panel.keys import number_column, with_keys
from tsframe.panel.panel import Panel
from tsframe.results.layout import per_fit, per_observation

_DESCRIBED = 20


def glance(models: Collection) -> pl.DataFrame:
    """Return the statistics of every fit."""
    identities, values = per_fit(
        models, lambda column: column.columns(column.model.glance, flat=False)
    )
    return with_keys(
        identities, [number_column(name, 1.0 * column) for name, column in values.items()]
    )


def overview(models: Collection) -> pl.DataFrame:
    """Return what each forecast rests on, and then the statistics of its fit."""
    table, said = glance(models), np.empty((models.size, len(models.columns)), object)
    for k, (labels, column) in enumerate(
        zip(models.labels(), models.columns.values(), strict=True)
    ):
        said[:, k] = labels.fill_null("failed; see failures()").to_numpy()
        # Only the lines that are printed are worth asking the models about.
        rows = np.arange(min(models.size, _DESCRIBED))
        first = column.take(rows, column.panel.take_units(rows))
        with np.errstate(all="ignore"):
            names, estimate, *_ = first.model.estimates(first.batch, first.fit)
        for row in rows:
            weights = [
                (weight, name[len("weight[") : -1])
                for weight, name in zip(estimate[row], names, strict=True)
                if name.startswith("weight[") and weight > 0.005
            ]
            shares = [f"{weight:.0%} {name}" for weight, name in sorted(weights)[:-3:-1]]
            said[row, k] = ", ".join(shares) or said[row, k]
    place = len(models.panel.key) + 1
    return table.insert_column(place, pl.Series("rests on", said.ravel(), pl.String))


def tidy(models: Collection) -> pl.DataFrame:
    """Return the estimates of every fit, with t-tests where there are standard errors."""
    tables = []
    for number, column in enumerate(models.columns.values()):
        with np.errstate(all="ignore"):
            names, estimate, std_error, freedom = column.model.estimates(column.batch, column.fit)
        unit, term = np.nonzero(~np.isnan(estimate))
        values = {
            "unit": unit,
            "model": np.full(len(unit), number),
            "estimate": estimate[unit, term],
        }
        if std_error is not None and freedom is not None:
            from scipy.special import stdtr

            statistic = ratio(estimate, std_error)[unit, term]
            p_value = 2 * stdtr(freedom[unit], -np.abs(statistic))
            values |= {
                "std_error": std_error[unit, term],
                "statistic": statistic,
                "p_value": p_value,
            }
        terms = pl.Series("term", names, dtype=pl.String).gather(term)
        tables.append(pl.DataFrame([terms, *(number_column(*item) for item in values.items())]))
    table = pl.concat(tables, how="diagonal").sort("unit", maintain_order=True)
    identities = models.identities(table["unit"].to_numpy(), table["model"].to_numpy())
    return with_keys(identities, table.drop("unit", "model").get_columns())


def report(column: ModelColumn) -> list[str]:
    """Return the lines that describe a column's one fit."""
    model, (failure,) = column.model, column.fit[FAILURE]
    label = f"{model.name}, not fitted: {failure}" if failure else model.labels(column.fit)[0]
    sections = [] if failure else column.map_chunks(lambda *data: model.report(*data[:2]))[0]
    if column.reconciliation:
        sections.append(Heading(f"Reconciled by {column.reconciliation}"))
        weighs = column.reconciliation.startswith(("wls_var", "mint"))
        if weighs and not failure and np.isnan(column.flat(model.fitted)).all():
            sections.append(Note("It has no residuals, so is weighted by its forecast's variance."))
    return render([Heading(f"Series: {column.response}"), Heading(f"Model: {label}"), *sections])


def in_sample(models: Collection, wanted: Mapping[str, str], response: str | None = None) -> Panel:
    """Return some of `.fitted`, `.resid` and `.innov`, each under the name that is wanted."""

    def compute(column: ModelColumn) -> dict[str, Floats]:
        found = {}
        if {".fitted", ".resid"} & set(wanted):
            found[".fitted"] = column.flat(column.model.fitted)
            found[".resid"] = column.batch.compact().values - found[".fitted"]
        if ".innov" in wanted:
            found[".innov"] = column.flat(column.model.innovations)
        return {name: found[source] for source, name in wanted.items()}

    return per_observation(models, compute, response)
