"""Tidy time-series forecasting on polars.

A `TsFrame` is cut into windows, `model()` fits specs to each series and window into a `Mable`,
`forecast()` returns a `Fable` of distributions, and `accuracy()` scores them.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

__version__ = "0.4.0"

if TYPE_CHECKING:
    from tsframe.public import *  # noqa: F403
else:
    # The package loads at the first use of a name, so importing it costs a program nothing.

    def __getattr__(name: str) -> object:
        # Modules are asked for here too, by the package's own imports, and must not load the rest.
        if name in ("classic", "cluster", "datasets", "features"):
            return import_module(f"{__name__}.{name}")
        if name == "__all__" or (name.isidentifier() and not find_spec(f"{__name__}.{name}")):
            public = import_module("tsframe.public")
            if name == "__all__" or name in public.__all__:
                globals()[name] = getattr(public, name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]
