"""The distribution column: a polars struct in which each row may have its own family."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

import numpy as np
import polars as pl

from tsframe import limits
from tsframe.arguments import whole_number
from tsframe.arrays import Floats, Ints
from tsframe.distributions.adjusted import Adjusted, Family
from tsframe.distributions.families import Normal, Sample, Transformed
from tsframe.distributions.paths import Paths, Strata, base_of, packed, path_counts, unpacked
from tsframe.distributions.power import Power
from tsframe.distributions.quantiles import KNOTS, Quantiles
from tsframe.errors import ArgumentError, ColumnError, shown

FAMILIES = pl.Enum(["normal", "box_cox", "sqrt", "sample", "logit", "quantiles", "paths"])
FIELDS: dict[str, Any] = {
    "family": FAMILIES,
    "mu": pl.Float64,
    "sigma": pl.Float64,
    "lambda": pl.Float64,
    "shift": pl.Float64,
    "values": pl.List(pl.Float64),
    # The length of the window behind a forecast, kept here so that it survives every verb.
    "trained_on": pl.UInt32,
    # What is done to a value of any family but a sample, in this order; null for nothing.
    **dict.fromkeys(("scale", "offset", "lower", "upper"), pl.Float64),
    # For a running total, the steps that it sums, so that it is scored against their sum.
    "summed": pl.UInt32,
    # For a joint forecast, each path's distance from `shift`, in single precision.
    "paths": pl.Binary,
}
DTYPE = pl.Struct(FIELDS)
UNADJUSTED = {"scale": 1.0, "offset": 0.0, "lower": -np.inf, "upper": np.inf}
_NORMAL, _BOX_COX, _SQRT, _SAMPLE, _LOGIT, _QUANTILES, _PATHS = range(7)
_BLOCK_VALUES = 1_000_000


def upgraded(column: pl.Series) -> pl.Series:
    """Give distributions from earlier formats, or from Spark, the present fields and types."""
    dtype = column.dtype
    known = (list(FIELDS)[:7], list(FIELDS)[:12], list(FIELDS))
    if dtype == DTYPE or not isinstance(dtype, pl.Struct) or list(dtype.to_schema()) not in known:
        return column
    fields = column.struct.unnest()
    fields = fields.cast({"family": pl.String}).cast(
        {name: FIELDS[name] for name in fields.columns}
    )
    return to_column(fields, column.name)


def to_fields(family: Family | Paths) -> pl.DataFrame:
    """Return one family's distributions as the fields that it uses; a NaN mean is null."""
    given: dict[str, Any] = {}
    if isinstance(family, Adjusted):
        given, family = dict(zip(UNADJUSTED, family[1:], strict=True)), family.base
    base = family.base if isinstance(family, Transformed) else family
    code = np.full(len(base.mu), _NORMAL, dtype=np.uint8)
    given["mu"] = base.mu
    if isinstance(base, Paths):
        code[:], given["shift"] = _PATHS, base_of(base.values)
        given["paths"] = packed(base.values - given["shift"][:, None])
    elif isinstance(base, Normal):
        given["sigma"] = base.sigma
    else:
        code[:] = _SAMPLE if isinstance(base, Sample) else _QUANTILES
        given["values"] = pl.Series(base.values).cast(FIELDS["values"])
    if isinstance(family, Transformed):
        power = family.power
        code[:] = np.select([power.root, power.logit], [_SQRT, _LOGIT], _BOX_COX)
        given |= {"lambda": power.lambda_, "shift": power.shift / power.scale}
        if (power.scale != 1).any():
            scale = given.get("scale", 1.0) * power.scale
            given["scale"] = scale if "offset" in given else np.where(scale == 1, np.nan, scale)
    names = pl.Series(FAMILIES.categories, dtype=FAMILIES)
    return pl.DataFrame({"family": names.gather(code), **given}, nan_to_null=True)


def null_fields() -> pl.DataFrame:
    """Return the fields of one absent distribution."""
    return pl.DataFrame(schema={name: FIELDS[name] for name in ("family", "mu")}).clear(1)


