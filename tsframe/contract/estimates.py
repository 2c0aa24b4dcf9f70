"""A fit's estimates and information criteria."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tsframe.arrays import Array, Floats, ratio


class Estimates(NamedTuple):
    """Estimates as series × terms, with NaN where a series' model lacks the term."""

    names: list[str]
    estimate: Floats
    std_error: Floats | None = None
    degrees_of_freedom: Floats | None = None


def criteria(deviance: Floats, parameters: Array | int, n: Array) -> dict[str, Floats]:
    """Return AIC, AICc and BIC from −2·log_lik; `parameters` counts the variance too."""
    aic = deviance + 2 * parameters
    return {
        "AIC": aic,
        "AICc": aic + ratio(2 * parameters * (parameters + 1), n - parameters - 1),
        "BIC": deviance + parameters * np.log(n),
    }
