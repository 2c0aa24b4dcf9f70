"""The gate: a small network that turns the experts' forecasts and record into quantiles."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tsframe import kernels
from tsframe.arrays import Array, Floats
from tsframe.models.auto.reading import Reading

# There are three blends: for the lower tail, the middle and the upper tail. Each quantile mixes
# them.
BLENDS = 3
# Rows go through in blocks that stay in the processor's cache.
_BLOCK, _TILE = 120, 16


class GateOutput(NamedTuple):
    """What the gate makes of some rows, in each row's own centre and scale."""

    quantiles: Floats
    # The middle blend's weight on each expert.
    weights: Floats
    # The share of a forecast's error that lasts, and how much of that the next step keeps; and,
    # if the gate gives it, ten times the chance of a break at that step.
    persistence: Floats


class Shape:
    """What the network gives, apart from its weights.

    `farthest` is the most that a forecast counts for, in units of the experts' error. So are the
    `largest_addition`, and the `usual_gap` between the quantiles at two `levels`. To each gap the
    network may add multiples of some inputs, such as the same gap among the series' own errors.
    """

    def __init__(
        self,
        reading: Reading,
        levels: Sequence[float],
        farthest: float,
        largest_addition: float,
        usual_gap: float,
        own_gaps: Sequence[str] = (),
        path_outputs: int = 2,
    ) -> None:
        self.reading, self.levels, self.median = reading, np.array(levels), len(levels) // 2
        self.farthest, self.largest_addition, self.usual_gap = farthest, largest_addition, usual_gap
        self.experts, self.additions = len(reading.experts), len(reading.additions)
        tilt = 2 * self.levels - 1
        self.shares = np.array([np.maximum(-tilt, 0), 1 - np.abs(tilt), np.maximum(tilt, 0)])
        self.outputs = {
            "preferences": BLENDS * self.experts,
            "trust in each record": BLENDS * len(reading.records),
            "additions": self.additions,
            "shift": 1,
            "gaps": len(levels) - 1,
            "multiples of own gaps": len(own_gaps),
        }
        self.own_gaps, self.path_outputs = [*map(reading.column, own_gaps)], path_outputs


class Gate:
    """The network, in single precision, from its stored arrays."""

    def __init__(self, arrays: Mapping[str, Array], shape: Shape) -> None:
        # The product is taken in tiles, which units of zeros fill up.
        self._arrays = {
            name: np.pad(
                array, [*[(0, 0)] * (array.ndim - 1), (0, -array.shape[-1] % _TILE)]
            ).astype(np.float32)
            for name, array in arrays.items()
        }
        self.shape, width = shape, len(shape.reading.names)
        self._depth = sum(name.startswith("hidden") for name in arrays) // 2
        size, memory = len(arrays["input.bias"]), len(arrays["memory.bias"])
        layers = {"input": (width, size), "output": (size, sum(shape.outputs.values()))}
        layers |= {"memory": (size + width, memory), "paths": (memory, shape.path_outputs)}
        layers |= {f"hidden{k}": (size, size) for k in range(self._depth)}
        for name, sides in layers.items():
            found = arrays[f"{name}.weight"].shape, arrays[f"{name}.bias"].shape
            if found != (sides, sides[1:]) or size % _TILE or memory % _TILE:
                raise ValueError(f"the gate's layer {name!r} does not fit its recipe")

    def _layer(self, name: str, values: Array) -> Array:
        weights, bias = self._arrays[f"{name}.weight"], self._arrays[f"{name}.bias"]
        return kernels.experts.layer.product(values, weights, bias)

    def _block(self, rows: Array, detailed: bool) -> tuple[Array, ...]:
        """Return the blends, the outputs after those that they took, and any details."""
        shape, layer = self.shape, kernels.experts.layer
        inputs, sizes = shape.reading.compressed(rows), [*shape.outputs.values()]
        hidden = self._layer("input", inputs)
        for k in range(self._depth):
            hidden += self._layer(f"hidden{k}", layer.silu(hidden))
        hidden = layer.silu(hidden)
        outputs = self._layer("output", hidden)
        experts = rows[:, : shape.experts].clip(-shape.farthest, shape.farthest)
        blends = layer.blend(outputs, experts, inputs, shape.reading.records, BLENDS)
        rest = outputs[:, sum(sizes[:2]) : sum(sizes)].copy()
        if not detailed:
            return blends, rest, blends[:, :0], blends[:, :0]
        paths = self._layer("paths", layer.silu(self._layer("memory", np.hstack([hidden, inputs]))))
        return (
            blends,
            rest,
            outputs[:, shape.experts : 2 * shape.experts],
            paths[:, : shape.path_outputs],
        )

    def __call__(self, rows: Array, detailed: bool = False) -> GateOutput:
        """Judge rows × inputs. Weights and persistence are left out unless `detailed`."""
        outputs = [self._block(rows[k : k + _BLOCK], detailed) for k in range(0, len(rows), _BLOCK)]
        blends, rest, weights, paths = (
            np.concatenate(p, dtype=float) for p in zip(*outputs, strict=True)
        )
        shape, largest = self.shape, self.shape.largest_addition
        additions, shift, gaps, multiples = np.split(
            rest, np.cumsum([*shape.outputs.values()][2:-1]), axis=1
        )
        gaps = shape.usual_gap * np.exp(np.minimum(gaps, 8))
        if shape.own_gaps:
            own = np.minimum(rows[:, shape.own_gaps], shape.farthest) * np.exp(
                np.minimum(multiples, 3)
            )
            gaps += own.reshape(len(rows), -1, gaps.shape[1]).sum(axis=1)
        offered = rows[:, shape.experts : shape.experts + shape.additions]
        added = np.tanh(additions) * largest * np.tanh(offered / largest)
        moved = added.sum(axis=1, keepdims=True) + shift
        offsets = np.zeros((len(rows), len(shape.levels)))
        np.cumsum(gaps, axis=1, out=offsets[:, 1:])
        mixed = sum(blends[:, [k]] * shape.shares[k] for k in range(BLENDS))
        quantiles = np.sort(mixed + moved + offsets - offsets[:, [shape.median]], axis=1)
        return GateOutput(quantiles, weights, 1 / (1 + np.exp(-np.clip(paths, -15, 15))))
