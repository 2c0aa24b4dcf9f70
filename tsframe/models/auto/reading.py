"""The inputs that a recipe names, and where each lies in the gate's rows and the kernel's."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tsframe import kernels
from tsframe.arguments import listing
from tsframe.arrays import Array, Bools, Floats, Ints
from tsframe.kernels.experts import inputs, naming  # noqa: F401 (`inputs` fills the register)
from tsframe.kernels.experts.naming import NAMED

# A size is read as the logarithm of itself plus this, and any other input plus 1.
LEAST_SIZE = 0.02


class Reading:
    """A row of the gate has the experts' forecasts, what may be added to them, and other facts."""

    def __init__(
        self, experts: Sequence[str], additions: Sequence[str], facts: Sequence[str]
    ) -> None:
        self.experts, self.additions = tuple(experts), tuple(additions)
        self.names = (*experts, *additions, *facts)
        if unknown := [name for name in self.names if name not in NAMED]:
            raise ValueError(f"its recipe reads {listing(unknown)}, which a later release added")
        self.tested = [name for name in experts if NAMED[name].shortfall]
        if self.experts[: len(self.tested)] != tuple(self.tested):
            raise ValueError("its recipe does not list the experts that have a record first")
        self.places = np.array([NAMED[name].place for name in self.names])
        self._measures = np.array([NAMED[name].measure for name in self.names])
        self._shifts = np.where(self._measures == naming.SIZE, LEAST_SIZE, 1).astype(np.float32)

    def column(self, name: str) -> int:
        """Return where an input lies in the gate's rows."""
        return self.names.index(name)

    @cached_property
    def records(self) -> Ints:
        """The columns of the tested experts' two records and their shortfalls, as 3 × experts."""
        names = [[f"{record}_of_{name}" for name in self.tested] for record in naming.RECORDS]
        names.append([str(NAMED[name].shortfall) for name in self.tested])
        return np.array([[*map(self.column, row)] for row in names])

    @cached_property
    def wanted(self) -> Bools:
        """Which of the functions that write inputs are needed."""
        return kernels.experts.asking.wanted(self.names)

    @cached_property
    def for_kernel(self) -> tuple[Ints, Floats, Floats, Bools]:
        """What `describe` takes as its `reading`."""
        named = np.isin(np.arange(naming.count_tested()), self.places)
        centred, scaled = self._measures == naming.VALUE, self._measures != naming.RATIO
        return self.places, 1.0 * centred, 1.0 * scaled, named

    def compressed(self, rows: Array) -> Array:
        """Return the inputs on a logarithmic scale, as the network reads them."""
        return kernels.experts.layer.signed_logarithms(rows, self._shifts)
