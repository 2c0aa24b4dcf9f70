"""Linear maps from base forecasts to coherent ones, for all origins at once.

Values are arrays of nodes × origins × anything.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from tsframe import limits
from tsframe.arrays import Bools, Floats, Ints, ratio, sorted_pairs
from tsframe.errors import ArgumentError, warn
from tsframe.hierarchy.covariance import Residuals
from tsframe.hierarchy.structure import Structure

_NO_INFORMATION = 1e7
_BLOCK_VALUES = 4_000_000


def _times(matrices: Floats, values: Floats) -> Floats:
    """Multiply each origin's values by its matrix, from an array of origins × rows × columns."""
    return np.asarray(matrices @ values.transpose(1, 0, 2)).transpose(1, 0, 2)


class BottomUp:
    """Keeps the bottom series' forecasts, and sums them."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure

    def apply(self, values: Floats) -> Floats:
        """Return coherent values."""
        return self.structure.with_totals(values[self.structure.totals :])

    def independent_variance(self, variance: Floats) -> Floats:
        """Return the variances that independent base errors would give."""
        return self.apply(variance)

    def errors(self, errors: Floats, step: int) -> Floats:
        """Return the coherent errors that some base errors at one step give."""
        return self.apply(errors)

    def variance(self, variance: Floats, correlations: Residuals) -> Floats:
        """Return the coherent variances, with base errors that have these correlations."""
        _, own, loadings = correlations
        result = self.independent_variance(own[:, :, None] * variance)
        for step in range(variance.shape[2]):
            shared = self.errors(np.sqrt(variance[:, :, [step]]) * loadings, step)
            result[:, :, step] += (shared**2).sum(axis=2)
        return result


class MinTrace(BottomUp):
    """Subtracts W·Cᵀ·(C·W·Cᵀ)⁻¹·C·y, where C·y is each total less the sum of its series.

    W is a diagonal plus, for shrinkage, a product of factors. Only the matrix with a row for each
    total is ever dense. A node that is `unknown` has no forecast, and so takes up any gap round it.
    """

    def __init__(
        self, structure: Structure, residuals: Residuals, method: str, unknown: Bools
    ) -> None:
        super().__init__(structure)
        totals, origins = structure.totals, structure.shape[1]
        limits.require_within(
            totals, limits.AGGREGATES, "The hierarchy has {} totals", "Use bottom_up()."
        )
        limits.require_within(
            origins * totals**2,
            limits.CREATED_ROWS,
            "Reconciling all windows would take {} values",
            "Use fewer windows.",
        )
        weights = residuals.variance
        if method in ("ols", "wls_struct"):
            weights = structure.with_totals(structure.present[totals:] * 1.0)
            weights = weights if method == "wls_struct" else np.ones_like(weights)
        # A series that was fitted perfectly is all but fixed; exactly fixed, it could be singular.
        least = np.where(weights > 0, weights, np.inf).min(axis=0)
        weights = (
            np.maximum(weights, np.where(np.isfinite(least), 1e-8 * least, 1.0)) * structure.present
        )
        weights = np.where(unknown, _NO_INFORMATION * weights.max(axis=0), weights)
        self.diagonal, self.factors = weights, np.zeros((*weights.shape, 0))
        if method == "mint_shrink":
            self.diagonal = weights * residuals.own
            self.factors = np.sqrt(weights)[:, :, None] * residuals.loadings
        self.inverse = np.linalg.inv(self._constraint_covariance())

    def _constraint_covariance(self) -> Floats:
        structure, totals = self.structure, self.structure.totals
        gaps = self._gaps(self.factors).transpose(1, 0, 2)
        matrix = gaps @ gaps.transpose(0, 2, 1)
        by_total = matrix.transpose(1, 2, 0)
        for first in structure.parents:
            for second in structure.parents:
                both = (first >= 0) & (second >= 0)
                np.add.at(by_total, (first[both], second[both]), self.diagonal[totals:][both])
        present = structure.present[:totals].T
        matrix *= present[:, :, None] & present[:, None, :]
        matrix[:, np.arange(totals), np.arange(totals)] += np.where(
            present, self.diagonal[:totals].T, 1.0
        )
        return np.asarray(matrix)

    def _gaps(self, values: Floats) -> Floats:
        totals = self.structure.totals
        gaps = (
            values[:totals] - self.structure.sums(values[totals:])
            if values.shape[2]
            else values[:totals]
        )
        return np.asarray(gaps * self.structure.present[:totals, :, None])

    def apply(self, values: Floats) -> Floats:
        """Return coherent values."""
        structure, totals = self.structure, self.structure.totals
        multipliers = _times(self.inverse, self._gaps(values))
        shares = (structure.summing.T @ multipliers.reshape(totals, -1)).reshape(
            -1, *values.shape[1:]
        )
        bottom = values[totals:] + self.diagonal[totals:, :, None] * shares
        if self.factors.shape[2]:
            common = _times(self._gaps(self.factors).transpose(1, 2, 0), multipliers)
            bottom -= _times(self.factors[totals:].transpose(1, 0, 2), common)
        return structure.with_totals(bottom)

    def independent_variance(self, variance: Floats) -> Floats:
        """Sum the squared columns of the map, a block of them at a time."""
        (nodes, origins), result = self.structure.shape, np.zeros_like(variance)
        width = max(_BLOCK_VALUES // (nodes * origins), 1)
        for first in range(0, nodes, width):
            block = np.arange(first, min(first + width, nodes))
            units = np.zeros((nodes, origins, len(block)))
            units[block, :, block - first] = 1.0
            result += _times((self.apply(units) ** 2).transpose(1, 0, 2), variance[block])
        return result


class SharedDown(BottomUp):
    """Shares the forecasts of each bottom series' `parent` among the bottom series, and sums those.

    A bottom series keeps its own error, less its share of its siblings', and gets its share of the
    parent's. So the parent's spread stays as it was.
    """

    def __init__(self, structure: Structure, parent: Ints, shares: Floats, offsets: Floats) -> None:
        super().__init__(structure)
        self.parent, self.shares, self.offsets = parent, shares, offsets
        self.leaves = structure.totals + np.arange(structure.bottoms)

    def _of_parent(self, values: Floats) -> Floats:
        """Return each bottom series' parent's values; a parent of −1 has none."""
        return np.where(
            self.parent[..., None] < 0, 0, np.take_along_axis(values, self.parent[..., None], 0)
        )

    def _of_siblings(self, bottom: Floats) -> Floats:
        return self._of_parent(self.structure.with_totals(bottom))

    def apply(self, values: Floats) -> Floats:
        """Return coherent means."""
        shared = np.where(self.shares == 0, 0, self.shares * self._of_parent(values)) + self.offsets
        return self.structure.with_totals(shared)

    def errors(self, errors: Floats, step: int) -> Floats:
        """Return the coherent errors that some base errors at one step give."""
        own = np.nan_to_num(errors[self.leaves])
        gap, shares = self._of_parent(errors) - self._of_siblings(own), self.shares[:, :, [step]]
        return self.structure.with_totals(own + np.where(shares == 0, 0, shares * gap))

    def independent_variance(self, variance: Floats) -> Floats:
        """Add up each node's parts under each parent, whose errors are independent of the rest."""
        own, result = np.nan_to_num(variance[self.leaves]), np.zeros_like(variance)
        gap = self._of_parent(variance) + self._of_siblings(own)
        # A series that is its own parent has no gap to share.
        shares = np.where((self.parent == self.leaves[:, None])[..., None], 0, self.shares)
        for above in (*self.structure.parents, self.leaves):
            rows = np.flatnonzero(above >= 0)
            pair, node, _ = sorted_pairs(above[rows], self.parent.max(axis=1)[rows] + 1)
            share, part, whole = np.zeros((3, len(node), *own.shape[1:]))
            np.add.at(share, pair, shares[rows])
            np.add.at(part, pair, own[rows])
            whole[pair] = gap[rows]
            np.add.at(
                result, node, part * (1 - 2 * share) + np.where(share == 0, 0, share**2 * whole)
            )
        return np.maximum(result, 0)


