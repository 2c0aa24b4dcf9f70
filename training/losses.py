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
_EMPHASIS = (LEVELS * (1 - LEVELS)) ** -0.5
_EMPHASIS /= _EMPHASIS.sum()
# The package's own linear maps: from the gate's quantiles to knots, and from those to the mean.
_TO_KNOTS = torch.tensor(read_off(np.eye(len(LEVELS)), ndtri(SHAPE.levels), KNOT_SCORES)).float()
_TO_MEAN = torch.tensor(knot_mean(np.eye(len(KNOTS)))).float()
_MASS = torch.tensor(np.diff(KNOTS)).float()
_MEAN_WEIGHT, _CHANCE_WEIGHT, _RATE_WEIGHT = 0.6, 0.12, 0.3
# For what a lesson says of the mean, and of its differences between steps.
_PLAIN_WEIGHT, _SHAPE_WEIGHT = 0.6, 1.4


class Targets(NamedTuple):
    """The columns of `Examples` after the inputs."""

    actual: Tensor
    floor: Tensor
    zero: Tensor
    step: Tensor
    top: Tensor
    expected: Tensor


def mean_count(knots: Tensor, top: Tensor) -> Tensor:
    """Return the mean of the whole numbers that quantile functions round to."""
    above = (knots - 0.5).clamp(min=0)
    share = (above[:, 1:] / knots.diff().clamp(min=1e-3)).clamp(max=1)
    sizes = torch.where(top[:, None] < 1.5, 1, (1 + above[:, 1:] + above[:, :-1]) / 2)
    return (share * sizes) @ _MASS


def forecast_loss(quantiles: Tensor, targets: Targets) -> Tensor:
    """Return the loss of rows × quantiles. In a lesson, rows come in pairs from one series."""
    actual, floor, zero, step, top, expected = targets
    knots, counted = quantiles @ _TO_KNOTS, (step > 0).nonzero()[:, 0]
    mean = torch.maximum(knots, floor[:, None]) @ _TO_MEAN
    zero, step = zero[counted], step[counted]
    rate = mean_count((knots[counted] - zero[:, None]) / step[:, None], top[counted])
    mean = mean.index_put((counted,), zero + step * rate)
    seen = ((actual[counted] - zero) / step).round()
    wanted = torch.where(expected[counted].isnan(), seen, (expected[counted] - zero) / step)
    # A far tail must not drag the mean, unless the series has often been out there.
    width = (quantiles[:, -2] - quantiles[:, 1]).detach().abs() * 0.8 + 1
    astray = (mean - expected.nan_to_num()) / width * ~expected.isnan()
    counts = (quantiles[counted] - zero[:, None]) / step[:, None]
    return (
        pinball(quantiles, actual, floor)
        + _MEAN_WEIGHT * (((mean - actual) / width) ** 2).log1p().mean() / 2
        + _PLAIN_WEIGHT * astray.abs().log1p().mean()
        # An error in the level hides a wobble between steps, though a planner sees that at once.
        + _SHAPE_WEIGHT * astray.view(-1, 2).diff().abs().log1p().mean()
        + (_CHANCE_WEIGHT * chance_loss(counts, seen) + _RATE_WEIGHT * rate_loss(rate, wanted))
        / len(actual)
    )


def pinball(quantiles: Tensor, actual: Tensor, floor: Tensor) -> Tensor:
    """Return the quantile loss, on a scale that keeps one wild series from ruling a batch."""
    # Forecasts are cut off at the floor. A little slope is left, so that one can come back.
    bound = floor.clamp(min=-100)[:, None]
    cut = torch.where(floor[:, None] > -100, bound + leaky_relu(quantiles - bound, 0.1), quantiles)
    error = (actual[:, None] / 4).asinh() - (cut / 4).asinh()
    return (torch.maximum(LEVELS * error, (LEVELS - 1) * error) @ _EMPHASIS).mean()


def chance_loss(counts: Tensor, seen: Tensor) -> Tensor:
    """Return the summed log loss of the chances of no count and of at most one.

    The quantile loss barely tells a rate of one in ten from one in twenty.
    """
    limits, own = torch.tensor([0.5, 1.5]), counts[:, None]
    passed = (limits[:, None] - own[..., :-1]) / own.diff().clamp(min=0.02)
    inner = passed[..., 1:-1].clamp(0, 1)
    passed = torch.cat([passed[..., :1].clamp(-1, 1), inner, passed[..., -1:].clamp(0, 2)], 2)
    scores = _SCORES[0] + passed @ _SCORES.diff()
    loss: Tensor = -torch.special.log_ndtr(torch.where(seen[:, None] < limits, scores, -scores))
    return loss.sum()


