"""Our tables as other programs read them, each with its default options."""

from collections.abc import Callable, Mapping
from typing import Any

import duckdb
import fastparquet
import numpy as np
import pandas as pd
import polars as pl
import pyarrow.csv
import pyarrow.parquet
from numpy.testing import assert_array_equal
from numpy.typing import NDArray

Array = NDArray[Any]

# DuckDB takes a CSV column's type from so many rows, and Polars from fewer.
SAMPLED_ROWS = 20_480

READERS: dict[str, dict[str, Callable[[str], Any]]] = {
    "csv": {
        "Polars": pl.read_csv,
        "DuckDB": lambda path: duckdb.read_csv(path).fetchnumpy(),
        "pyarrow": pyarrow.csv.read_csv,
        # The default parser rounds the last digit.
        "pandas": lambda path: pd.read_csv(path, float_precision="round_trip"),
    },
    "parquet": {
        "Polars": pl.read_parquet,
        "DuckDB": lambda path: duckdb.read_parquet(path).fetchnumpy(),
        "pyarrow": pyarrow.parquet.read_table,
        "pandas": pd.read_parquet,
        "fastparquet": lambda path: fastparquet.ParquetFile(path).to_pandas(),
    },
}


def all_read(path: str, expected: Mapping[str, Array]) -> None:
    """Every reader finds these columns. One that is expected as float32 may have only that type's digits."""
    for reader, read in READERS[path.rpartition(".")[2]].items():
        table = read(path)
        for name, values in expected.items():
            found, where = np.asarray(table[name]), f"{reader}: {name} of {path}"
            assert found.dtype.kind in "if", f"{where} is read as {found.dtype}"
            found = found.astype("f4") if values.dtype == "f4" else found
            assert_array_equal(found, values, err_msg=where)


def assert_late(values: Array) -> None:
    """A column has a fraction or an infinity, but none in the rows from which a reader takes its type."""
    (rows,) = np.nonzero(np.isinf(values) | (values != np.floor(values)))
    assert len(rows) and rows[0] > SAMPLED_ROWS, f"the first real numbers are in the rows {rows[:3]}"
