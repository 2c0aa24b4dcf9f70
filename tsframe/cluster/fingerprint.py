"""Tell whether a pipeline has changed, from one process to another."""

from __future__ import annotations

import dis
import hashlib
import re
import sys
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import pairwise
from types import CellType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import polars as pl

from tsframe.contract.spec import Spec
from tsframe.formulas.terms import Term, leaves
from tsframe.tables.rows import Rows

_COLLECTING = {"append", "extend", "add"}


def fingerprint_of(pipeline: object) -> str:
    """Hash a function's code, and the user's own values and functions that it refers to."""
    return hashlib.sha256("\0".join(_parts(pipeline, {})).encode(errors="replace")).hexdigest()


def _is_users(item: object) -> bool:
    """Tell a user's code from an installed library's, which is known by its name alone."""
    name = item.__name__ if isinstance(item, ModuleType) else getattr(item, "__module__", "") or ""
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    package = name.partition(".")[0]
    return not (package == "tsframe" or package in sys.stdlib_module_names or "-packages" in file)


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _ingredients(function: FunctionType) -> list[Any]:
    """Return a function's instructions, and the values that it reads but does not keep tally in."""
    steps = [step for code in _codes(function.__code__) for step in dis.get_instructions(code)]
    tallies = {s.argval for s in steps if s.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    tallies |= {
        s.argval
        for s, then in pairwise(steps)
        if isinstance(then.argval, str) and then.argval in _COLLECTING and isinstance(s.argval, str)
    }
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    known = function.__globals__ | {
        name: cell.cell_contents for name, cell in cells if cell != CellType()
    }
    names = dict.fromkeys(
        s.argval
        for s in steps
        if s.opname in ("LOAD_GLOBAL", "LOAD_NAME")
        or (s.opname == "LOAD_DEREF" and s.argval in function.__code__.co_freevars)
    )
    attributes = dict.fromkeys(s.argval for s in steps if s.opname in ("LOAD_ATTR", "LOAD_METHOD"))
    read = [
        known.get(name)
        for name in names
        if name not in tallies or not isinstance(known.get(name), int | list | set)
    ]
    modules = [vars(value) for value in read if isinstance(value, ModuleType) and _is_users(value)]
    return [
        [(s.opname, None if isinstance(s.argval, CodeType) else s.argval) for s in steps],
        function.__defaults__,
        function.__kwdefaults__,
        read,
        [module.get(name) for module in modules for name in attributes],
    ]


def _parts(item: Any, seen: dict[int, object]) -> Iterator[str]:
    if isinstance(item, str | bytes | int | float | None):
        yield repr(item)
    elif isinstance(item, tuple) or id(item) not in seen:
        seen[id(item)] = item
        yield type(item).__name__
        for part in _inside(item):
            yield from _parts(part, seen)


def _inside(item: Any) -> list[Any]:
    if isinstance(item, list | tuple):
        return list(item)
    if isinstance(item, set | frozenset):
        return sorted(map(repr, item))
    if isinstance(item, Mapping):
        return list(item.items())
    if isinstance(item, partial):
        return [item.func, item.args, item.keywords]
    if isinstance(item, MethodType):
        return [item.__func__, item.__self__]
    if isinstance(item, FunctionType) and _is_users(item):
        return _ingredients(item)
    if isinstance(item, type) and _is_users(item):
        members = [
            p for p in vars(item).items() if not (p[0].startswith("_") and not callable(p[1]))
        ]
        return [item.__bases__, members]
    if isinstance(item, ModuleType):
        return [item.__name__]
    if _is_users(type(item)) or isinstance(item, SimpleNamespace):
        return [type(item), getattr(item, "__dict__", None)]
    return [_described(item)]


def _described(item: Any) -> str:
    if isinstance(item, Rows):
        item = item.to_polars()
    if isinstance(item, pl.DataFrame | pl.Series):
        table = pl.DataFrame(item)
        return f"{table.schema}{_described(table.hash_rows().to_numpy()) if table.width else ''}"
    if type(item).__module__.startswith("pandas") and hasattr(item, "to_csv"):
        return str(item.to_csv())
    if isinstance(item, np.ndarray):
        return (
            repr(item.tolist())
            if item.dtype == object
            else hashlib.sha256(item.tobytes()).hexdigest()
        )
    if isinstance(item, Term | Spec):
        return repr(item) + "".join(term._identity for term in _defined_terms(item))
    if isinstance(item, pl.Expr | pl.LazyFrame):
        return _exactly(item)
    # Long arrays print only their ends.
    for method in ("to_pydict", "to_pylist", "tolist"):
        if type(item).__module__.startswith(("pandas", "pyarrow")) and hasattr(item, method):
            return repr(getattr(item, method)())
    return re.sub(" at 0x[0-9a-fA-F]+", "", repr(item))


def _defined_terms(item: Term | Spec) -> list[Term]:
    """Return the regressors that print less than they hold."""
    terms = leaves([item] if isinstance(item, Term) else item._terms())
    return [term for term in terms if term._definition or term._events]


def _exactly(item: pl.Expr | pl.LazyFrame) -> str:
    """Describe an expression or a plan with the arguments that its printed form leaves out."""
    printed = str(item) if isinstance(item, pl.Expr) else item.explain(optimized=False)
    if "python_udf" in printed or "OPAQUE" in printed:  # a pickled function varies by process
        return printed
    try:
        content = item.meta.serialize() if isinstance(item, pl.Expr) else item.serialize()
    except (pl.exceptions.PolarsError, ImportError):
        return printed
    return hashlib.sha256(content).hexdigest()
