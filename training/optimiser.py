"""Muon, which orthogonalises each matrix's update and so needs about half of Adam's steps."""

from __future__ import annotations

import torch
from torch import Tensor, nn

from training.network import fast_products

# A strong decay keeps the network smooth, which counts on series unlike the simulated ones.
_MOMENTUM, _DECAY = 0.95, 0.3
# Jordan's coefficients for the Newton–Schulz iteration.
_QUINTIC = (3.4445, -4.7750, 2.0315)


def _orthogonal(matrix: Tensor) -> Tensor:
    """Torch's own Muon does this in bfloat16 always, which is slow on most processors."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonal(matrix.T).T
    (a, b, c), x = _QUINTIC, matrix / (matrix.norm() + 1e-12)
    with fast_products():
        for _ in range(4):
            gram = x @ x.T
            x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=b, alpha=c), x, beta=a)
    return x.float()


class Optimiser:
    """Muon for the layers' matrices, and Adam for their biases."""

    def __init__(self, layers: list[nn.Linear]) -> None:
        self.matrices = [layer.weight for layer in layers]
        self.momenta = [torch.zeros_like(matrix) for matrix in self.matrices]
        self.adam = torch.optim.Adam(
            [layer.bias for layer in layers], betas=(0.9, 0.98), fused=True
        )

    @torch.no_grad()
    def step(self, rate: float) -> None:
        self.adam.param_groups[0]["lr"] = rate
        self.adam.step()
        for matrix, momentum in zip(self.matrices, self.momenta, strict=True):
            momentum.lerp_(matrix.grad, 1 - _MOMENTUM)
            update = _orthogonal(matrix.grad.lerp(momentum, _MOMENTUM))
            matrix.mul_(1 - rate * _DECAY).sub_(update, alpha=rate * 0.2 * max(matrix.shape) ** 0.5)
