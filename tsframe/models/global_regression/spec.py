"""The GLOBAL spec."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import Any, Literal

from tsframe import limits
from tsframe.arguments import choice, flattened, names, require_columns, whole_number
from tsframe.contract.context import Context
from tsframe.contract.model import Model
from tsframe.contract.spec import Spec
from tsframe.errors import ArgumentError, shown
from tsframe.models.global_regression.learners import imported_lightgbm
from tsframe.models.global_regression.model import GlobalModel
from tsframe.panel.panel import WINDOW_ID
from tsframe.regressors.design import Design
from tsframe.time.interval import checked_horizon, steps_in
from tsframe.wrappers.pool import Pool

_MOST_LAGS = 1_000


class GLOBAL(Spec):
    """One regression for all the series, on their scaled recent past, seasons, keys and regressors.

    Under windows it is fitted once for each origin. Its distributions come from its errors on rows
    that it was not trained on. `refit(data)` also forecasts series that it has not seen.

    Args:
        y: A column, a transformation of one, or a formula of regressors.
        horizon: The steps to train for, as a count or a span; by default two seasonal periods, and
            a little beyond. Further steps still come, with wider intervals.
        lags: How many of the latest values it sees, or which; by default 12. Means and earlier
            seasons are added to them.
        xreg: Regressors, as for `TSLM`.
        learner: `"boost"` (the `boost` extra), `"linear"`, or a scikit-learn regressor to clone.
        by: Key columns. Each of their values gets a regression of its own.
        seed: Fixes which training rows are sampled.

    Examples:
        >>> fit = ts.datasets.prison().model(m=ts.GLOBAL("Count", learner="linear"))
        >>> fit["m"][0]
        'GLOBAL(linear)'
    """

    def __init__(
        self,
        y: str,
        horizon: int | str | None = None,
        lags: int | Sequence[int] | None = None,
        xreg: Any = (),
        learner: Literal["boost", "linear"] | Any = "boost",
        by: str | Sequence[str] = (),
        seed: int = 0,
    ) -> None:
        self._define(y, **self._keywords(locals()))

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        learner, lags = options["learner"], options["lags"]
        if isinstance(learner, str):
            learner = choice("learner", learner, ("boost", "linear"))
        elif isinstance(learner, type) or not all(hasattr(learner, m) for m in ("fit", "predict")):
            raise ArgumentError(
                f"learner is {shown(learner)}; give 'boost', 'linear' or a scikit-learn regressor, "
                "such as Ridge()."
            )
        if lags is not None:
            listed = [whole_number("lags", lag) for lag in flattened([lags])] or [
                whole_number("lags", lags)
            ]
            listed_or_count = range(1, listed[0] + 1) if isinstance(lags, Integral) else listed
            limits.require_within(
                len(listed_or_count), _MOST_LAGS, "There are {} lags", "Use fewer."
            )
            lags = tuple(sorted(set(listed_or_count)))
        return {
            "horizon": checked_horizon(options["horizon"]),
            "lags": lags,
            "learner": learner,
            "by": names("by", options["by"]),
            "seed": whole_number("seed", options["seed"], least=0),
        }

    def _model(self, context: Context) -> Model:
        horizon, lags, learner, by, seed = self._given("horizon", "lags", "learner", "by", "seed")
        require_columns(by, [name for name in context.key if name != WINDOW_ID], "the key")
        if learner == "boost":
            imported_lightgbm()
        steps = None if horizon is None else steps_in(horizon, context.calendar.interval, "horizon")
        design = Design(self._terms(), context, all_levels=True, knows_past=True)
        return Pool(GlobalModel(context, design, steps, lags, learner, by, seed))
