"""The VAR and VECM specs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

from tsframe.arguments import choice, flag, flattened, names, require_columns, whole_number
from tsframe.contract.context import Context
from tsframe.contract.model import Model
from tsframe.contract.spec import Spec
from tsframe.errors import ArgumentError, shown
from tsframe.models.arima.spec import checked_order
from tsframe.models.vector.estimation import CRITERIA
from tsframe.models.vector.model import Autoregression, ErrorCorrection
from tsframe.panel.panel import WINDOW_ID
from tsframe.regressors.design import Design
from tsframe.wrappers.pool import Pool


class _Vector(Spec):
    def _system(self, context: Context) -> tuple[str, tuple[str, ...], Sequence[int]]:
        """Return the key that the system is across, the other keys, and the orders to try."""
        across, p = self._options["across"], self._options["p"]
        key = [name for name in context.key if name != WINDOW_ID]
        require_columns([across], key, "the key")
        period = context.period(None)
        usual = range(1, max(5, period + 1 if period <= 12 else 0) + 1)
        orders = usual if p is None else [p] if isinstance(p, int) else p
        return across, tuple(name for name in key if name != across), orders

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        if len(names("across", options["across"])) != 1:
            raise ArgumentError(f"across is {shown(options['across'])}; give the name of one key.")
        return {
            "across": names("across", options["across"])[0],
            "p": checked_order("p", options["p"], 100),
        }


class VAR(_Vector):
    """A vector autoregression of the series that differ only in one key.

    Forecasts are each series' own distribution; `generate()` gives joint paths, and `irf()` the
    impulse responses.

    Args:
        y: A column, a transformation of one, or a formula of regressors.
        across: The key whose values are the variables of the system.
        p: The number of lags, a `range` of them, or `None` to choose.
        xreg: Regressors, as for `TSLM`, with the same values for all the system's series.
        constant: Whether each equation has an intercept.
        ic: `"aicc"`, `"aic"` or `"bic"`.

    Examples:
        >>> states = ts.datasets.prison().filter(State="NSW", Legal="Remanded")
        >>> states.model(m=ts.VAR("Count", "Gender", p=2))["m"].to_list()
        ['VAR(2) w/ mean', 'VAR(2) w/ mean']
    """

    def __init__(
        self,
        y: str,
        across: str,
        p: int | Sequence[int] | None = None,
        xreg: Any = (),
        constant: bool = True,
        ic: Literal["aicc", "aic", "bic"] = "aicc",
    ) -> None:
        self._define(y, across=across, **self._keywords(locals()))

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        return super()._checked(options) | {
            "constant": flag("constant", options["constant"]),
            "ic": choice("ic", options["ic"], CRITERIA),
        }

    def _model(self, context: Context) -> Model:
        design = Design(self._terms(), context, self._options["constant"])
        return Pool(Autoregression(*self._system(context), design, self._options["ic"]))


class VECM(_Vector):
    """A `VAR` in error-correction form, for series that wander but stay tied together.

    Args:
        y: A column, or a transformation of one.
        across: The key whose values are the variables of the system.
        rank: The number of long-run relations; by default Johansen's trace test chooses, at 5%.
        p: The lags of the `VAR` in levels, which is one more than the lagged differences.

    Examples:
        >>> both = ts.datasets.prison().filter(State="NSW", Legal="Remanded")
        >>> both.model(m=ts.VECM("Count", "Gender", rank=1, p=2)).forecast(h=4).shape
        (8, 8)
    """

    def __init__(
        self, y: str, across: str, rank: int | None = None, p: int | Sequence[int] | None = None
    ) -> None:
        self._define(y, across=across, **self._keywords(locals()))

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        checked, rank = super()._checked(options), options["rank"]
        if 0 in flattened([checked["p"]]):
            raise ArgumentError(
                "p includes 0, but it counts the lags in levels. Give 1 for no lagged differences."
            )
        return checked | {"rank": None if rank is None else whole_number("rank", rank, least=0)}

    def _model(self, context: Context) -> Model:
        return Pool(
            ErrorCorrection(*self._system(context), Design((), context), self._options["rank"])
        )
