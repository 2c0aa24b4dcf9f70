"""Specs as JSON. Only the built-in specs can be named by a file."""

from __future__ import annotations

from dataclasses import astuple, replace
from typing import Any

from tsframe.contract.spec import BUILT_IN, Spec
from tsframe.errors import FileError, shown
from tsframe.formulas.events import Events
from tsframe.formulas.portable import to_expression, to_tree
from tsframe.formulas.response import Response
from tsframe.formulas.terms import Term, expression_term, spline


def encode(value: Any) -> Any:
    """Return a spec, or a value inside one, as JSON."""
    if isinstance(value, Spec):
        stored_as = {kind: name for name, kind in BUILT_IN.items()}.get(type(value))
        if stored_as is None:
            raise FileError(
                f"{type(value).__name__} is your own class, and a saved mable holds no code. Keep "
                "the built-in models with select(), or save the forecasts with write_parquet()."
            )
        options = {name: encode(option) for name, option in value._options.items()}
        return {"spec": stored_as, "response": list(value._response), "options": options}
    if isinstance(value, Term):
        if value._events is not None:
            return {"events": astuple(value._events)}
        if value._parts:
            return {"interaction": encode(value._parts)}
        if value._kind == "spline":
            return {"spline": value._feature, "knots": value._knots}
        if value._times:
            return {"dated": value._kind, "times": value._times}
        if value._expression is None:
            return {"term": [value._kind, value._feature, value._count, value._period]}
        tree = to_tree(value._expression)
        if tree is None:
            raise FileError(
                f"The regressor {value!r} uses an operation that a saved mable cannot hold. Add it "
                "as a column with mutate(), and name that column in xreg."
            )
        return {"expression": tree, "name": value._feature, "factors": encode(value._factors)}
    if not isinstance(value, range | tuple | str | int | float | None):
        raise FileError(
            f"The learner {shown(value)} is your own object, and a saved mable holds no code. Use "
            "learner='boost' or 'linear', or save the forecasts with write_parquet()."
        )
    if isinstance(value, range):
        return {"range": [value.start, value.stop]}
    return [encode(item) for item in value] if isinstance(value, tuple) else value


def decode(value: Any) -> Any:
    """Return what `encode` was given."""
    if isinstance(value, list):
        return tuple(decode(item) for item in value)
    if not isinstance(value, dict):
        return value
    if "spec" in value:
        options = {name: decode(option) for name, option in value["options"].items()}
        return BUILT_IN[value["spec"]]._restored(Response(*value["response"]), options)
    if "events" in value:
        return Term("holidays", _events=Events(*decode(value["events"])))
    if "dated" in value:
        return Term(value["dated"], _times=decode(value["times"]))
    if "expression" in value:
        term = expression_term(to_expression(value["expression"]), value["name"])
        return replace(term, _factors=decode(value.get("factors", [])))
    if "interaction" in value:
        return Term("interaction", _parts=decode(value["interaction"]))
    if "spline" in value:
        return spline(value["spline"], value["knots"])
    return Term(*value["term"]) if "term" in value else range(*value["range"])
