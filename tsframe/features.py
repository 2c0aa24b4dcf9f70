"""The built-in features for `TsFrame.features`. Pass one as it is, or call it to set arguments.

A feature that is undefined for a series is null there.
"""

from tsframe.analysis.builtin_features import (
    acf,
    box_pierce,
    guerrero,
    kpss,
    ljung_box,
    ndiffs,
    nsdiffs,
    pacf,
    period,
    stl,
)

__all__ = [
    "acf",
    "box_pierce",
    "guerrero",
    "kpss",
    "ljung_box",
    "ndiffs",
    "nsdiffs",
    "pacf",
    "period",
    "stl",
]
