"""Earlier episodes that resemble the latest one, and what followed them."""

from __future__ import annotations

from tsframe.arrays import Floats, Ints
from tsframe.kernels.algebra.allocation import empty_ints, zeros
from tsframe.kernels.compiling.compiler import allocating, helper
from tsframe.kernels.experts.arithmetic import insert, middle

_CANDIDATES, _KEPT, _USED = 400, 40, 5


@allocating
def nearest_origins(y: Floats, period: int) -> Ints:
    """Return earlier times at the same place in the cycle, the most alike first."""
    last = len(y) - 1
    window = max(min(max(period, 5), len(y) // 3), 1)
    fading = 1 - min(2 / window, 0.5)
    origins, distances, count = empty_ints(_KEPT + 1), zeros(_KEPT + 1), 0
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
        origins[place], distances[place], count = origin, distance, min(count + 1, _KEPT)
    return origins[:count]


@helper
def what_followed(
    y: Floats, origins: Ints, lead: int, from_latest: bool, scratch: Floats
) -> tuple[float, float, float]:
    """Return the least, median and greatest sequel: as it was, or as a change from the latest."""
    count, latest = 0, y[len(y) - 1]
    for origin in origins:
        if count < _USED and origin + lead < len(y):
            moved = latest - y[origin] if from_latest else 0.0
            count = insert(scratch, count, y[origin + lead] + moved)
    if not count:
        return latest, latest, latest
    return scratch[0], middle(scratch, count), scratch[count - 1]
