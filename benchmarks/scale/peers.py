"""DuckDB's and PyArrow's side of the scale benchmark. Each task prints one JSON object."""

import argparse
import json
import math
import sys
import time
from collections.abc import Callable
from pathlib import Path

import duckdb
import pyarrow.parquet as pq  # type: ignore[import-untyped]

Connection = duckdb.DuckDBPyConnection
Result = dict[str, float]

COLUMNS = ["ra", "dec", "z", "sigma_z", "magnitude"]
# The fields of GLADE+.txt that are used, by their numbers. DuckDB converts no others.
GLADE_FIELDS = {
    9: "ra",
    10: "dec",
    11: "magnitude_B",
    19: "magnitude",
    21: "magnitude_W1",
    26: "magnitude_bJ",
    29: "z",
    31: "v_err",
    32: "z_err",
}
OTHER_BANDS = ["magnitude_B", "magnitude_W1", "magnitude_bJ"]


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def timed(db: Connection, query: str) -> Result:
    """Time a query whose first value is a number of rows."""
    start = time.perf_counter()
    rows = db.execute(query).fetchall()[0][0]
    return {"seconds": time.perf_counter() - start, "rows": rows}


def convert(db: Connection, text: str, out: str) -> Result:
    """Do what `catalog import` does to GLADE+, but sort by a key that is cheaper than HEALPix."""
    types = ", ".join(
        f"'{GLADE_FIELDS[i]}': 'DOUBLE'"
        if i in GLADE_FIELDS
        else f"'field{i}': 'VARCHAR'"
        for i in range(1, 41)
    )
    bands = ", ".join(["magnitude", *OTHER_BANDS])
    # Without dictionaries the file is a little larger, and is written sooner.
    db.execute(f"SET temp_directory = {literal(str(Path(out).parent / 'duckdb.tmp'))}")
    return timed(
        db,
        f"""
        COPY (
            SELECT ra, "dec", z,
                sqrt(coalesce(v_err * v_err, 0) + coalesce(z_err * z_err, 0)) AS sigma_z,
                {bands},
                floor("dec" + 90)::BIGINT * 360000000 + (ra * 1e6)::BIGINT AS sky
            FROM read_csv({literal(text)}, columns = {{{types}}}, auto_detect = false,
                header = false, delim = ' ', nullstr = 'null', quote = '', escape = '')
            WHERE field8 = 'G' AND z > 0
                AND coalesce(v_err, z_err) IS NOT NULL AND coalesce({bands}) IS NOT NULL
            ORDER BY sky
        ) TO {literal(out)} (FORMAT parquet, COMPRESSION snappy, DICTIONARY_SIZE_LIMIT 0)
        """,
    )


def compare(db: Connection, ours: str, theirs: str) -> Result:
    """Fail unless two converted catalogues have the same count and sum in every column."""
    names = [
        f'{f}("{column}")'
        for column in COLUMNS + OTHER_BANDS
        for f in ("count", "fsum")
    ]
    a, b = (
        db.execute(
            f"SELECT {', '.join(names)} FROM read_parquet({literal(path)})"
        ).fetchall()[0]
        for path in (ours, theirs)
    )
    for name, x, y in zip(names, a, b, strict=True):
        if not math.isclose(x, y, rel_tol=1e-10):
            sys.exit(f"{name} is {x} in {ours}, but {y} in {theirs}")
    return {"rows": a[0]}


def bare_sum(db: Connection, path: str) -> Result:
    """Time the better of two passes. In the second, DuckDB may use its own cache of the file."""
    sums = ", ".join(f'sum("{column}")' for column in COLUMNS)
    query = f"SELECT count(*), {sums} FROM read_parquet({literal(path)})"
    return min(
        (timed(db, query) for _ in range(2)), key=lambda result: result["seconds"]
    )


def regroup(_: Connection, source: str, out: str) -> Result:
    """Rewrite a file as one row group."""
    table = pq.read_table(source)
    pq.write_table(table, out, row_group_size=table.num_rows)
    if (groups := pq.read_metadata(out).num_row_groups) != 1:
        sys.exit(
            f"PyArrow made {groups} row groups of {table.num_rows} rows; ask for fewer rows"
        )
    return {"rows": table.num_rows}


TASKS: dict[str, Callable[..., Result]] = {
    "check": lambda _: {},
    "convert": convert,
    "compare": compare,
    "sum": bare_sum,
    "regroup": regroup,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, required=True)
    parser.add_argument("task", choices=TASKS)
    parser.add_argument("paths", nargs="*")
    args = parser.parse_args()
    db = duckdb.connect(
        config={"threads": args.threads, "preserve_insertion_order": False}
    )
    db.execute("SET enable_progress_bar = false")
    print(
        json.dumps({"version": duckdb.__version__, **TASKS[args.task](db, *args.paths)})
    )


if __name__ == "__main__":
    main()
