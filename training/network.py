"""The gate in torch, which mirrors `tsframe.models.auto.gate`."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import pad, silu

from training.recipe import READING, SHAPE, WIDTH
from tsframe.arrays import Array
from tsframe.models.auto import gate

EXPERTS, TESTED, OUTPUTS = SHAPE.experts, len(READING.tested), [*SHAPE.outputs.values()]
SIZE, DEPTH, MEMORY = 160, 3, 32
SHARES = torch.tensor(SHAPE.shares).float()


class Network(nn.Module):
    """It standardises its inputs while it learns; `arrays` folds that into the first layer."""

    def __init__(self, sample: Tensor) -> None:
        super().__init__()
        self.centre, self.spread = sample.mean(0), sample.std(0).clamp(min=0.2)
        self.input = nn.Linear(WIDTH, SIZE)
        self.hidden = nn.ModuleList(nn.Linear(SIZE, SIZE) for _ in range(DEPTH))
        self.output = nn.Linear(SIZE, sum(OUTPUTS))
        self.memory, self.paths = nn.Linear(SIZE + WIDTH, MEMORY), nn.Linear(MEMORY, 2)
        with torch.no_grad():
            self.output.weight *= 0.1
            self.output.bias.split(OUTPUTS)[1].copy_(torch.tensor([1.0, 1.0, 0.4] * gate.BLENDS))

    def _first_layer(self) -> tuple[Tensor, Tensor]:
        weight = self.input.weight / self.spread
        return weight, self.input.bias - weight @ self.centre

    def features(self, inputs: Tensor) -> Tensor:
        hidden = nn.functional.linear(inputs, *self._first_layer())
        for layer in self.hidden:
            hidden = hidden + layer(silu(hidden))
        return silu(hidden)

    def forward(self, inputs: Tensor, forecasts: Tensor) -> Tensor:
        outputs = self.output(self.features(inputs)).split(OUTPUTS, 1)
        preferences, trust, additions, shift, gaps = outputs
        experts, added = forecasts[:, :EXPERTS], forecasts[:, EXPERTS:]
        records = inputs[:, READING.records]
        records = pad(records, (0, EXPERTS - TESTED))
        trust = trust.view(-1, gate.BLENDS, len(READING.records))
        scores = preferences.view(-1, gate.BLENDS, EXPERTS) - trust @ records
        weights = (scores - 2 * (1 + experts.abs() / 4).log()[:, None]).softmax(2)
        blends = (weights * experts[:, None]).sum(2)
        bounded = SHAPE.largest_addition * (added / SHAPE.largest_addition).tanh()
        moved = (additions.tanh() * bounded).sum(1, keepdim=True) + shift
        offsets = pad((SHAPE.usual_gap * gaps.clamp(max=8).exp()).cumsum(1), (1, 0))
        return blends @ SHARES + moved + offsets - offsets[:, SHAPE.median, None]

    def persistence(self, features_and_inputs: Tensor) -> Tensor:
        logits: Tensor = self.paths(silu(self.memory(features_and_inputs)))
        return logits

    @torch.no_grad()
    def arrays(self) -> dict[str, Array]:
        """Return the weights as the package stores them."""
        layers = {f"hidden{k}": layer for k, layer in enumerate(self.hidden)}
        pairs = {
            name: (layer.weight, layer.bias)
            for name, layer in (
                layers | {"output": self.output, "memory": self.memory, "paths": self.paths}
            ).items()
        }
        result = {}
        for name, (weight, bias) in (pairs | {"input": self._first_layer()}).items():
            result[f"{name}.weight"] = np.ascontiguousarray(weight.numpy().T, np.float16)
            result[f"{name}.bias"] = bias.detach().numpy().copy()
        return result