def to_column(given: pl.DataFrame, name: str) -> pl.Series:
    """Pack fields into the struct column, with nulls for those not given."""
    # Absent fields of one type share their memory.
    absent = {dtype for field, dtype in FIELDS.items() if field not in given}
    nulls = {dtype: pl.Series(dtype=dtype).clear(given.height) for dtype in absent}
    fields = pl.DataFrame(
        [
            given[name] if name in given else nulls[dtype].alias(name)
            for name, dtype in FIELDS.items()
        ]
    )
    if not fields["mu"].has_nulls():
        return fields.to_struct(name)
    packed = pl.when(pl.col("mu").is_not_null()).then(pl.struct(pl.all()))
    return fields.select(packed.alias(name)).to_series()


class Distribution:
    """A column of forecast distributions. Methods return numpy arrays in row order.

    A row without a distribution gives NaN. `Fable.distribution` returns one of these.

    Args:
        column: The response column of a forecast, as a polars Series.

    Examples:
        >>> forecast = ts.datasets.lynx().model(ts.NAIVE("Trappings")).forecast(h=2)
        >>> forecast.distribution.quantile(0.975).round()
        array([5723., 6687.])
    """

    def __init__(self, column: pl.Series) -> None:
        if not isinstance(column, pl.Series) or (column := upgraded(column)).dtype != DTYPE:
            raise ColumnError(
                f"{shown(getattr(column, 'name', column))} holds no distributions. Give the "
                "response column of a forecast."
            )
        self._column = column

    def __len__(self) -> int:
        return len(self._column)

    def __repr__(self) -> str:
        first = describe(self._column.head(6)) + ["…"] * (len(self) > 6)
        return f"<Distribution[{len(self):,}]> {', '.join(first)}"

    def mean(self) -> Floats:
        """Return the means.

        Examples:
            >>> forecast = ts.datasets.lynx().model(ts.NAIVE("Trappings")).forecast(h=2)
            >>> forecast.distribution.mean()
            array([3396., 3396.])
        """
        return self._each(lambda family, _: family.mean())

    def variance(self) -> Floats:
        """Return the variances.

        Examples:
            >>> forecast = ts.datasets.lynx().model(ts.NAIVE("Trappings")).forecast(h=2)
            >>> forecast.distribution.variance().round()
            array([1409724., 2819448.])
        """
        return self._each(lambda family, _: family.variance())

    def median(self) -> Floats:
        """Return the medians.

        Examples:
            >>> forecast = ts.datasets.lynx().model(ts.NAIVE("Trappings")).forecast(h=2)
            >>> forecast.distribution.median()
            array([3396., 3396.])
        """
        return self.quantile(0.5)

    def quantile(self, p: float | Floats) -> Floats:
        """Return the value that each distribution stays below with probability `p`.

        Args:
            p: A probability from 0 to 1, or one for each row.

        Examples:
            >>> forecast = ts.datasets.lynx().model(ts.NAIVE("Trappings")).forecast(h=2)
            >>> forecast.distribution.quantile(0.9).round()
            array([4918., 5548.])
        """
        each = self._per_row("p", p)
        given = np.asarray(p, dtype=np.float64).ravel()
        for outside in given[~((given >= 0) & (given <= 1))]:
            raise ArgumentError(f"p is {outside:g}; give a probability from 0 to 1.")
        if np.ndim(p) == 0:
            return self._each(lambda family, _: family.quantile(each[:1, None])[:, 0])
        return self._each(lambda family, rows: family.quantile(each[rows, None])[:, 0])

    def cdf(self, x: float | Floats) -> Floats:
        """Return the probabilities of values at or below `x`.

        Args:
            x: A number, or one for each row.

        Examples:
            >>> forecast = ts.datasets.lynx().model(ts.NAIVE("Trappings")).forecast(h=2)
            >>> forecast.distribution.cdf(5000).round(2)
            array([0.91, 0.83])
        """
        each = self._per_row("x", x)
        return self._each(lambda family, rows: family.cdf(each[rows]))

    def pdf(self, x: float | Floats) -> Floats:
        """Return the densities at `x`; for samples, a kernel estimate.

        Args:
            x: A number, or one for each row.

        Examples:
            >>> forecast = ts.datasets.lynx().model(ts.NAIVE("Trappings")).forecast(h=2)
            >>> forecast.distribution.pdf(3000).round(5)
            array([0.00032, 0.00023])
        """
        each = self._per_row("x", x)
        return self._each(lambda family, rows: family.pdf(each[rows]))

    def sample(self, n: int, seed: int | None = None) -> Floats:
        """Return draws from each distribution, as an array of rows × `n`.

        Of a joint forecast, each draw is one whole path, and none repeats until all were drawn.

        Args:
            n: The number of draws for each row.
            seed: Makes the draws repeatable.

        Examples:
            >>> forecast = ts.datasets.lynx().model(ts.NAIVE("Trappings")).forecast(h=2)
            >>> forecast.distribution.sample(100, seed=1).shape
            (2, 100)
        """
        n = whole_number("n", n)
        limits.require_within(
            n * len(self), limits.SIMULATED_VALUES, "The sample has {} values", "Use a smaller n."
        )
        generator = np.random.default_rng(None if seed is None else whole_number("seed", seed, 0))
        uniform = generator.random((len(self), n))

        def draw(family: Family, rows: Ints) -> Floats:
            if not isinstance(family, Sample):
                return family.quantile(uniform[rows])
            picks = (uniform[rows] * family.values.shape[1]).astype(np.int64)
            return np.take_along_axis(family.values, picks, axis=1)

        result = self._each(draw, (n,))
        turns = generator.integers(2**63)
        for (_, values), rows in _paths(self._column.struct.unnest()):
            order = np.random.default_rng(turns).permutation(values.shape[1])
            result[rows] = values[:, np.resize(order, n)]
        return result

    def _each(
        self, compute: Callable[[Family, Ints], Floats], shape: tuple[int, ...] = ()
    ) -> Floats:
        return per_family(self._column, compute, shape)

    def _per_row(self, name: str, value: object) -> Floats:
        try:
            return np.broadcast_to(np.asarray(value, dtype=np.float64), (len(self),))
        except (TypeError, ValueError) as error:
            raise ArgumentError(
                f"{name} is {shown(value)}; give one number, or one for each of the "
                f"{len(self):,} rows."
            ) from error


