"""What the gate is trained to minimise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import torch
from scipy.special import ndtri
from torch import Tensor
from torch.nn.functional import leaky_relu

from training.recipe import SHAPE
from tsframe.distributions.quantiles import KNOT_SCORES, KNOTS, knot_mean, read_off

LEVELS, _SCORES = torch.tensor(SHAPE.levels).float(), torch.tensor(ndtri(SHAPE.levels)).float()
# The tails lose little by being wrong, so they count for more.
_EMPHASIS = (LEVELS * (1 - LEVELS)) ** -0.4
_EMPHASIS /= _EMPHASIS.sum()
# The package's own linear maps: from the gate's quantiles to knots, and from those to the mean.
_TO_KNOTS = torch.tensor(read_off(np.eye(len(LEVELS)), ndtri(SHAPE.levels), KNOT_SCORES)).float()
_TO_MEAN = torch.tensor(knot_mean(np.eye(len(KNOTS)))).float()
_MEAN_WEIGHT, _COUNT_WEIGHT, _KEPT_WEIGHT = 0.5, 0.08, 0.5
# For what a lesson says of the mean, of its differences between steps, and of the interval.
_PLAIN_WEIGHT, _SHAPE_WEIGHT, _INTERVAL_WEIGHT = 0.6, 1.4, 0.35


class Targets(NamedTuple):
    """The columns of `Examples` after the inputs; then the mean to keep to, or NaN."""

    actual: Tensor
    floor: Tensor
    zero: Tensor
    unit: Tensor
    expected: Tensor
    lower: Tensor
    upper: Tensor
    kept: Tensor | None = None


def implied_mean(quantiles: Tensor, targets: Targets) -> Tensor:
    lowest = torch.where(targets.unit > 0, targets.zero - targets.unit / 2, targets.floor)
    return torch.maximum(quantiles @ _TO_KNOTS, lowest[:, None]) @ _TO_MEAN


def forecast_loss(quantiles: Tensor, targets: Targets) -> Tensor:
    """Return the loss of rows × quantiles. In a lesson, rows come in pairs from one series."""
    actual, floor, zero, unit, expected, *interval, kept = targets
    mean = implied_mean(quantiles, targets)
    width = (quantiles[:, -2] - quantiles[:, 1]).detach().abs() + 1
    astray = (mean - expected.nan_to_num()) / width * ~expected.isnan()
    moved = 0 * mean if kept is None else (mean - kept.nan_to_num()) / width * ~kept.isnan()
    return (
        pinball(quantiles, actual, floor)
        # Without this, a far tail would drag the mean.
        + _MEAN_WEIGHT * (((mean - actual) / width) ** 2).log1p().mean() / 2
        + _PLAIN_WEIGHT * astray.abs().log1p().mean()
        # An error in the level hides a wobble between steps, though a planner sees that at once.
        + _SHAPE_WEIGHT * astray.view(-1, 2).diff().abs().log1p().mean()
        + _INTERVAL_WEIGHT * interval_miss(quantiles, *interval)
        + _KEPT_WEIGHT * moved.abs().log1p().mean()
        + _COUNT_WEIGHT * count_deviance(quantiles, actual, zero, unit)
    )


def pinball(quantiles: Tensor, actual: Tensor, floor: Tensor) -> Tensor:
    """Return the quantile loss, on a scale that keeps one wild series from ruling a batch."""
    # Forecasts are cut off at the floor. A little slope is left, so that one can come back.
    bound = floor.clamp(min=-100)[:, None]
    cut = torch.where(floor[:, None] > -100, bound + leaky_relu(quantiles - bound, 0.1), quantiles)
    error = (actual[:, None] / 4).asinh() - (cut / 4).asinh()
    return (torch.maximum(LEVELS * error, (LEVELS - 1) * error) @ _EMPHASIS).mean()


def interval_miss(quantiles: Tensor, lower: Tensor, upper: Tensor) -> Tensor:
    """Return how far the 95% interval is from a lesson's. The quantile loss barely minds excess."""
    given = ~lower.isnan()
    wanted = torch.stack([lower[given], upper[given]], 1)
    miss = (quantiles[given][:, [1, -2]] - wanted) / (wanted.diff() + 1)
    return miss.abs().log1p().sum() / len(lower)


def count_deviance(quantiles: Tensor, actual: Tensor, zero: Tensor, unit: Tensor) -> Tensor:
    """Return the log loss of the chances of no count and of at most one.

    The quantile loss barely tells a rate of one in ten from one in twenty.
    """
    counted = unit > 0
    limits = zero[counted, None] + unit[counted, None] * torch.tensor([0.5, 1.5])
    own = quantiles[counted, None]
    passed = (limits[..., None] - own[..., :-1]) / own.diff().clamp(min=0.02)
    inner = passed[..., 1:-1].clamp(0, 1)
    passed = torch.cat([passed[..., :1].clamp(-1, 1), inner, passed[..., -1:].clamp(0, 2)], 2)
    scores = _SCORES[0] + passed @ _SCORES.diff()
    signs = torch.where(actual[counted, None] < limits, 1, -1)
    deviance: Tensor = -torch.special.log_ndtr(signs * scores).sum() / len(actual)
    return deviance


def path_deviance(logits: Tensor, scores: Tensor, real: Tensor) -> Tensor:
    """Return the deviance of series × steps of normal scores under `kernels.experts.paths`."""
    lasting, kept = (0.9995 * logits.sigmoid() + 1e-5).unbind(2)
    state = known = total = torch.zeros(len(scores))
    for step in range(scores.shape[1]):
        state, known = state * kept[:, step].sqrt(), known * kept[:, step]
        loading, variance = lasting[:, step].sqrt(), 1 - lasting[:, step] * known
        miss, gain = scores[:, step] - loading * state, loading * (1 - known) / variance
        total = total + real[:, step] * (variance.log() + miss**2 / variance)
        state, known = state + gain * miss, known + gain**2 * variance
    return total.sum() / real.sum()


def totals_deviance(logits: Tensor, scores: Tensor, real: Tensor) -> Tensor:
    """Return the deviance of the scores' running totals.

    A slight correlation, which `path_deviance` barely notices, widens a long total by a third.
    """
    loading, carried = (0.9995 * logits.sigmoid() + 1e-5).sqrt().unbind(2)
    shared = variance = total = torch.zeros(len(scores))
    for step, running in enumerate(scores.cumsum(1).T):
        shared = shared * carried[:, step]
        variance = variance + 1 + 2 * loading[:, step] * shared
        shared = shared + loading[:, step]
        # Student's form keeps a rare break in a series from setting everyone's width.
        total = total + real[:, step] * (variance.log() + 7 * (running**2 / (5 * variance)).log1p())
    return total.sum() / real.sum()
