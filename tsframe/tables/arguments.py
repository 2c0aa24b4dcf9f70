"""Tables that are given as arguments."""

from __future__ import annotations

from typing import Any

from tsframe.errors import ArgumentError, shown
from tsframe.panel.construct import build
from tsframe.panel.panel import MODEL, Panel
from tsframe.panel.sources import as_polars
from tsframe.panel.verbs import as_data
from tsframe.tables.rows import Rows


def panel_like(model: Panel, data: Any, name: str) -> Panel:
    """Return a table argument as a panel; one that is no TsFrame takes `model`'s index and key."""
    if isinstance(data, Rows):
        # A table by `.model` may be meant to match forecasts model by model.
        by_model = (
            MODEL in data.key
            and MODEL in model.key
            and data[MODEL].is_in(model.data[MODEL].unique().to_list()).all()
        )
        return data._panel if by_model and ".source" not in model.key else as_data(data._panel)
    if data is None or isinstance(data, int | str):
        raise ArgumentError(f"{name} is {shown(data)}; give a TsFrame or another table.")
    table = as_polars(data, (model.index, *model.key))
    wanted = dict.fromkeys([*model.key, *[".rep"] * (name == "new_data")])
    key = tuple(column for column in wanted if column in table.columns)
    return build(table, model.index, key, previous=model.calendar)