def per_family(
    column: pl.Series, compute: Callable[[Family, Ints], Floats], shape: tuple[int, ...] = ()
) -> Floats:
    """Compute on each family's rows, in blocks that keep temporary arrays small."""
    result = np.full((len(column), *shape), np.nan)
    with np.errstate(all="ignore"):
        for family, rows in families_of(column):
            result[rows] = compute(family, rows)
    return result


def families_of(column: pl.Series, with_paths: bool = True) -> Iterator[tuple[Family, Ints]]:
    """Yield blocks of distributions of one family, each with its rows. Paths come sorted."""
    fields = column.struct.unnest()
    adjusted = any(fields[name].count() for name in UNADJUSTED)
    for family, rows in _plain_families(fields):
        if adjusted and not isinstance(family, Sample):
            how = (fields[n].gather(rows).fill_null(v).to_numpy() for n, v in UNADJUSTED.items())
            yield Adjusted(family, *how), rows
        else:
            yield family, rows
    if with_paths:
        for paths, rows in _paths(fields):
            yield Strata(paths.mu, np.sort(paths.values, axis=1)), rows


def _paths(fields: pl.DataFrame) -> Iterator[tuple[Paths, Ints]]:
    if not fields["paths"].count():
        return
    sizes, mu = path_counts(fields["paths"]).fill_null(0).to_numpy(), fields["mu"].to_numpy()
    for size in np.unique(sizes[sizes > 0]).tolist():
        for rows in _blocks(sizes == size, size):
            base = fields["shift"].gather(rows).to_numpy()[:, None]
            yield Paths(mu[rows], base + unpacked(fields["paths"].gather(rows), 0, size)), rows


