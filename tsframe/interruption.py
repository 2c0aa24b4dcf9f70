"""Let work on other threads learn that its caller has gone, as after Ctrl-C."""

from __future__ import annotations

from contextvars import ContextVar

import numpy as np
from numpy.typing import NDArray

# An array of one number, so that a long kernel can watch it too.
Signal = NDArray[np.int64]
signal: ContextVar[Signal | None] = ContextVar("tsframe_signal", default=None)


class Abandoned(BaseException):
    """Ends work whose result nobody waits for. No model's `except Exception` catches it."""


def current_signal() -> Signal:
    """Return the signal of the work under way, or a new one; it turns from 0 to 1."""
    found = signal.get()
    return np.zeros(1, dtype=np.int64) if found is None else found


def stop_if_abandoned(*_: object) -> None:
    """Raise if the caller of this work has gone. It serves as any library's callback."""
    if (found := signal.get()) is not None and found[0]:
        raise Abandoned
