"""The regressions that GLOBAL can use. Each learns the median of a scaled future value."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from tsframe import settings
from tsframe.arrays import Array, Floats, ratio
from tsframe.contract.pooled import Shared
from tsframe.errors import ExtraError
from tsframe.interruption import stop_if_abandoned
from tsframe.kernels.recent_past_layout import DRIFTS, STEP
from tsframe.models.global_regression.inputs import Recipe, Table

_LARGEST_INPUT = 30.0
_LINEAR_ROWS = 40_000
_MOST_DUMMIES = 60
_TREES, _LEAVES = 150, 63
# With less to do, threads mostly wait for each other, and on a busy machine for many times as long.
_ROWS_PER_THREAD = 25_000


def _numbers(table: Table, sizes: Sequence[int], scales: Floats) -> Floats:
    """Return a table without missing values or categories, for a learner that takes neither."""
    past = np.clip(np.nan_to_num(table.past[:, DRIFTS:]), -_LARGEST_INPUT, _LARGEST_INPUT)
    # The nearer the step, the more the latest values matter.
    nearness = 1 / np.sqrt(table.past[:, [STEP]])
    changes = np.nan_to_num(table.regressors[:, len(scales) :] / np.tile(scales, 2))
    dummies = [
        codes[:, None] == np.arange(size)
        for codes, size in zip(table.categories.T, sizes, strict=True)
        if size <= _MOST_DUMMIES
    ]
    return np.hstack([np.ones_like(nearness), nearness, past, past * nearness, changes, *dummies])


def _linear_names(recipe: Recipe, regressors: Sequence[str]) -> list[str]:
    names, sizes = recipe.names(regressors), recipe.category_sizes
    categories = len(names) - len(sizes)
    first = categories - 3 * len(regressors)
    past = names[DRIFTS - STEP : first]
    levels = [*(range(1, period + 1) for period in recipe.periods), *recipe.keys.values()]
    dummies = [
        f"{name}[{level}]"
        for name, values in zip(names[categories:], levels, strict=True)
        if len(values) <= _MOST_DUMMIES
        for level in values
    ]
    near = [f"{name} / √step" for name in past]
    return [
        "(Intercept)",
        "1 / √step",
        *past,
        *near,
        *names[first + len(regressors) : categories],
        *dummies,
    ]


def _least_absolute(x: Floats, y: Floats) -> Floats:
    """Minimise absolute errors by reweighted least squares, with a ridge for small samples."""
    every = max(len(y) // _LINEAR_ROWS, 1)
    x, y = x[::every], y[::every]
    weights, coefficients = 1 / np.maximum(np.abs(y), 1), np.zeros(x.shape[1])
    for _ in range(8 if len(y) else 0):
        weighted = x * weights[:, None]
        ridge = (1e-3 + 5 / len(y)) * weights.sum() * np.eye(x.shape[1])
        coefficients = np.linalg.solve(weighted.T @ x + ridge, weighted.T @ y)
        weights = 1 / np.maximum(np.abs(y - x @ coefficients), 0.05)
    return coefficients


def _tree_inputs(table: Table, linear: Floats) -> Floats:
    return np.column_stack(
        [table.past[:, STEP:], table.regressors, table.categories, linear]
    ).astype(np.float32)


def imported_lightgbm() -> Any:
    """Return LightGBM, or say why it cannot be used."""
    try:
        import lightgbm
    except ImportError as error:
        raise ExtraError(
            "A boosted GLOBAL needs LightGBM. Install the 'boost' extra, as in pip install "
            "'tsframe[boost]', or fit with learner='linear'."
        ) from error
    except OSError as error:
        raise ExtraError(
            f"LightGBM is installed, but cannot load its library: {error}. Install OpenMP "
            "(libgomp1 on Linux, libomp on macOS), or fit with learner='linear'."
        ) from error
    return lightgbm


@lru_cache(maxsize=16)
def _booster(text: bytes) -> Any:
    return imported_lightgbm().Booster(model_str=text.decode())


def _boosted(x: Floats, y: Floats, keys: int, effort: float, seed: int) -> Array:
    lightgbm = imported_lightgbm()
    options = {
        "objective": "l1",
        "learning_rate": 0.1 / effort,
        "num_leaves": _LEAVES,
        "min_data_in_leaf": 50,
        "feature_fraction": 0.5,
        "max_bin": 63,
        "seed": seed % 2**31,
        "num_threads": min(settings.current().threads, max(len(y) // _ROWS_PER_THREAD, 1)),
        "deterministic": True,
        "force_col_wise": True,
        "verbose": -1,
    }
    categories = list(range(x.shape[1] - 1 - keys, x.shape[1] - 1))
    data = lightgbm.Dataset(x, y, categorical_feature=categories, params=options)
    text = lightgbm.train(
        options, data, int(_TREES * effort), callbacks=[stop_if_abandoned]
    ).model_to_string()
    return np.frombuffer(text.encode(), dtype=np.uint8)


def learn(
    learner: Any, recipe: Recipe, table: Table, y: Floats, effort: float, seed: int
) -> Shared:
    """Fit a learner. Trees are also given the linear fit's answer, as they cannot draw a line."""
    count = table.regressors.shape[1] // 3
    changes = np.nan_to_num(table.regressors[:, count : 2 * count])
    scales = np.sqrt(
        np.nan_to_num(ratio((changes**2).sum(axis=0), (changes != 0).sum(axis=0)), nan=1.0)
    )
    x = _numbers(table, recipe.category_sizes, scales)
    if not isinstance(learner, str) and len(y):
        return Shared({"units": scales}, _cloned(learner, seed).fit(x, y))
    arrays = {"units": scales, "coefficients": _least_absolute(x, y)}
    if learner == "boost" and len(y) > 1_000:
        inputs = _tree_inputs(table, np.einsum("rc,c->r", x, arrays["coefficients"]))
        arrays["trees"] = _boosted(inputs, y, len(recipe.keys), effort, seed)
    return Shared(arrays)


