"""The gate: a small network that turns the experts' forecasts and record into quantiles."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tsframe import kernels
from tsframe.arrays import Array, Floats, Ints
from tsframe.kernels.experts import layout
from tsframe.kernels.experts.layout import ADDITIONS, EXPERTS, TESTED

WEIGHTS_FILE = Path(__file__).with_name("gate.npz")
LEVELS = np.array([0.005, 0.025, 0.05, *np.arange(1, 10) / 10, 0.95, 0.975, 0.995])
MEDIAN = len(LEVELS) // 2
# There are three blends: for the lower tail, the middle and the upper tail. Each quantile mixes
# them.
BLENDS, RECORDS = 3, 3
SHARES = np.array(
    [np.maximum(1 - 2 * LEVELS, 0), 1 - np.abs(2 * LEVELS - 1), np.maximum(2 * LEVELS - 1, 0)]
)
# The outputs: each blend's preferences, its trust in each record, additions, a shift, and gaps.
OUTPUTS = (BLENDS * EXPERTS, BLENDS * RECORDS, ADDITIONS, 1, len(LEVELS) - 1)
# In units of the experts' error: the most that a forecast or an addition counts for, and a usual
# gap.
FARTHEST, LARGEST_ADDITION, USUAL_GAP = 3e4, 30.0, 0.35
# Rows go through in blocks that stay in the processor's cache.
_BLOCK, _TILE = 120, 16
_BEFORE_LOGARITHM = np.where(np.arange(layout.WIDTH) < layout.FIRST_RECORD, 1, 0.02).astype(
    np.float32
)


def _shortfall_columns() -> Ints:
    """Return each tested expert's shortfall; one that has none borrows that of its like."""
    like = [
        layout.OVERALL if j in layout.ADDED_TRENDS else layout.PROPORTIONAL
        for j in range(layout.TRENDS)
    ]
    like += [layout.RECENT, layout.LONG_RECENT, layout.RECENT, layout.STEADY, layout.LONG_STEADY]
    like += [layout.OVERALL] * layout.AUTOREGRESSIONS
    own = np.append(np.arange(layout.FIRST_TREND), np.array(like) * layout.SPEEDS + 1)
    return layout.FIRST_SHORTFALL + own


RECORD_COLUMNS = np.vstack(
    [layout.FIRST_RECORD + np.arange(2 * TESTED).reshape(2, -1), _shortfall_columns()]
)


def compressed(rows: Array) -> Array:
    """Return the inputs on a logarithmic scale, as the network reads them."""
    return kernels.experts.layer.signed_logarithms(rows, _BEFORE_LOGARITHM)


class GateOutput(NamedTuple):
    """What the gate makes of some rows, in their own units."""

    quantiles: Floats
    # The middle blend's weight on each expert.
    weights: Floats
    # The share of a forecast's error that lasts, and how much of that the next step keeps.
    persistence: Floats


class Gate:
    """The network, in single precision, from its stored arrays."""

    def __init__(self, arrays: Mapping[str, Array]) -> None:
        # The product is taken in tiles, which units of zeros fill up.
        self._arrays = {
            name: np.pad(
                array, [*[(0, 0)] * (array.ndim - 1), (0, -array.shape[-1] % _TILE)]
            ).astype(np.float32)
            for name, array in arrays.items()
        }
        self._depth = sum(name.startswith("hidden") for name in arrays) // 2
        size = len(arrays["input.bias"])
        shapes = {"input": (layout.WIDTH, size), "output": (size, sum(OUTPUTS))}
        memory = len(arrays["memory.bias"])
        shapes |= {"memory": (size + layout.WIDTH, memory), "paths": (memory, 2)}
        shapes |= {f"hidden{k}": (size, size) for k in range(self._depth)}
        for name, shape in shapes.items():
            if (
                (arrays[f"{name}.weight"].shape, arrays[f"{name}.bias"].shape) != (shape, shape[1:])
                or size % _TILE
                or memory % _TILE
            ):
                raise ValueError(f"the gate's layer {name!r} does not fit the experts")

    def _layer(self, name: str, values: Array) -> Array:
        weights, bias = self._arrays[f"{name}.weight"], self._arrays[f"{name}.bias"]
        return kernels.experts.layer.product(values, weights, bias)

    def _block(self, rows: Array, detailed: bool) -> tuple[Array, ...]:
        """Return the blends, the outputs after those that they took, and any details."""
        inputs, silu = compressed(rows), kernels.experts.layer.silu
        hidden = self._layer("input", inputs)
        for k in range(self._depth):
            hidden += self._layer(f"hidden{k}", silu(hidden))
        hidden = silu(hidden)
        outputs, experts = (
            self._layer("output", hidden),
            rows[:, :EXPERTS].clip(-FARTHEST, FARTHEST),
        )
        blends = kernels.experts.layer.blend(outputs, experts, inputs, RECORD_COLUMNS, BLENDS)
        rest = outputs[:, sum(OUTPUTS[:2]) : sum(OUTPUTS)].copy()
        if not detailed:
            return blends, rest, blends[:, :0], blends[:, :0]
        paths = self._layer("paths", silu(self._layer("memory", np.hstack([hidden, inputs]))))
        return blends, rest, outputs[:, EXPERTS : 2 * EXPERTS], paths[:, :2]

    def __call__(self, rows: Array, detailed: bool = False) -> GateOutput:
        """Judge rows × inputs. Weights and persistence are left out unless `detailed`."""
        outputs = [self._block(rows[k : k + _BLOCK], detailed) for k in range(0, len(rows), _BLOCK)]
        blends, rest, weights, paths = (
            np.concatenate(p, dtype=float) for p in zip(*outputs, strict=True)
        )
        additions, shift, gaps = np.split(rest, np.cumsum(OUTPUTS[2:-1]), axis=1)
        bounded = LARGEST_ADDITION * np.tanh(
            rows[:, EXPERTS : EXPERTS + ADDITIONS] / LARGEST_ADDITION
        )
        moved = (np.tanh(additions) * bounded).sum(axis=1, keepdims=True) + shift
        offsets = np.zeros((len(rows), len(LEVELS)))
        np.cumsum(USUAL_GAP * np.exp(np.minimum(gaps, 8)), axis=1, out=offsets[:, 1:])
        mixed = sum(blends[:, [k]] * SHARES[k] for k in range(BLENDS))
        quantiles = np.sort(mixed + moved + offsets - offsets[:, [MEDIAN]], axis=1)
        return GateOutput(quantiles, weights, 1 / (1 + np.exp(-np.clip(paths, -15, 15))))


@cache
def shipped_weights() -> dict[str, Array]:
    """Return the arrays of the gate that new fits use."""
    with np.load(WEIGHTS_FILE, allow_pickle=False) as archive:
        return {name: archive[name] for name in archive.files if name != "probe"}


@cache
def shipped_gate() -> Gate:
    """Return the gate that new fits use."""
    return Gate(shipped_weights())
