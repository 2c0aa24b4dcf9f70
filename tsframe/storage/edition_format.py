"""A model's edition as JSON, and each distinct recipe, with its weights, once in the archive."""

from __future__ import annotations

import hashlib
import io
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from tsframe.contract.context import Edition
from tsframe.contract.spec import Spec
from tsframe.models.auto import preparation, stages
from tsframe.models.auto.recipe import RECIPE, Recipe, shipped_recipe

_GATED = {"AUTO", "EXPERTS"}
_FIRST_WITH_GATE = 4
# Version 4 stored only the weights. This is the rest of its recipe.
_FIRST_RECIPE = Path(__file__).with_name("first_recipe.json")
_TEXT = "recipe.json"


class Recipes:
    """The recipes that one file holds, by a digest of their content."""

    def __init__(self) -> None:
        self._recipes: dict[str, Recipe] = {}

    def encode(self, edition: Edition, spec: Spec) -> Any:
        """Return an edition as JSON, and keep its recipe if the spec uses one."""
        if edition.number < _FIRST_WITH_GATE:
            return edition.number
        if edition.members:
            pairs = zip(edition.members, spec._options["specs"], strict=True)
            return {"number": edition.number, "members": [self.encode(*pair) for pair in pairs]}
        if not spec._kinds() & _GATED:
            return {"number": edition.number}
        recipe = edition.stored.get(RECIPE) or shipped_recipe()
        digest = hashlib.sha256(recipe.text.encode())
        for name in sorted(recipe.weights):
            digest.update(recipe.weights[name].tobytes())
        self._recipes[digest.hexdigest()[:16]] = recipe
        return {"number": edition.number, "gate": digest.hexdigest()[:16]}

    def write(self, archive: zipfile.ZipFile) -> None:
        """Add the recipes that `encode` kept."""
        for digest, recipe in self._recipes.items():
            archive.writestr(f"gates/{digest}/{_TEXT}", recipe.text)
            for name, array in recipe.weights.items():
                with archive.open(f"gates/{digest}/{name}.npy", "w") as member:
                    np.save(member, array, allow_pickle=False)

    def decode(self, stored: Any, archive: zipfile.ZipFile, version: int) -> Edition:
        """Return what `encode` was given."""
        if isinstance(stored, int):
            from tsframe.legacy.editions import earlier_edition

            return earlier_edition(stored)
        members = tuple(self.decode(each, archive, version) for each in stored.get("members", ()))
        if (digest := stored.get("gate")) is None:
            return Edition(stored["number"], members=members)
        if digest not in self._recipes:
            self._recipes[digest] = _read_recipe(archive, f"gates/{digest}/", version)
        return Edition(stored["number"], {RECIPE: self._recipes[digest]}, members)


def _read_recipe(archive: zipfile.ZipFile, folder: str, version: int) -> Recipe:
    text = (
        _FIRST_RECIPE.read_bytes() if version == _FIRST_WITH_GATE else archive.read(folder + _TEXT)
    )
    weights = {
        name[len(folder) : -len(".npy")]: np.load(io.BytesIO(archive.read(name)))
        for name in archive.namelist()
        if name.startswith(folder) and name.endswith(".npy")
    }
    recipe = Recipe(text.decode(), weights)
    for listed, known in ((recipe.before_gate, preparation), (recipe.after_gate, stages)):
        for name, _ in listed:
            if name not in known.STAGES:
                raise ValueError(f"its recipe has the stage {name!r}, which a later release added")
    _ = recipe.gate  # it checks the weights against the inputs
    return recipe
