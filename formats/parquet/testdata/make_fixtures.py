"""Write the Parquet fixtures beside this script, with PyArrow."""

import datetime
from decimal import Decimal
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

HERE = Path(__file__).parent


def write_sparse() -> None:
    """One redshift among nulls, in two row groups."""
    schema = pa.schema(
        [
            pa.field("ra", pa.float64(), nullable=False, metadata={"unit": "deg"}),
            pa.field("z", pa.float64()),
            pa.field("dec", pa.float64()),
            pa.field("magnitude", pa.float64()),
        ]
    )
    table = pa.table(
        [[10, 20, 30, 40, 50], [None, None, None, 0.07, None], [5] * 5, [12] * 5],
        schema=schema,
    )
    layouts: dict[str, dict[str, object]] = {
        "plain": {"use_dictionary": False, "compression": "gzip"},
        "dictionary": {"use_dictionary": True, "compression": "snappy"},
        "split": {
            "use_dictionary": False,
            "use_byte_stream_split": True,
            "compression": "zstd",
            "data_page_version": "2.0",
        },
    }
    for name, layout in layouts.items():
        path = HERE / f"sparse_{name}.parquet"
        pq.write_table(
            table, path, row_group_size=3, write_page_checksum=True, **layout
        )


def write_types() -> None:
    """Each type of number at its extremes, after columns that are not numbers."""
    columns = {
        "struct": pa.array([{"a": 1.0, "b": 2.0}] * 3),
        "list": pa.array([[1.0], [], [2.0, 3.0]]),
        "string": pa.array(["a", "b", "c"]),
        "bool": pa.array([True, False, None]),
        "date": pa.array([datetime.date(2017, 8, 17)] * 3),
        "null": pa.nulls(3),
        "float16": pa.array(np.array([2**-24, -65504, np.inf], dtype=np.float16)),
        "float32": pa.array([0.1, None, -np.inf], pa.float32()),
        "whole": pa.array([1.0, -2.0, 3e15]),
        "decimal32": pa.array(
            [Decimal("-0.07"), None, Decimal("123.45")], pa.decimal128(5, 2)
        ),
        "decimal64": pa.array(
            [Decimal("0.123456789012345678"), None, Decimal("-0.5")],
            pa.decimal128(18, 18),
        ),
        "decimal128": pa.array(
            [Decimal("-12345678901234567890.123"), None, Decimal("-0.001")],
            pa.decimal128(38, 3),
        ),
        "gaps": pa.array([1, 2, None]),
    }
    for name in [
        "int8",
        "int16",
        "int32",
        "int64",
        "uint8",
        "uint16",
        "uint32",
        "uint64",
    ]:
        limits = np.iinfo(name)
        columns[name] = pa.array(np.array([limits.min, 1, limits.max], dtype=name))
    pq.write_table(
        pa.table(columns),
        HERE / "types.parquet",
        store_decimal_as_integer=True,
        store_schema=False,
        write_statistics=False,
    )


def write_labels() -> None:
    """The same texts in each encoding, and a column of each kind with statistics."""
    texts = ["G", None, " Q ", "g", "", "GALAXY", "G"]
    encodings = ["PLAIN", "DELTA_LENGTH_BYTE_ARRAY", "DELTA_BYTE_ARRAY"]
    columns = {name: pa.array(texts) for name in ["dictionary", *encodings]}
    columns["x"] = pa.array([np.nan, 2.5, -1.0, None, np.nan, None, 0.0], pa.float32())
    columns["large"] = pa.array([-(2**53) - 1, 0, 2**53 + 1, 5, 6, 7, 2**63 - 1])
    columns["unsigned"] = pa.array([1, 2**32 - 1, 2, 3, 4, 5, 6], pa.uint32())
    columns["decimal"] = pa.array([Decimal(i - 2) / 4 for i in range(7)])
    pq.write_table(
        pa.table(columns),
        HERE / "labels.parquet",
        row_group_size=3,
        use_dictionary=["dictionary"],
        column_encoding={name: name for name in encodings},
        store_schema=False,
    )


if __name__ == "__main__":
    write_sparse()
    write_types()
    write_labels()
