"""Specs: the immutable values that name a model, from keywords or from a formula."""

from __future__ import annotations

import inspect
from collections.abc import Collection, Mapping, Sequence
from typing import Any, ClassVar, Self

import polars as pl

from tsframe.arguments import flattened, require_columns
from tsframe.arrays import Floats
from tsframe.contract.batch import Batch
from tsframe.contract.context import Context
from tsframe.contract.model import Model
from tsframe.errors import ArgumentError, FormulaError, TsFrameError, shown
from tsframe.formulas.parser import Node, call_arguments, parse_terms, split_formula, unknown_term
from tsframe.formulas.reading import is_regressor, read_regressors
from tsframe.formulas.response import Response, read_response
from tsframe.formulas.terms import Term, checked_terms

# The specs that `tsframe.models` defines, by their stored names: all that a saved mable can hold.
BUILT_IN: dict[str, type[Spec]] = {}


class Spec:
    """The base of all model specifications, such as `ETS` and `ARIMA`.

    A spec names a model without fitting it. It cannot be changed, can be pickled, and equals any
    other that means the same.

    Examples:
        >>> ts.ETS('y ~ trend("A")') == ts.ETS("y", trend="A"), isinstance(ts.ETS("y"), ts.Spec)
        (True, True)
    """

    # Each function that a formula may call, with the keyword that each of its parameters sets.
    _formula_calls: ClassVar[Mapping[str, Mapping[str, str]]] = {}
    # Whether `xreg` gives learned effects, which bound far values and stand in for missing ones.
    _learns_effects: ClassVar[bool] = False
    _response: Response
    _options: dict[str, Any]
    _written: tuple[str | None, dict[str, Any]]

    def __init_subclass__(cls, stored_as: str | None = None) -> None:
        # A public name never changes. Any other spec states a name for files to keep.
        if cls.__module__.startswith("tsframe.models.") and (stored_as or cls.__name__.isupper()):
            BUILT_IN[stored_as or cls.__name__] = cls

    def _define(self, y: str | Response, **keywords: Any) -> None:
        """Read the response or formula, and check it together with the keywords."""
        if not isinstance(y, str | Response):
            raise ArgumentError(
                f"{type(self).__name__}() got {shown(y)}; give the response as text: a column "
                "name, a transformation such as 'log(y)', or a formula."
            )
        response, spelled = (y, {}) if isinstance(y, Response) else self._read(y, keywords)
        state = vars(self)
        options = keywords | spelled
        if "xreg" in options:
            options["xreg"] = checked_terms(options["xreg"])
        state["_response"], state["_options"] = response, options | self._checked(options)
        plain = not isinstance(y, str) or y == response.column
        state["_written"] = (None, {}) if plain else (y, keywords)

    def _read(self, text: str, keywords: Mapping[str, Any]) -> tuple[Response, dict[str, Any]]:
        """Read a formula. Text that is none may be an odd column name, as the data will tell."""
        left, right = split_formula(text)
        try:
            spelled = {} if right is None else self._from_formula(parse_terms(right))
            for name, value in spelled.items():
                if keywords[name] is not self._defaults()[name] and repr(keywords[name]) != repr(
                    value
                ):
                    raise FormulaError(
                        f"{name} is given both in the formula {shown(text)} and as a keyword. "
                        "Keep one."
                    )
        except FormulaError:
            if not right or "(" in right or right[0].isspace():
                raise
            return Response(text), {}
        try:
            return read_response(left), spelled
        except FormulaError:
            return Response(left), spelled

    def _from_formula(self, nodes: Sequence[Node]) -> dict[str, Any]:
        """Return the keywords that a formula's terms spell."""
        accepted = self._defaults()
        if "xreg" in accepted and not self._formula_calls:
            return {name: v for name, v in read_regressors(nodes).items() if name in accepted}
        keywords: dict[str, Any] = {}
        for node in nodes:
            if node.kind != "call" or node.value not in self._formula_calls:
                if "xreg" in accepted and is_regressor(node):
                    keywords.setdefault("xreg", []).extend(read_regressors([node]).get("xreg", []))
                    continue
                raise unknown_term(node, type(self).__name__, list(self._formula_calls))
            meanings = self._formula_calls[node.value]
            for parameter, value in call_arguments(node, list(meanings)).items():
                if meanings[parameter] in keywords:
                    raise FormulaError(f"The formula gives {node.value}() twice. Keep one.")
                keywords[meanings[parameter]] = value
        return keywords

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        """Return the keywords that need checking, with equal values for equal meanings."""
        return {}

    def _model(self, context: Context) -> Model:
        """Return the mathematics of this spec for some data."""
        raise NotImplementedError

    def _kernels(self, context: Context, batch: Batch) -> Sequence[str]:
        """Return the slow kernels that a fit and a forecast will call, to compile side by side."""
        return ()

    def _other_columns(self) -> tuple[str, ...]:
        """Name the columns that it reads in the training data, besides response and regressors."""
        return ()

    def _labels(self) -> tuple[str, ...]:
        """Name those of them that a pool reads as further keys."""
        return ()

    def _check_keys(self, keys: pl.DataFrame) -> None:
        """Refuse to be fitted to series that lack one that it names."""

    def _own_features(self, data: pl.DataFrame) -> dict[str, Floats]:
        """Check the training data, and return any numbers for each row that its model needs."""
        return {}

    def _given(self, *names: str) -> list[Any]:
        """Return the options with these names."""
        return [self._options[name] for name in names]

    def _family(self) -> list[Spec]:
        """Return this spec and all specs inside it."""
        inside = [value for value in flattened(self._options.values()) if isinstance(value, Spec)]
        return [self, *(spec for each in inside for spec in each._family())]

    def _kinds(self) -> set[str]:
        """Return the class names of this spec and of any specs inside it."""
        return {type(spec).__name__ for spec in self._family()}

    def _terms(self) -> tuple[Term, ...]:
        """Return the regressors of this spec and of any specs inside it."""
        return tuple(term for spec in self._family() for term in spec._options.get("xreg", ()))

    def _for_columns(self, columns: Collection[str]) -> Self:
        """Settle whether the text named a column outright, and require the response."""
        text, keywords = self._written
        if text is not None and text in columns:
            return self._restored(Response(text), keywords)
        column = self._response.column
        if column not in columns and ("~" in column or "(" in column):
            left, right = split_formula(column)
            try:
                self._from_formula([] if right is None else parse_terms(right))
                read_response(left)
            except TsFrameError as error:
                raise FormulaError(f"There is no column {shown(column)}. {error}") from None
        require_columns([column], columns)
        return self

    @classmethod
    def _restored(cls, response: Response, options: Mapping[str, Any]) -> Self:
        spec = cls.__new__(cls)
        required = {name: v for name, v in options.items() if name not in cls._defaults()}
        spec._define(response, **(required | cls._defaults() | dict(options)))
        return spec

    @classmethod
    def _defaults(cls) -> dict[str, Any]:
        parameters = list(inspect.signature(cls.__init__).parameters.values())[1:]
        return {p.name: p.default for p in parameters if p.default is not p.empty}

    def _keywords(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """Pick the keyword arguments out of a constructor's locals."""
        return {name: arguments[name] for name in self._defaults()}

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A spec cannot be changed; make a new {type(self).__name__}.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Spec) or type(other) is not type(self):
            return NotImplemented
        return (self._response, self._options) == (other._response, other._options)

    def __hash__(self) -> int:
        return hash((type(self).__name__, self._response, *self._options.values()))

    def __repr__(self) -> str:
        defaults = self._defaults()
        given = [
            f"{name}={value!r}"
            for name, value in self._options.items()
            if value != defaults.get(name) and value != ()
        ]
        return f"{type(self).__name__}({', '.join([str(self._response), *given])})"
