"""Rebuild the gate's weights from a seed."""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import TypeVar

import numpy as np
import torch
from scipy.special import ndtri

from training.examples import ROWS_IN_BATCH, Examples, probe, scattered_steps, whole_paths
from training.losses import Targets, forecast_loss, path_loss
from training.network import Network
from training.optimiser import Optimiser
from training.recipe import OFFERED, READING, RECIPE, SHAPE, WIDTH
from tsframe.models.auto import gate
from tsframe.models.auto.recipe import WEIGHTS_FILE

Result = TypeVar("Result")
_BATCH, _RATE = 2048, 3e-3
_PATH_STEPS, _PATH_BATCHES, _PATH_UPDATES = 24, 300, 1500
_BEGAN = time.monotonic()


def say(text: str) -> None:
    print(f"{time.monotonic() - _BEGAN:5.0f} s  {text}", flush=True)


def in_processes(work: Callable[[int], Result], count: int, processes: int) -> Iterator[Result]:
    if processes == 1:
        yield from map(work, range(count))
        return
    with get_context("spawn").Pool(processes) as pool:
        yield from pool.imap(work, range(count), 2)


def stacked(batches: Iterator[Examples], count: int) -> list[torch.Tensor]:
    """Join batches of examples without holding them twice."""
    columns: list[np.ndarray] = []
    for number, batch in enumerate(batches):
        columns = columns or [np.empty((count, *part.shape), part.dtype) for part in batch]
        for column, part in zip(columns, batch, strict=True):
            column[number] = part
    return [torch.from_numpy(column).flatten(0, 1) for column in columns]


def train_quantiles(network: Network, examples: list[torch.Tensor], epochs: int) -> None:
    inputs, forecasts, *targets = examples
    optimiser = Optimiser([network.input, *network.hidden, network.output])
    batches = len(inputs) // _BATCH
    for epoch in range(epochs):
        total = 0.0
        pairs = 2 * torch.randperm(len(inputs) // 2)[:, None] + torch.arange(2)
        for number, rows in enumerate(pairs.ravel()[: batches * _BATCH].view(batches, _BATCH)):
            picked = (part.index_select(0, rows).float() for part in (inputs, forecasts))
            loss = forecast_loss(network(*picked), Targets(*(part[rows] for part in targets)))
            network.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 0.1, error_if_nonfinite=True)
            done = (epoch * batches + number + 1) / (epochs * batches)
            optimiser.step(_RATE * min(done / 0.03, 1 - done))
            total += loss.item() / batches
        say(f"epoch {epoch + 1}: loss {total:.5f}")


def normal_scores(
    quantiles: np.ndarray, examples: Examples, rng: np.random.Generator
) -> np.ndarray:
    """Return where each actual value fell in its forecast. Ties are broken at random."""
    knots, rows = ndtri(SHAPE.levels), np.arange(len(quantiles))
    actual = examples.actual
    piece = np.clip((quantiles < actual[:, None]).sum(axis=1) - 1, 0, len(knots) - 2)
    low, high = quantiles[rows, piece], quantiles[rows, piece + 1]
    scores = knots[piece] + (actual - low) / (high - low + 1e-6) * np.diff(knots)[piece]
    below = np.append(0, SHAPE.levels)[(quantiles <= examples.floor[:, None]).sum(axis=1)]
    tied = ndtri(np.maximum(below, SHAPE.levels[0]) * rng.uniform(0.001, 1, len(rows)))
    return np.where(examples.actual <= examples.floor, tied, scores).clip(-3.5, 3.5)


def train_paths(
    network: Network, batches: Iterator[tuple[Examples, np.ndarray]], seed: int
) -> None:
    """Fit the layers that say how errors last from step to step, leaving the rest as it is."""
    torch.manual_seed(seed)
    rng, parts = np.random.default_rng(seed), []
    for examples, gaps in batches:
        inputs, forecasts = (torch.from_numpy(part).float() for part in examples[:2])
        with torch.no_grad():
            found = normal_scores(network(inputs, forecasts).sort().values.numpy(), examples, rng)
            hidden = (
                torch.cat([network.features(inputs), network.standardised(inputs)], 1)
                .half()
                .view(len(gaps), _PATH_STEPS, -1)
            )
        parts.append(
            (hidden, torch.from_numpy(found).float().view(gaps.shape), torch.from_numpy(gaps))
        )
    hidden, scores, gaps = (torch.cat(part) for part in zip(*parts, strict=True))
    parameters = [*network.memory.parameters(), *network.paths.parameters()]
    optimiser = torch.optim.AdamW(parameters, weight_decay=0.3)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 3e-3, _PATH_UPDATES)
    for _ in range(_PATH_UPDATES):
        rows = torch.randint(len(scores), (256,))
        logits, size = (
            network.persistence(hidden.index_select(0, rows).float()),
            RECIPE.constants("paths_with_breaks")["size"],
        )
        loss = path_loss(logits, scores[rows], gaps[rows], size)
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(parameters, 1.0, error_if_nonfinite=True)
        optimiser.step()
        schedule.step()
    say(f"paths: loss {loss.item():.3f}")


def require_same_in_numpy(network: Network) -> None:
    rows = np.abs(np.random.default_rng(0).normal(size=(50, WIDTH))).astype(np.float32)
    with torch.no_grad():
        parts = (READING.compressed(rows), rows[:, :OFFERED])
        expected = network(*map(torch.from_numpy, parts)).sort().values.numpy()
    np.testing.assert_allclose(
        gate.Gate(network.arrays(), SHAPE)(rows).quantiles, expected, 0.05, 0.05
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rows", type=int, default=3_600_000)
    parser.add_argument("--epochs", type=int, default=7)
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--out", type=Path, default=WEIGHTS_FILE)
    parser.add_argument("--examples", type=Path, help="a file that keeps them for another trial")
    asked = parser.parse_args()
    torch.manual_seed(asked.seed)
    torch.set_num_threads(asked.cores)
    torch.set_flush_denormal(True)
    fingerprint, count = probe(), asked.rows // ROWS_IN_BATCH
    if asked.examples and asked.examples.exists():
        examples = torch.load(asked.examples)
    else:
        batches = in_processes(partial(scattered_steps, asked.seed), count, asked.cores)
        examples = stacked(batches, count)
        if asked.examples:
            torch.save(examples, asked.examples)
    say(f"{len(examples[0]):,} examples")
    network = Network(examples[0][torch.randperm(len(examples[0]))[:100_000]].float())
    train_quantiles(network, examples, asked.epochs)
    del examples
    paths = partial(whole_paths, asked.seed, length=_PATH_STEPS)
    train_paths(network, in_processes(paths, _PATH_BATCHES, asked.cores), asked.seed)
    np.savez(asked.out, probe=fingerprint, **network.arrays())
    require_same_in_numpy(network)
    say(f"wrote {asked.out}")


if __name__ == "__main__":
    main()
