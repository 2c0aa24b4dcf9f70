"""The built-in features for `TsFrame.features`. Pass one as it is, or call it to set arguments.

A feature that is undefined for a series is null there.
"""

from tsframe.analysis.builtin_features import (
    acf,
    adf,
    all,
    arch_lm,
    box_pierce,
    crossing_points,
    flat_spots,
    guerrero,
    hurst,
    intermittent,
    kpss,
    ljung_box,
    ndiffs,
    nsdiffs,
    pacf,
    period,
    pp,
    shifts,
    spectral,
    stl,
    tiled,
)

__all__ = [
    "acf",
    "adf",
    "all",
    "arch_lm",
    "box_pierce",
    "crossing_points",
    "flat_spots",
    "guerrero",
    "hurst",
    "intermittent",
    "kpss",
    "ljung_box",
    "ndiffs",
    "nsdiffs",
    "pacf",
    "period",
    "pp",
    "shifts",
    "spectral",
    "stl",
    "tiled",
]