def some_paths(column: pl.Series, count: int) -> Floats:
    """Return rows × paths, evenly chosen among each row's own; NaN in a row that has none."""
    result = np.full((len(column), count), np.nan)
    for (_, values), rows in _paths(column.struct.unnest()):
        result[rows] = values[:, np.arange(count) * values.shape[1] // count]
    return result


def _plain_families(
    fields: pl.DataFrame,
) -> Iterator[tuple[Normal | Transformed | Sample | Quantiles, Ints]]:
    code = fields["family"].to_physical().fill_null(len(FAMILIES.categories)).to_numpy()
    mu, sigma = fields["mu"].to_numpy(), fields["sigma"].to_numpy()
    for rows in _blocks(code == _NORMAL, 20):
        yield Normal(mu[rows], sigma[rows]), rows
    for rows in _blocks((code == _BOX_COX) | (code == _SQRT) | (code == _LOGIT), 100):
        lambda_, shift = (fields[name].gather(rows).to_numpy() for name in ("lambda", "shift"))
        power = Power(lambda_, shift, code[rows] == _SQRT, np.ones(len(rows)), code[rows] == _LOGIT)
        yield Transformed(Normal(mu[rows], sigma[rows]), power), rows
    for rows in _blocks(code == _QUANTILES, 100):
        values = fields["values"].gather(rows).list.to_array(len(KNOTS)).to_numpy()
        yield Quantiles(mu[rows], values), rows
    if np.any(code == _SAMPLE):
        sizes = fields["values"].list.len().fill_null(0).to_numpy()
        for size in np.unique(sizes[sizes > 0]).tolist():
            for rows in _blocks((code == _SAMPLE) & (sizes == size), size):
                values = fields["values"].gather(rows).list.to_array(size).to_numpy()
                yield Sample(mu[rows], values), rows


def _blocks(selected: Any, width: int) -> Iterator[Ints]:
    size = max(_BLOCK_VALUES // width, 1)
    for first in range(0, len(selected), size):
        rows = np.flatnonzero(selected[first : first + size])
        if rows.size:
            yield rows + first


def changed_families(
    column: pl.Series, change: Callable[[Any, Ints], Family | Paths]
) -> tuple[pl.Series, pl.Series]:
    """Return a column with each distribution changed, and the new `.mean`."""
    tables, places = [null_fields()], np.zeros(len(column), dtype=np.int64)
    with np.errstate(all="ignore"):
        before = column.struct.unnest()
        for family, rows in chain(families_of(column, with_paths=False), _paths(before)):
            places[rows] = sum(map(len, tables)) + np.arange(len(rows))
            changed = change(family, rows)
            mean = pl.Series(".mean", changed.mean(), nan_to_null=True)
            tables.append(to_fields(changed).with_columns(mean))
    fields = pl.concat([*tables, pl.DataFrame(schema={".mean": pl.Float64})], how="diagonal")[
        places
    ]
    kept = [column.struct.field(name) for name in ("trained_on", "summed")]
    mu = pl.when(pl.col(".mean").is_not_null()).then("mu")
    return to_column(fields.with_columns(mu, *kept), column.name), fields[".mean"]


def describe(column: pl.Series) -> list[str]:
    """Print a few distributions by mean and variance: `N(12, 0.29)`, `Q(12, 0.29)` and so on."""
    fields, whole = column.struct.unnest().drop("values", "paths"), Distribution(column)
    texts = []
    for row, mean, variance in zip(
        fields.iter_rows(named=True), whole.mean(), whole.variance(), strict=True
    ):
        family, mu, sigma = row["family"], row["mu"], row["sigma"]
        if mu is None:
            texts.append("null")
            continue
        scale, offset, lower, upper = (
            v if row[n] is None else row[n] for n, v in UNADJUSTED.items()
        )
        if family in ("quantiles", "sample", "paths"):
            spread = "?" if np.isnan(variance) else _brief(variance)
            text = f"{'Q' if family == 'quantiles' else family}({_brief(mean)}, {spread})"
        else:
            if family == "normal":
                mu, sigma = scale * mu + offset, sigma and scale * sigma
            text = f"N({_brief(mu)}, {'?' if sigma is None else _brief(sigma * sigma)})"
            text = text if family == "normal" else f"t({text})"
        text += f" ≥ {_brief(lower)}" * (lower > -np.inf) + f" ≤ {_brief(upper)}" * (upper < np.inf)
        texts.append(text)
    return texts


def _brief(value: float) -> str:
    return f"{value:.0f}" if 10 <= abs(value) < 1e6 else f"{value:.2g}"
