"""Earlier episodes that resemble the latest one, and what followed them."""

from __future__ import annotations

from tsframe.arrays import Floats, Ints
from tsframe.kernels.compiling.compiler import helper
from tsframe.kernels.experts import inputs
from tsframe.kernels.experts.arithmetic import insert, middle
from tsframe.kernels.experts.sources import AT_STEP, ONCE, writes
from tsframe.kernels.experts.state import History, Series, Step

_CANDIDATES, KEPT, _USED = 400, 40, 5


@writes(ONCE, inputs.ANALOGUES, inputs.ANALOGUE_RANGES)
def _nearest_origins(state: Series, history: History, row: Floats) -> None:
    """List earlier times at the same place in the cycle, the most alike first."""
    y, period, last = state.y, state.short, len(state.y) - 1
    window = max(min(max(period, 5), len(y) // 3), 1)
    fading = 1 - min(2 / window, 0.5)
    origins, distances, count = history.alike, history.work, 0
    for origin in range(last - period, max(window - 2, last - _CANDIDATES * period), -period):
        distance, weight = 0.0, 1.0
        for back in range(window):
            distance += weight * abs(y[last - back] - y[origin - back])
            weight *= fading
        place = count
        # Ties go to the later episode, whatever the rounding.
        while place and distances[place - 1] > distance * (1 + 1e-9) + 1e-12:
            origins[place], distances[place] = origins[place - 1], distances[place - 1]
            place -= 1
        origins[place], distances[place], count = origin, distance, min(count + 1, KEPT)
    origins[count] = -1


@helper
def _what_followed(
    y: Floats, origins: Ints, lead: int, from_latest: bool, scratch: Floats
) -> tuple[float, float, float]:
    """Return the least, median and greatest sequel: as it was, or as a change from the latest."""
    count, latest = 0, y[len(y) - 1]
    for origin in origins:
        if origin < 0 or count == _USED:
            break
        if origin + lead < len(y):
            moved = latest - y[origin] if from_latest else 0.0
            count = insert(scratch, count, y[origin + lead] + moved)
    if not count:
        return latest, latest, latest
    return scratch[0], middle(scratch, count), scratch[count - 1]


@writes(AT_STEP, inputs.ANALOGUES, inputs.ANALOGUE_RANGES)
def _sequels(state: Series, step: Step, row: Floats) -> None:
    ranges = row[inputs.ANALOGUE_RANGES :]
    for k in range(2):
        found = _what_followed(state.y, step.history.alike, step.ahead, k == 1, state.scratch)
        ranges[2 * k], row[inputs.ANALOGUES + k], ranges[2 * k + 1] = found
