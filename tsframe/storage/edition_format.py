"""A model's edition as JSON, and each distinct gate's weights once in the archive."""

from __future__ import annotations

import hashlib
import io
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from tsframe.arrays import Array
from tsframe.contract.context import Edition
from tsframe.contract.spec import Spec
from tsframe.models.auto.gate import shipped_weights

_GATED = {"AUTO", "EXPERTS"}
_FIRST_WITH_GATE = 4


class Gates:
    """The weights that one file holds, by a digest of their content."""

    def __init__(self) -> None:
        self._weights: dict[str, Mapping[str, Array]] = {}

    def encode(self, edition: Edition, spec: Spec) -> Any:
        """Return an edition as JSON, and keep its gate if the spec uses one."""
        if edition.number < _FIRST_WITH_GATE:
            return edition.number
        if edition.members:
            pairs = zip(edition.members, spec._options["specs"], strict=True)
            return {"number": edition.number, "members": [self.encode(*pair) for pair in pairs]}
        if not spec._kinds() & _GATED:
            return {"number": edition.number}
        weights = shipped_weights() if edition.gate is None else edition.gate
        digest = hashlib.sha256()
        for name in sorted(weights):
            digest.update(weights[name].tobytes())
        self._weights[digest.hexdigest()[:16]] = weights
        return {"number": edition.number, "gate": digest.hexdigest()[:16]}

    def write(self, archive: zipfile.ZipFile) -> None:
        """Add the weights that `encode` kept."""
        for digest, weights in self._weights.items():
            for name, array in weights.items():
                with archive.open(f"gates/{digest}/{name}.npy", "w") as member:
                    np.save(member, array, allow_pickle=False)

    def decode(self, stored: Any, archive: zipfile.ZipFile) -> Edition:
        """Return what `encode` was given."""
        if isinstance(stored, int):
            from tsframe.legacy.editions import earlier_edition

            return earlier_edition(stored)
        members = tuple(self.decode(member, archive) for member in stored.get("members", ()))
        digest = stored.get("gate")
        if digest is not None and digest not in self._weights:
            folder = f"gates/{digest}/"
            self._weights[digest] = {
                name[len(folder) : -len(".npy")]: np.load(io.BytesIO(archive.read(name)))
                for name in archive.namelist()
                if name.startswith(folder)
            }
        return Edition(stored["number"], self._weights.get(digest), members)