def middle_out(structure: Structure, level: int, mean: Floats) -> SharedDown:
    """Share one level's forecasts in proportion to the lower ones."""
    leaves = structure.totals + np.arange(structure.bottoms)
    parent = np.where(structure.parents[level] >= 0, structure.parents[level], leaves)
    return SharedDown(
        structure,
        np.tile(parent[:, None], structure.shape[1]),
        *forecast_proportions(structure, level, mean),
    )


def top_down(
    structure: Structure, method: str, mean: Floats, history: Floats, misled: Bools
) -> SharedDown:
    """Share the grand total's forecast. Where it has none to trust, sum the bottom series'."""
    top, shares, added = _top_down_shares(structure, method, mean, history)
    topless, own = ~structure.present[top] | misled[top], mean[structure.totals :]
    parent = np.tile(np.where(topless, -1, top), (structure.bottoms, 1))
    return SharedDown(
        structure,
        parent,
        np.where(topless[:, None], 0, shares),
        np.where(topless[:, None], own, added),
    )


def forecast_proportions(structure: Structure, level: int, mean: Floats) -> tuple[Floats, Floats]:
    """Return each bottom series' share of its total at a level, and what is added to that.

    Siblings share their parent's difference from their own sum by their sizes. Where they have
    one sign, that is their proportions and nothing added.
    """
    below = [
        k for k, marks in enumerate(structure.levels) if (marks <= structure.levels[level]).all()
    ]
    nested = all((structure.levels[a] >= structure.levels[b]).all() for a, b in pairwise(below))
    leaves = structure.totals + np.arange(structure.bottoms)
    # A branch that ends early stands for itself at the levels below.
    parents = [structure.parents[k] for k in below[: None if nested else 1]]
    chain = [*(np.where(parent >= 0, parent, leaves) for parent in parents), leaves]
    bottom = structure.present[leaves, :, None] * np.ones_like(mean[leaves])
    added = np.zeros_like(bottom)
    for parent, child in pairwise(chain):
        _, first = np.unique(child, return_index=True)
        siblings, sizes, count = np.zeros((3, *mean.shape))
        np.add.at(siblings, parent[first], mean[child[first]])
        np.add.at(sizes, parent[first], np.abs(mean[child[first]]))
        np.add.at(count, parent[first], structure.present[child[first], :, None])
        share = np.where(sizes[parent] == 0, 1 / count[parent], np.abs(mean[child]) / sizes[parent])
        own = np.where(
            sizes[parent] > np.abs(siblings[parent]), mean[child] - share * siblings[parent], 0
        )
        added = np.where(added == 0, 0, added * share) + own
        bottom = np.where(bottom == 0, 0, bottom * share)
    return np.asarray(bottom), np.asarray(added)


def _top_down_shares(
    structure: Structure, method: str, mean: Floats, history: Floats
) -> tuple[int, Floats, Floats]:
    """Return the grand total's node, and the bottom series' shares and offsets at each step."""
    if not structure.levels[0].all():
        raise ArgumentError("top_down() needs the grand total, which this mable lacks. Keep it.")
    top, totals = int(structure.parents[0][0]), structure.totals
    present = structure.present[totals:, :, None] * 1.0
    if method == "forecast_proportions":
        return top, *forecast_proportions(structure, 0, mean)
    values = np.nan_to_num(history[totals:])
    if method == "average_proportions":
        whole = values.sum(axis=0)
        values = np.where(whole == 0, 0, values / whole)
    sizes = values.sum(axis=2, keepdims=True)
    shares = np.where(
        sizes.sum(axis=0) == 0, ratio(present, present.sum(axis=0)), sizes / sizes.sum(axis=0)
    )
    if (shares < 0).any():
        warn(
            f"Some series have the other sign than their total, so {method!r} gives them negative "
            "shares and their siblings over 100%. Use 'forecast_proportions', or min_trace()."
        )
    return top, shares * np.ones(mean.shape[2]), np.zeros_like(mean[totals:])
