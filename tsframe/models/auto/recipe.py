"""A recipe: all that AUTO takes from the package and not from the data. A saved model keeps it."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tsframe.arrays import Array
from tsframe.contract.context import Context
from tsframe.models.auto.gate import Gate, Shape
from tsframe.models.auto.reading import Reading

RECIPE_FILE, WEIGHTS_FILE = (Path(__file__).with_name(n) for n in ("recipe.json", "gate.npz"))
# The name under which an edition holds its recipe.
RECIPE = "recipe"


class Stage(NamedTuple):
    """A function's name in `preparation.STAGES` or `stages.STAGES`, and its keywords."""

    name: str
    constants: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Recipe:
    """JSON that names the stages, their constants and the gate's inputs; and the gate's weights."""

    text: str
    weights: Mapping[str, Array]
    # The stages of preparation that a spec does without.
    skipped: tuple[str, ...] = ()

    @cached_property
    def _parts(self) -> dict[str, Any]:
        return dict(json.loads(self.text))

    def _stages(self, part: str) -> list[Stage]:
        return [Stage(*stage) for stage in self._parts[part].items()]

    @property
    def before_gate(self) -> list[Stage]:
        """The stages that prepare a series."""
        return [s for s in self._stages("before the gate") if s.name not in self.skipped]

    @property
    def after_gate(self) -> list[Stage]:
        """The stages that turn the gate's quantiles into forecasts and paths."""
        return self._stages("after the gate")

    def has(self, part: str) -> bool:
        """Tell whether the fit has some part."""
        return part in self._parts["fit"]

    def constants(self, part: str) -> Mapping[str, Any]:
        """Return the constants of a stage, of the `gate`, or of a part of the fit."""
        stages = dict(self.before_gate + self.after_gate)
        return dict((stages | self._parts["fit"] | {"gate": self._parts["gate"]})[part])

    @cached_property
    def reading(self) -> Reading:
        """The gate's inputs."""
        return Reading(*(self._parts[part] for part in ("experts", "additions", "facts")))

    @cached_property
    def shape(self) -> Shape:
        """What the gate gives."""
        return Shape(self.reading, **self.constants("gate"))

    @cached_property
    def gate(self) -> Gate:
        """The network."""
        return Gate(self.weights, self.shape)


@cache
def shipped_recipe() -> Recipe:
    """Return the recipe that new fits use."""
    with np.load(WEIGHTS_FILE, allow_pickle=False) as archive:
        weights = {name: archive[name] for name in archive.files if name != "probe"}
    return Recipe(RECIPE_FILE.read_text("utf-8"), weights)


def recipe_for(context: Context) -> Recipe:
    """Return the recipe that a model was stored with, or else the one that ships."""
    recipe: Recipe = context.edition.stored.get(RECIPE) or shipped_recipe()
    return recipe