def rate_loss(rate: Tensor, wanted: Tensor) -> Tensor:
    """Return the summed Poisson loss, which is least at the true mean however skewed counts are."""
    rate, wanted = rate + 0.01, wanted.clamp(0, 60) + 0.01
    return ((rate - wanted - wanted * (rate / wanted).log()) / (rate.detach() + 0.2).sqrt()).sum()


def _unbroken_scores(scores: Tensor, chance: Tensor, size: float) -> tuple[Tensor, Tensor]:
    """Invert `kernels.experts.paths.break_paths`; also return the log density at each result."""
    wider, ndtr = (1 + size**2) ** 0.5, torch.special.ndtr

    def tail_and_density(x: Tensor) -> tuple[Tensor, Tensor]:
        tame, wild = (-(x**2) / 2).exp(), (-((x / wider) ** 2) / 2).exp() / wider
        tail = (1 - chance) * ndtr(-x) + chance * ndtr(-x / wider)
        return tail, ((1 - chance) * tame + chance * wild) / (2 * np.pi) ** 0.5

    x, wanted = scores.abs(), ndtr(-scores.abs())
    for _ in range(7):  # Newton's method; only its last step needs a gradient
        tail, density = tail_and_density(x := x.detach().minimum(wider * scores.abs()))
        x = x + (tail / wanted).log() * (tail / density).detach()
    return x * scores.sign(), tail_and_density(x)[1].log() + np.log(2 * np.pi) / 2


def path_loss(logits: Tensor, scores: Tensor, gaps: Tensor, size: float) -> Tensor:
    """Return the deviance of series × steps of normal scores, and that of their running totals.

    A slight correlation, which the first barely notices, widens a long total by a third.
    """
    lasting, kept, risk = (0.9995 * logits.sigmoid() + 1e-5).unbind(2)
    real, steps = gaps > 0, scores.shape[1]
    loading, carried, chance = (
        lasting.sqrt(),
        kept ** (gaps / 2),
        -(-(gaps * risk / 10).cumsum(1).clamp(max=4)).expm1(),
    )
    x, marginal = _unbroken_scores(scores, chance, size)
    # The chance of a break at each step, and of none.
    when = (
        torch.cat([chance.diff(prepend=0 * chance[:, :1]), 1 - chance[:, -1:]], 1).clamp(min=0)
        + 1e-9
    )
    # The Kalman filter whitens the scores, and with them a shift from each step on.
    shifts = torch.ones(steps, steps + 1).tril()
    columns = torch.cat([x[..., None], shifts.expand(len(x), -1, -1)], 2)
    state, known, whitened, variances = 0 * columns[:, 0], 0 * x[:, :1], [], []
    shared = spread = 0 * x[:, 0]
    spreads = []
    for step in range(steps):
        load, carry = loading[:, step, None], carried[:, step, None]
        state, known = state * carry, known * carry**2
        variance = 1 - load**2 * known
        miss, gain = columns[:, step] - load * state, load * (1 - known) / variance
        state, known = state + gain * miss, known + gain**2 * variance
        whitened.append(miss / variance.sqrt() * real[:, step, None])
        variances.append(variance[:, 0])
        shared = shared * carry[:, 0]
        spread, shared = spread + 1 + 2 * load[:, 0] * shared, shared + load[:, 0]
        spreads.append(spread)
    white = torch.stack(whitened, 1)
    cross, power = (white[..., :1] * white[..., 1:]).sum(1), (white[..., 1:] ** 2).sum(1)
    given = (size * cross) ** 2 / (1 + size**2 * power) - (1 + size**2 * power).log()
    paths = (white[..., 0] ** 2 + real * (torch.stack(variances, 1).log() + 2 * marginal)).sum()
    paths = paths - 2 * (when.log() + given / 2).logsumexp(1).sum()
    totals = torch.stack(spreads, 1)[..., None] + (size * shifts.cumsum(0)) ** 2
    running = x.detach().cumsum(1)[..., None]
    density = (when.detach().log()[:, None] - (totals.log() + running**2 / totals) / 2).logsumexp(2)
    return (paths - 4 * (density * real).sum()) / real.sum()
