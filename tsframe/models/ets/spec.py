"""The ETS spec."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, ClassVar, Literal

import numpy as np

from tsframe import limits
from tsframe.arguments import choice, flag, flattened, number
from tsframe.arrays import Floats
from tsframe.contract.batch import Batch
from tsframe.contract.context import Context
from tsframe.contract.model import Model
from tsframe.contract.spec import Spec
from tsframe.errors import ArgumentError, shown
from tsframe.kernels.compiling import catalogue
from tsframe.kernels.ets.layout import ALPHA, BETA, GAMMA
from tsframe.models.ets.candidates import SMOOTHING, Candidates, forms_of
from tsframe.models.ets.model import EtsModel
from tsframe.time.interval import checked_period
from tsframe.wrappers.regression import with_regressors

_LETTERS = {"error": ("A", "M"), "trend": ("N", "A", "Ad", "M", "Md"), "season": ("N", "A", "M")}
_RANGE = (0.0001, 0.9999)
Error = Literal["A", "M"]
Trend = Literal["N", "A", "Ad", "M", "Md"]
Season = Literal["N", "A", "M"]


def _parameters(*names: str) -> dict[str, str]:
    return {name: name for stem in names for name in (stem, f"{stem}_range")}


class ETS(Spec):
    """Exponential smoothing, fitted by maximum likelihood.

    Args:
        y: A column, a transformation such as `"log(y)"`, or a formula such as
            `'y ~ error("A") + trend("Ad", alpha=0.2) + season("N")'`.
        error: `"A"` (additive) or `"M"` (multiplicative). Give several letters, or leave a
            component out, to choose by `ic`.
        trend: `"N"` (none), `"A"`, `"Ad"` (damped), `"M"` or `"Md"`. The last two are fitted only
            when named.
        season: `"N"`, `"A"` or `"M"`.
        period: The seasonal period, as a count or a span; by default the data's.
        alpha: A fixed smoothing parameter for the level; by default it is estimated.
        beta: A fixed smoothing parameter for the slope.
        gamma: A fixed smoothing parameter for the season.
        phi: A fixed damping parameter.
        alpha_range: The least and greatest estimate of `alpha`.
        beta_range: The least and greatest estimate of `beta`.
        gamma_range: The least and greatest estimate of `gamma`.
        phi_range: The least and greatest estimate of `phi`.
        ic: The information criterion that chooses the form: `"aicc"`, `"aic"` or `"bic"`.
        restrict: Whether a choice leaves out additive errors with multiplicative seasons.
        optimizer: `"auto"`, or `"nelder-mead"` to reproduce R's figures.
        xreg: Regressors, whose effects are learned as by `AUTO` and taken out first.

    Examples:
        >>> ts.datasets.air_passengers().model(ts.ETS("Passengers")).to_polars().item()
        'ETS(M,A,M)'
    """

    _learns_effects = True
    _formula_calls: ClassVar[Mapping[str, Mapping[str, str]]] = {
        "error": {"method": "error"},
        "trend": {"method": "trend"} | _parameters("alpha", "beta", "phi"),
        "season": {"method": "season", "period": "period"} | _parameters("gamma"),
    }

    def __init__(
        self,
        y: str,
        *,
        error: Error | Sequence[Error] | None = None,
        trend: Trend | Sequence[Trend] | None = None,
        season: Season | Sequence[Season] | None = None,
        period: int | str | None = None,
        alpha: float | None = None,
        beta: float | None = None,
        gamma: float | None = None,
        phi: float | None = None,
        alpha_range: tuple[float, float] = _RANGE,
        beta_range: tuple[float, float] = _RANGE,
        gamma_range: tuple[float, float] = _RANGE,
        phi_range: tuple[float, float] = (0.8, 0.98),
        ic: Literal["aicc", "aic", "bic"] = "aicc",
        restrict: bool = True,
        optimizer: Literal["auto", "nelder-mead"] = "auto",
        xreg: Any = (),
    ) -> None:
        self._define(y, **self._keywords(locals()))

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        for name, allowed in _LETTERS.items():
            options[name] = _checked_letters(name, options[name], allowed)
        for name in SMOOTHING:
            if options[name] is not None:
                options[name] = number(name, options[name], 0, 1)
            options[f"{name}_range"] = _checked_range(f"{name}_range", options[f"{name}_range"])
        options |= {
            "period": checked_period(options["period"]),
            "ic": choice("ic", options["ic"], ("aicc", "aic", "bic")),
            "restrict": flag("restrict", options["restrict"]),
            "optimizer": choice("optimizer", options["optimizer"], ("auto", "nelder-mead")),
        }
        _bounds(options)
        _components(options, "trend"), _components(options, "season")
        return options

    def _kernels(self, context: Context, batch: Batch) -> Sequence[str]:
        return catalogue.ETS + catalogue.EFFECTS * bool(self._options["xreg"])

    def _model(self, context: Context) -> Model:
        return with_regressors(EtsModel(self._candidates(context)), self._options["xreg"], context)

    def _candidates(self, context: Context, beta_share: float = 1.0) -> Candidates:
        options = self._options
        period, seasons = context.period(options["period"]), _components(options, "season")
        if period == 1 and "N" not in seasons:
            raise ArgumentError(
                f"ETS with season={options['season'] or seasons!r} needs a seasonal period, and "
                f"has 1 on data with interval {str(context.calendar.interval)!r}. Give period=."
            )
        if "N" in seasons and (period == 1 or period >= context.longest):
            seasons = ["N"]
        period = 1 if seasons == ["N"] else period
        limits.require_within(
            period,
            limits.ETS_PERIOD,
            "ETS would have a period of {}",
            "Give season='N' or a shorter period, or use STLF.",
        )
        names = list(product(seasons, _components(options, "trend"), _components(options, "error")))
        named = options["error"] is not None and options["season"] is not None
        stable = [name for name in names if (name[0], name[2]) != ("M", "A")]
        if options["restrict"] and stable and not named:
            names = stable
        bounds = np.vstack([_bounds(options), [0.0, beta_share]])
        how = (options["ic"], options["optimizer"], context.true_zero)
        return Candidates(forms_of(names), period, bounds, *how)


def _checked_letters(
    name: str, value: object, allowed: Sequence[str]
) -> str | Sequence[str] | None:
    if value is None:
        return None
    given = {choice(name, letter, allowed) for letter in flattened([value]) or [value]}
    letters = tuple(letter for letter in allowed if letter in given)
    return letters[0] if len(letters) == 1 else letters


def _checked_range(name: str, value: object) -> tuple[float, float]:
    ends = [number(name, end, 0, 1) for end in flattened([value])[:3]]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ArgumentError(f"{name} is {shown(value)}; give (low, high), such as (0.1, 0.9).")
    return ends[0], ends[1]


def _components(options: Mapping[str, Any], name: str) -> list[str]:
    """Return the letters to try. A fixed parameter implies the component that it belongs to."""
    letters = [str(letter) for letter in flattened([options[name] or _LETTERS[name][:3]])]
    needs: dict[str, dict[str, tuple[str, ...]]] = {
        "trend": {"beta": ("A", "Ad", "M", "Md"), "phi": ("Ad", "Md")},
        "season": {"gamma": ("A", "M")},
    }
    for parameter, allowed in needs.get(name, {}).items():
        if options[parameter] is not None:
            letters = [letter for letter in letters if letter in allowed]
            if not letters:
                raise ArgumentError(
                    f"{parameter}={options[parameter]} has no place in a model with "
                    f"{name}={options[name]!r}. Remove it, or give {name}={allowed[0]!r}."
                )
    return letters


def _bounds(options: Mapping[str, Any]) -> Floats:
    """Return each parameter's range, with room in α's for β ≤ α ≤ 1 − γ."""
    bounds = np.array(
        [options[f"{n}_range"] if options[n] is None else (options[n],) * 2 for n in SMOOTHING]
    )
    if options["alpha"] is None:
        if options["trend"] != "N":
            bounds[ALPHA, 0] = max(bounds[ALPHA, 0], bounds[BETA, 0])
        if options["season"] != "N":
            bounds[ALPHA, 1] = min(bounds[ALPHA, 1], 1 - bounds[GAMMA, 0])
        if bounds[ALPHA, 0] > bounds[ALPHA, 1] + 1e-12:
            raise ArgumentError(
                f"No alpha in {options['alpha_range']} is at least beta ({bounds[BETA, 0]:g}) and "
                f"at most 1 - gamma ({1 - bounds[GAMMA, 0]:g}). Loosen one of them, or fix alpha."
            )
        bounds[ALPHA, 1] = max(bounds[ALPHA])
    else:
        # A fixed α that leaves β or γ no room pins it at the bottom of its range.
        for index, ceiling in ((BETA, options["alpha"]), (GAMMA, 1 - options["alpha"])):
            bounds[index, 1] = max(min(bounds[index, 1], ceiling), bounds[index, 0])
    return bounds
