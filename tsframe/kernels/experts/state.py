"""What the experts know of one series, and of one step."""

from __future__ import annotations

from typing import NamedTuple

from tsframe.arrays import Bools, Floats, Ints


class Series(NamedTuple):
    """One series, in units of its mean `size`, and all that the experts have learned from it."""

    y: Floats
    size: float
    short: int
    long: int
    year: int
    year_ago: Ints
    positive: bool
    # Which of the functions that write inputs are to run.
    wanted: Bools
    # Profiles × times, and the evidence for them.
    season: Floats
    evidence: Floats
    # Times × (profile, speed), and each one's squared one-step errors from `scored_from` on.
    level: Floats
    error: Floats
    scored_from: int
    # Times × trends. The last column of `slope` is the usual change over one short cycle.
    anchor: Floats
    slope: Floats
    # Medians over the short and the long cycle, worked out when first needed.
    medians: Floats
    # The autoregressions' inputs, latest first and then zeros; their orders; their coefficients;
    # and the mean and the drift that were taken out.
    lagged: Floats
    orders: Ints
    phi: Floats
    taken_out: Floats
    # `layout`'s kept rows × times, and one more.
    kept: Floats
    scratch: Floats


class Origin(NamedTuple):
    """What an expert is asked: to forecast `lead` steps from the row `time`."""

    time: int
    lead: int
    # Each autoregression's weights on its latest inputs, for that lead.
    lag_weights: Floats


class History(NamedTuple):
    """What the facts about a series are made from, beside the experts' own state."""

    # The values as they came, before gross errors and gaps were filled.
    observed: Floats
    # The values without the short cycle's season.
    adjusted: Floats
    # What preparation found, by `layout`'s columns.
    found: Floats
    # Earlier times that resemble the last, the most alike first; −1 after those.
    alike: Ints
    # The size of the regressors' effect on each row.
    lift: Floats
    # What `noise` and `breaks` keep for the steps.
    noise: Floats
    walk: Floats
    work: Floats


class Step(NamedTuple):
    """A step ahead, with the first blend of the experts and its errors."""

    history: History
    ahead: int
    tested_lead: int
    centre: float
    # The first blend's errors: the `near` of the recent record, and then the `far` of the other.
    errors: Floats
    near: int
    far: int
    # By `layout`'s columns, in the data's own units.
    specials: Floats
