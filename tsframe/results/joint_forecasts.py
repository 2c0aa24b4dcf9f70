"""Forecasts whose rows hold paths."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl

from tsframe import limits
from tsframe.contract.forecast import moments
from tsframe.distributions.column import to_fields
from tsframe.distributions.paths import Paths, base_of, packed, unpacked
from tsframe.engine.request import Outlook, Request
from tsframe.errors import ArgumentError
from tsframe.joint.pathwise import paths_column
from tsframe.panel.keys import groups
from tsframe.panel.panel import Panel

MEMBER = ".rep"


def require_room(request: Request) -> None:
    """Refuse a joint forecast that cannot be had."""
    if request.totals:
        raise ArgumentError(
            "joint=True excludes cumulative=, sum_by= and max_by=. Keep it, and take totals with "
            "group_by_key().index_by(...).agg(...)."
        )
    size = len(request.horizon.step) * len(request.models.columns) * request.noise.times
    remedy = "Give a smaller times=, or forecast fewer steps or series at a time."
    limits.require_within(size, limits.SIMULATED_VALUES, "The paths would hold {} values", remedy)


def joint_fields(request: Request, outlook: Outlook) -> pl.DataFrame:
    """Return the distribution fields and `.mean` of some series' requested steps."""
    paths, wanted = outlook.paths(), request.horizon.wanted(outlook.units, outlook.steps)
    mean = (
        paths.mean(axis=2)
        if request.bootstrap
        else moments(outlook.forecast(), *paths.shape[:2])[0]
    )
    rows = np.s_[:] if wanted is None else wanted
    paths = paths.reshape(-1, paths.shape[2])[rows]
    mean = mean.ravel()[rows] + 0 * paths[:, 0]
    return to_fields(Paths(mean, paths)).with_columns(pl.Series(".mean", mean, nan_to_null=True))


def members(request: Request) -> list[Request]:
    """Share the paths out among the members of an ensemble in `new_data`."""
    assert request.new_data is not None
    future, times = request.new_data, request.noise.times
    names, number = groups(future.data, [MEMBER])
    if times < names.height:
        raise ArgumentError(
            f"new_data has {names.height} members, and times is {times}. Give at least as many "
            "paths as members."
        )
    key = tuple(name for name in future.key if name != MEMBER)
    return [
        replace(
            request,
            new_data=replace(
                future, data=future.data.filter(number == k).drop(MEMBER), series_key=key
            ),
            times=len(range(k, times, names.height)),
            member=k,
        )
        for k in range(names.height)
    ]


def side_by_side(parts: list[Panel], times: list[int], response: str) -> Panel:
    """Join the members' forecasts of the same rows into one."""
    first = parts[0].data
    if any(
        not part.data.drop(response, ".mean").equals(first.drop(response, ".mean"))
        for part in parts
    ):
        raise ArgumentError(
            f"The members in new_data cover different series or times. Give each {MEMBER!r} the "
            "same rows."
        )
    mean = np.average([part.numbers(".mean") for part in parts], axis=0, weights=times)
    rows, values = np.flatnonzero(~np.isnan(mean)), np.zeros((len(mean), sum(times)))
    for part, end, count in zip(parts, np.cumsum(times), times, strict=True):
        fields = part.data[response].struct.unnest()[rows]
        values[rows, end - count : end] = (
            unpacked(fields["paths"], 0, count) + fields["shift"].to_numpy()[:, None]
        )
    base = base_of(values)
    column = paths_column(
        response,
        mean,
        base,
        packed(values - base[:, None]),
        first[response].struct.field("trained_on"),
    )
    return parts[0].with_data(
        first.with_columns(column, pl.Series(".mean", mean, nan_to_null=True))
    )
