"""From polars' types to the nearest that Spark has."""

from __future__ import annotations

from typing import Any

import polars as pl

from tsframe.errors import ColumnError

_NEAREST: dict[Any, pl.DataType] = {
    **dict.fromkeys((pl.Categorical, pl.Enum, pl.Null, pl.Time), pl.String()),
    **dict.fromkeys((pl.UInt8, pl.UInt16, pl.UInt32, pl.UInt64, pl.Int128), pl.Int64()),
    pl.Duration: pl.Duration("us"),
}


def _nearest(name: str, dtype: Any) -> Any:
    if isinstance(dtype, pl.Struct):
        return pl.Struct({field.name: _nearest(name, field.dtype) for field in dtype.fields})
    if isinstance(dtype, pl.List | pl.Array):
        return pl.List(_nearest(name, dtype.inner))
    if isinstance(dtype, pl.Datetime):
        return pl.Datetime("us", dtype.time_zone and "UTC")
    if dtype == pl.Object:
        raise ColumnError(f"{name!r} holds Python objects, which Spark cannot. Drop that column.")
    return _NEAREST.get(dtype.base_type(), dtype)


def for_spark(schema: pl.Schema) -> pl.Schema:
    """Return a schema with only such types as Spark has."""
    return pl.Schema({name: _nearest(name, dtype) for name, dtype in schema.items()})


def _with_short_offsets(kind: Any) -> Any:
    import pyarrow as pa

    if pa.types.is_struct(kind):
        return pa.struct([(field.name, _with_short_offsets(field.type)) for field in kind])
    if pa.types.is_large_list(kind):
        return pa.list_(_with_short_offsets(kind.value_type))
    return {pa.large_string(): pa.string(), pa.large_binary(): pa.binary()}.get(kind, kind)


def as_arrow(rows: pl.DataFrame) -> Any:
    """Return a table in the layout that Spark reads, whose text and lists have short offsets."""
    import pyarrow as pa

    table = rows.to_arrow(compat_level=pl.CompatLevel.oldest())
    return table.cast(pa.schema([(f.name, _with_short_offsets(f.type)) for f in table.schema]))


def spark_schema(schema: pl.Schema) -> Any:
    """Return Spark's own form of a schema that `for_spark` gave."""
    from pyspark.sql.pandas.types import from_arrow_schema

    return from_arrow_schema(
        as_arrow(pl.DataFrame(schema=schema)).schema, prefer_timestamp_ntz=True
    )
