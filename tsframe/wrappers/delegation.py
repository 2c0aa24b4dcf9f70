"""Models that pass every ability on to other models, but for those that they define."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple

from tsframe.arrays import Ints
from tsframe.contract.batch import Batch, Fit, Future, take_fit
from tsframe.contract.model import ABILITIES, Model


class Call(NamedTuple):
    """An ability's name, and those of the arguments that it takes."""

    name: str
    fit: Fit
    batch: Batch | None = None
    future: Future | None = None

    def of(self, model: Model) -> Any:
        """Return a model's answer."""
        given = (each for each in (self.batch, self.fit, self.future) if each is not None)
        return getattr(model, self.name)(*given)

    def take(self, rows: Ints) -> Call:
        """Return the call for some series."""
        batch = None if self.batch is None else self.batch.take(rows)
        future = None if self.future is None else self.future.take(rows)
        return Call(self.name, take_fit(self.fit, rows), batch, future)


class Delegate(Model):
    """A model whose abilities all end in `passed_on`."""

    def seen(self, batch: Batch, fit: Fit) -> Batch:
        """Return the data as the inner model is to see them."""
        return batch

    def passed_on(self, call: Call) -> Any:
        """Return what the inner models answer."""
        raise NotImplementedError


def _passing_on(name: str) -> Callable[..., Any]:
    _, *parameters = inspect.signature(getattr(Model, name)).parameters

    @wraps(getattr(Model, name))
    def method(self: Delegate, *arguments: Any) -> Any:
        return self.passed_on(Call(name, **dict(zip(parameters, arguments, strict=True))))

    return method


for _name in ABILITIES:
    setattr(Delegate, _name, _passing_on(_name))


class Dispatcher(Delegate):
    """Sends each series to one model or to none. `seen` may drop a series' first rows."""

    def shares(self, fit: Fit) -> list[tuple[Model, Ints, Fit]]:
        """Return each model, the ascending rows of its series, and its columns of the whole fit."""
        raise NotImplementedError

    def passed_on(self, call: Call) -> Any:
        (merge, by_row), batch = ABILITIES[call.name], call.batch
        count, pieces = len(next(iter(call.fit.values()))), []
        size = int(batch.lengths.sum()) if by_row and batch is not None else count
        for model, rows, fit in self.shares(call.fit):
            if not rows.size:
                continue
            part = call._replace(fit=fit)
            part, places = part if len(rows) == count else part.take(rows), rows
            if batch is not None and part.batch is not None:
                part = part._replace(batch=(seen := self.seen(part.batch, part.fit)))
                if by_row and seen.lengths.sum() == size:
                    return part.of(model)
                if by_row:
                    places = batch.flat_rows(rows, batch.lengths[rows] - seen.lengths)
            if not by_row and len(rows) == size:
                return part.of(model)
            pieces.append((places, part.of(model)))
        return merge(pieces, size)
