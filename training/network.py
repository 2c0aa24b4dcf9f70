"""The gate in torch, which mirrors `tsframe.models.auto.gate`."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import pad, silu

from training.recipe import READING, SHAPE, WIDTH
from tsframe.arrays import Array
from tsframe.models.auto import gate
from tsframe.models.auto.reading import LEAST_SIZE

EXPERTS, TESTED, OUTPUTS = SHAPE.experts, len(READING.tested), [*SHAPE.outputs.values()]
SIZE, DEPTH, MEMORY = 208, 3, 32
SHARES = torch.tensor(SHAPE.shares).float()


_OWN_GAPS = torch.tensor([SHAPE.own_gaps])
_RECORDS = torch.tensor(READING.records).view(1, -1)


def fast_products() -> torch.autocast:
    """Multiply matrices in bfloat16, where the processor does that faster."""
    return torch.autocast("cpu", enabled=torch.cpu._is_avx512_bf16_supported())


class Network(nn.Module):
    """It standardises its inputs while it learns; `arrays` folds that into the weights."""

    def __init__(self, sample: Tensor) -> None:
        super().__init__()
        self.centre, self.spread = sample.mean(0), sample.std(0).clamp(min=0.2)
        self.input = nn.Linear(WIDTH, SIZE)
        self.hidden = nn.ModuleList(nn.Linear(SIZE, SIZE) for _ in range(DEPTH))
        self.output = nn.Linear(SIZE, sum(OUTPUTS))
        self.memory, self.paths = (
            nn.Linear(SIZE + WIDTH, MEMORY),
            nn.Linear(MEMORY, SHAPE.path_outputs),
        )
        with torch.no_grad():
            self.output.weight *= 0.1
            self.output.bias.split(OUTPUTS)[-1].fill_(-1.5)
            self.paths.bias[2] = -4
            self.output.bias.split(OUTPUTS)[1].copy_(torch.tensor([1.0, 1.0, 0.4] * gate.BLENDS))

    def standardised(self, inputs: Tensor) -> Tensor:
        return (inputs - self.centre) / self.spread

    def _for_plain_inputs(self, layer: nn.Linear) -> tuple[Tensor, Tensor]:
        """Return a layer whose last inputs are standardised as one that takes them as they are."""
        own = layer.weight[:, -WIDTH:] / self.spread
        return torch.cat([layer.weight[:, :-WIDTH], own], 1), layer.bias - own @ self.centre

    def features(self, inputs: Tensor) -> Tensor:
        with fast_products():
            hidden = self.input(self.standardised(inputs)).float()
            for layer in self.hidden:
                hidden = hidden + layer(silu(hidden))
        return silu(hidden)

    def forward(self, inputs: Tensor, forecasts: Tensor) -> Tensor:
        with fast_products():
            outputs = self.output(self.features(inputs)).float().split(OUTPUTS, 1)
        preferences, trust, additions, shift, gaps, multiples = outputs
        experts, added = forecasts[:, :EXPERTS], forecasts[:, EXPERTS:]
        records = inputs.gather(1, _RECORDS.expand(len(inputs), -1)).view(len(inputs), -1, TESTED)
        records = pad(records, (0, EXPERTS - TESTED))
        trust = trust.view(-1, gate.BLENDS, len(READING.records))
        scores = preferences.view(-1, gate.BLENDS, EXPERTS) - trust @ records
        weights = (scores - 2 * (1 + experts.abs() / 4).log()[:, None]).softmax(2)
        blends = (weights * experts[:, None]).sum(2)
        bounded = SHAPE.largest_addition * (added / SHAPE.largest_addition).tanh()
        moved = (additions.tanh() * bounded).sum(1, keepdim=True) + shift
        own = inputs.gather(1, _OWN_GAPS.expand(len(inputs), -1)).exp() - LEAST_SIZE
        own = (own * multiples.clamp(max=3).exp()).view(len(own), -1, gaps.shape[1]).sum(1)
        gaps = SHAPE.usual_gap * gaps.clamp(max=8).exp() + own
        offsets = pad(gaps.cumsum(1), (1, 0))
        return blends @ SHARES + moved + offsets - offsets[:, SHAPE.median, None]

    def persistence(self, features_and_inputs: Tensor) -> Tensor:
        with fast_products():
            hidden = self.memory(features_and_inputs)
        logits: Tensor = self.paths(silu(hidden.float()))
        return logits

    @torch.no_grad()
    def arrays(self) -> dict[str, Array]:
        """Return the weights as the package stores them."""
        layers = {f"hidden{k}": layer for k, layer in enumerate(self.hidden)}
        pairs = {
            name: (layer.weight, layer.bias)
            for name, layer in (layers | {"output": self.output, "paths": self.paths}).items()
        }
        result = {}
        for name, (weight, bias) in (
            pairs
            | {name: self._for_plain_inputs(getattr(self, name)) for name in ("input", "memory")}
        ).items():
            result[f"{name}.weight"] = np.ascontiguousarray(weight.numpy().T, np.float16)
            result[f"{name}.bias"] = bias.detach().numpy().copy()
        return result
