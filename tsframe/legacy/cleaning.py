"""Outliers as format versions up to 3 found them: by the median of five."""

from __future__ import annotations

import numpy as np

from tsframe.arrays import Floats
from tsframe.contract.batch import Batch
from tsframe.legacy.outlier_kernels import replacements
from tsframe.models.clean import Cleaned


class CleanedByMedians(Cleaned):
    """Finds its outliers again for each forecast, so it must find the same ones."""

    sigmas = 5.0

    def find(self, places: Batch) -> Floats:
        periods = np.array(self.periods, np.int64)
        return replacements(places.values, places.offsets, periods, self.sigmas)
