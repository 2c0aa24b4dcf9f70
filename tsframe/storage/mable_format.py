"""Mables as zip archives of JSON, Parquet and plain arrays: no pickle, and no code."""

from __future__ import annotations

import io
import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tsframe.arrays import Array, Ints
from tsframe.contract.batch import Fit, no_failures
from tsframe.contract.context import Context, Edition
from tsframe.contract.pooled import SHARED, Shared, shared_numbers
from tsframe.engine.column import ModelColumn
from tsframe.panel.panel import Panel
from tsframe.storage.edition_format import Recipes
from tsframe.storage.files import PathLike, atomic_write, reading, require_format
from tsframe.storage.frame_format import read_header, read_panel, write_panel
from tsframe.storage.spec_format import decode, encode

FORMAT, VERSION = "tsframe.mable", Edition().number
_MANIFEST, _DATA = "manifest.json", "data.parquet"


def write_mable(panel: Panel, columns: Mapping[str, ModelColumn], path: PathLike) -> None:
    """Write the training data once, and each column's spec and fits."""
    recipes = Recipes()
    models = [
        {
            "name": name,
            "spec": encode(column.spec),
            "edition": recipes.encode(column.context.edition, column.spec),
            "longest": column.context.longest,
            "levels": dict(column.context.levels),
            "reconciliation": column.reconciliation,
            "arrays": [key for key, array in column.fit.items() if array.dtype != object],
            "texts": {
                key: array.tolist()
                for key, array in column.fit.items()
                if array.dtype == object and not key.endswith(SHARED)
            },
            "pools": {
                key: [None if each is None else list(each.arrays) for each in _pools(array)[0]]
                for key, array in column.fit.items()
                if key.endswith(SHARED)
            },
        }
        for name, column in columns.items()
    ]
    data = io.BytesIO()
    write_panel(panel, "TsFrame", data)
    with (
        atomic_write(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr(
            _MANIFEST, json.dumps({"format": FORMAT, "version": VERSION, "models": models})
        )
        archive.writestr(_DATA, data.getbuffer(), zipfile.ZIP_STORED)
        recipes.write(archive)
        for number, column in enumerate(columns.values()):
            arrays = {key: column.fit[key] for key in models[number]["arrays"]}
            for key in models[number]["pools"]:
                distinct, arrays[key] = _pools(column.fit[key])
                for k, shared in enumerate(distinct):
                    arrays |= {
                        f"{key}/{k}/{n}": a for n, a in (shared.arrays if shared else {}).items()
                    }
            for key, array in arrays.items():
                with archive.open(f"{number}/{key}.npy", "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)


def _pools(column: Array) -> tuple[list[Shared | None], Ints]:
    """Return the distinct shared parts, which are stored once each, and each row's."""
    _, first, number = np.unique(shared_numbers(column), return_index=True, return_inverse=True)
    return column[first].tolist(), number


def read_mable(path: Path) -> tuple[Panel, dict[str, ModelColumn]]:
    """Read what `write_mable` wrote."""
    with reading(path, "a file from Mable.save()"), zipfile.ZipFile(path) as archive:
        manifest = json.loads(archive.read(_MANIFEST))
        require_format(manifest, FORMAT, VERSION, path)
        data = archive.read(_DATA)
        panel, columns = read_panel(data, read_header(data, path) or {}), {}
        recipes = Recipes()
        for number, model in enumerate(manifest["models"]):
            spec = decode(model["spec"])
            levels = {name: tuple(values) for name, values in model["levels"].items()}
            if manifest["version"] == 1:  # it filed levels under the terms' names
                levels = {
                    t._identity: levels[t._feature] for t in spec._terms() if t._feature in levels
                }
            context = Context(
                panel.calendar,
                model["longest"],
                levels,
                edition=recipes.decode(model.get("edition", 1), archive, manifest["version"]),
                key=panel.key,
            )
            fit = _read_fit(archive, number, model, len(panel.lengths))
            column = ModelColumn(spec, context, panel, fit, model["reconciliation"])
            # Kernels check no bounds, so nothing misshapen may reach them.
            column.model.check(fit)
            columns[model["name"]] = column
        return panel, columns


def _read_fit(archive: zipfile.ZipFile, number: int, model: Mapping[str, Any], count: int) -> Fit:
    def array(key: str) -> Array:
        return np.asarray(
            np.load(io.BytesIO(archive.read(f"{number}/{key}.npy")), allow_pickle=False)
        )

    fit: Fit = {}
    for key, pools in model.get("pools", {}).items():
        distinct = [
            None if names is None else Shared({name: array(f"{key}/{k}/{name}") for name in names})
            for k, names in enumerate(pools)
        ]
        fit[key] = np.array(distinct, dtype=object)[array(key)]
    for key in model["arrays"]:
        fit[key] = array(key)
        if fit[key].dtype not in (np.float64, np.int64, np.bool_):
            raise ValueError(f"its array {key!r} has the type {fit[key].dtype}")
    for key, texts in model["texts"].items():
        fit[key] = no_failures(count)
        fit[key][:] = texts
    if any(len(array) != count for array in fit.values()):
        raise ValueError("its fits do not match its data")
    return fit