def _cloned(learner: Any, seed: int) -> Any:
    if not hasattr(learner, "get_params"):
        return copy.deepcopy(learner)
    from sklearn.base import clone

    fresh = clone(learner)
    unseeded = [
        n for n, value in fresh.get_params().items() if n.endswith("random_state") and value is None
    ]
    return fresh.set_params(**dict.fromkeys(unseeded, seed % 2**31))


def predict(learned: Shared, recipe: Recipe, table: Table) -> Floats:
    """Return the scaled forecasts."""
    x = _numbers(table, recipe.category_sizes, learned.arrays["units"])
    if learned.unsaveable is not None:
        return np.asarray(learned.unsaveable.predict(x), dtype=np.float64).ravel()
    # Unlike a matrix product, this adds in the same order however many rows there are.
    linear = np.einsum("rc,c->r", np.ascontiguousarray(x), learned.arrays["coefficients"])
    if "trees" not in learned.arrays:
        return np.asarray(linear)
    trees = _booster(learned.arrays["trees"].tobytes())
    return np.asarray(trees.predict(_tree_inputs(table, linear), num_threads=1))


def estimates(learned: Shared, recipe: Recipe, regressors: Sequence[str]) -> Mapping[str, float]:
    """Return the coefficients or, for trees, each input's share of the gain."""
    if "trees" in learned.arrays:
        gain = _booster(learned.arrays["trees"].tobytes()).feature_importance("gain")
        return dict(
            zip([*recipe.names(regressors), "linear fit"], ratio(gain, gain.sum()), strict=True)
        )
    own = (getattr(learned.unsaveable, name, None) for name in ("coef_", "feature_importances_"))
    values = next((v for v in (learned.arrays.get("coefficients"), *own) if v is not None), ())
    return dict(zip(_linear_names(recipe, regressors), np.ravel(values), strict=False))
