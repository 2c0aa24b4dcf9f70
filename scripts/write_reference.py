"""Write docs/reference.md from the signatures and docstrings of the public names."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tsframe as ts
from tsframe.tables.frame import Components
from tsframe.tables.grouped import Grouped

TARGET = Path(__file__).parent.parent / "docs" / "reference.md"
HEADER = """# API reference

Generated from the docstrings by `scripts/write_reference.py`. `help()` shows the same text with
types and examples.
"""
MODULES = ("features", "classic", "cluster", "datasets")


def public_objects() -> Iterator[tuple[str, Any]]:
    """Yield every public function and class, and those that verbs return."""
    yield from ((f"ts.{name}", getattr(ts, name)) for name in ts.__all__ if name not in MODULES)
    yield from (("Grouped", Grouped), ("Components", Components))
    for module in MODULES:
        names = getattr(ts, module).__all__
        yield from ((f"ts.{module}.{name}", getattr(getattr(ts, module), name)) for name in names)


def members(owner: type) -> Iterator[tuple[str, Any]]:
    """Yield the public methods and properties that a class does not inherit from a public one."""
    for base in reversed(owner.__mro__):
        if base is owner or (owner is ts.TsFrame and base is not object):
            for name, member in vars(base).items():
                if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, property)):
                    yield name, member


def signature(item: Any) -> str:
    if isinstance(item, property) or item in (ts.Mable, ts.Spec, Grouped, Components):
        return ""
    if inspect.isclass(item) and issubclass(item, Exception):
        return f"({item.__base__.__name__})"
    given = inspect.signature(item)
    bare = [p.replace(annotation=p.empty) for p in given.parameters.values() if p.name != "self"]
    return str(inspect.Signature(bare))


def description(item: Any) -> str:
    text = (inspect.getdoc(item) or "").split("\nExamples:")[0]
    text = re.sub(r"\n {8}", " ", re.sub(r"(Args|Attributes):\n", "", text))
    return re.sub(r"(?m)^ {4}(\*{0,2}\w+): ", r"- `\1`: ", text).strip()


def reference() -> str:
    parts = [HEADER]
    for name, item in public_objects():
        parts.append(f"## {name}\n\n`{name}{signature(item)}`\n\n{description(item)}\n")
        for member_name, member in members(item) if inspect.isclass(item) else ():
            title = f"{name.removeprefix('ts.')}.{member_name}"
            parts.append(
                f"### {title}\n\n`.{member_name}{signature(member)}`\n\n{description(member)}\n"
            )
    return "\n".join(parts)


if __name__ == "__main__":
    TARGET.write_text(reference(), encoding="utf-8")
