"""Progress bars, for terminals and notebooks alone."""

from __future__ import annotations

import sys
from typing import Any

from tsframe import settings

_NOTEBOOK_STREAMS = ("ipykernel", "marimo", "google.colab")


def new_bar(label: str, total: float, **look: Any) -> Any:
    """Return a bar, which draws nothing in a log or a pipe, or if progress is off."""
    from tqdm import tqdm

    stream = sys.stderr
    watched = type(stream).__module__.startswith(_NOTEBOOK_STREAMS) or (
        hasattr(stream, "isatty") and stream.isatty()
    )
    hidden = not (watched and settings.current().progress)
    return tqdm(desc=label, total=total, leave=False, disable=hidden, **look)
