"""Write docs/reference.md, which records the public names, and the site's page for each group."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl

import tsframe as ts
from tsframe.tables import frame, grouped, summaries

TARGET = Path(__file__).parent.parent / "docs" / "reference.md"
HEADER = """# API reference

Every public name, with its arguments. `help()` shows the details and an example, and so do the
pages of the documentation site. `scripts/write_reference.py` writes this list.
"""
MODULES = ("features", "classic", "cluster", "datasets")
# Classes that verbs return, and that are not made by name.
RETURNED = {"Grouped": grouped, "Components": frame, "Anomalies": frame} | dict.fromkeys(
    [
        "Changepoints",
        "Comparison",
        "Correlations",
        "Explanation",
        "HorizonAccuracy",
        "ImpulseResponses",
    ],
    summaries,
)
GROUPS = {
    "Frames": "TsFrame Grouped concat duplicates from_events",
    "Time": "fiscal fiscal_quarter fiscal_year yearmonth yearquarter yearweek",
    "Files": "load read_csv read_excel read_parquet read_table",
    "Models": " ".join(name for name in ts.__all__ if name.isupper()),
    "Regressors": (
        "as_of fourier holidays lag past pulse scenarios season spline step trading_days trend"
    ),
    "Fitted models": "Mable",
    "Forecasts": "Fable Distribution as_fable",
    "Other results": " ".join(name for name in RETURNED if name != "Grouped"),
    "Hierarchies": "bottom_up is_aggregated middle_out min_trace top_down",
    "Your own models": "Spec CustomModel BatchModel",
    "Features": "features",
    "Array functions": "classic",
    "Threads and clusters": "options precompile cluster",
    "Data sets": "datasets",
    "Errors": " ".join(name for name in ts.__all__ if name.endswith(("Error", "Warning"))),
}


def objects_of(group: str) -> Iterator[tuple[str, Any]]:
    """Yield a group's functions and classes, under the names that a user writes."""
    for name in GROUPS[group].split():
        if name in RETURNED:
            yield name, getattr(RETURNED[name], name)
        elif name in MODULES:
            module = getattr(ts, name)
            yield from ((f"ts.{name}.{own}", getattr(module, own)) for own in module.__all__)
        else:
            yield f"ts.{name}", getattr(ts, name)


def members(owner: Any) -> Iterator[tuple[str, Any]]:
    """Yield the public methods and properties that a class does not inherit from a public one."""
    for base in reversed(owner.__mro__) if inspect.isclass(owner) else ():
        if base is owner or owner in (ts.TsFrame, ts.Mable):
            for name, member in vars(base).items():
                if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, property)):
                    yield name, member


def entries(group: str) -> Iterator[tuple[str, Any]]:
    """Yield a group's functions and classes, each class followed by its members."""
    for name, item in objects_of(group):
        yield name, item
        for own, member in sorted(members(item)):
            yield f"{name.removeprefix('ts.')}.{own}", member


def parameters(item: Any) -> list[inspect.Parameter] | None:
    """Return the parameters without their types; None for what a user does not call."""
    returned = (ts.Mable, ts.Spec, grouped.Grouped, frame.Components, frame.Anomalies)
    if isinstance(item, property) or item in returned:
        return None
    if inspect.isclass(item) and issubclass(item, Exception | pl.DataFrame):
        return None
    given = inspect.signature(item).parameters.values()
    return [p.replace(annotation=p.empty) for p in given if p.name != "self"]


def signature(item: Any) -> str:
    if inspect.isclass(item) and issubclass(item, Exception):
        return f"({item.__base__.__name__})"
    return "" if (given := parameters(item)) is None else str(inspect.Signature(given))


def sections(item: Any) -> dict[str, str]:
    """Return a docstring's sections by their headings; its opening is under the empty one."""
    parts = re.split(r"(?m)^(Args|Attributes|Returns|Examples):\n", inspect.getdoc(item) or "")
    return dict(zip(["", *parts[1::2]], map(textwrap.dedent, parts[::2]), strict=True))


def page_name(group: str) -> str:
    return f"reference/{group.lower().replace(' ', '-')}.md"


def reference(linked: bool = False) -> str:
    """Return the list of all names; for the site, with links to the groups' pages."""
    lines = [HEADER]
    for group in GROUPS:
        lines.append(f"## {group}\n")
        for name, item in entries(group):
            call = (
                f"[`{name}`]({page_name(group)}#{name})" if linked else f"`{name}{signature(item)}`"
            )
            lines.append(f"- {call}: {sections(item)[''].splitlines()[0]}")
        lines.append("")
    return "\n".join(lines)


def group_page(group: str) -> str:
    """Return the full docstrings of a group, as Markdown."""
    parts, classes = [f"# {group}"], dict(objects_of(group))
    for name, item in entries(group):
        parts.append(f"{'##' if name in classes else '###'} {name} {{#{name}}}")
        if call := signature(item):
            wrapped = textwrap.fill(
                name + call, 80, subsequent_indent="    ", break_long_words=False
            )
            parts.append(f"```python\n{wrapped}\n```")
        for heading, text in sections(item).items():
            if heading == "Examples":
                parts.append(f"```pycon\n{text.strip().replace('<BLANKLINE>', '')}\n```")
            elif heading in ("Args", "Attributes"):
                parts.append(
                    re.sub(r"(?m)^(\*{0,2}\w+): ", r"- `\1`: ", text.replace("\n    ", " "))
                )
            else:
                parts.append(f"**{heading}:** {text}" if heading else text)
    return "\n\n".join(parts)


if __name__ == "__main__":
    TARGET.write_text(reference(), encoding="utf-8")
