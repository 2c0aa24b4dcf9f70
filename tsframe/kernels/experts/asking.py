"""All the functions that write inputs, joined into one for each time that they are called."""

from __future__ import annotations

from tsframe.arrays import Floats, Ints
from tsframe.kernels.compiling.compiler import helper

# Importing these declares their functions.
from tsframe.kernels.experts import (  # noqa: F401
    analogues,
    autoregression,
    breaks,
    facts,
    forecasters,
    naming,
    noise,
    rates,
    sources,
    step_facts,
    years,
)
from tsframe.kernels.experts.state import Origin, Series

TESTED, WIDTH = naming.count_tested(), naming.width()
make_ready = sources.all_called(sources.FIRST)
describe_series = sources.all_called(sources.ONCE)
describe_step = sources.all_called(sources.AT_STEP)
_forecast = sources.all_called(sources.AT_ORIGIN)
wanted = sources.wanted


@helper
def forecast(state: Series, targets: Ints, lead: int, lag_weights: Floats, rows: Floats) -> None:
    """Write a row of the tested experts' forecasts for each target, from `lead` rows before it."""
    for k in range(len(targets)):
        _forecast(state, Origin(targets[k] - lead, lead, lag_weights), rows[k])
