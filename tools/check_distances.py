#!/usr/bin/env python3
"""Compare `distance` with GUDHI, and open counted results and tables of several files in other programs.

check_distances.py VOXTILE SCRATCH [SCAN.npy ...]
"""

import csv
import io
import os
import subprocess
import sys
import warnings
from collections.abc import Callable

import duckdb
import numpy as np
import pandas as pd
import polars as pl
from distances import by_gudhi, diagram
from numpy.testing import assert_array_equal
from oracle import Array


def voxtile(line: str) -> str:
    done = subprocess.run(
        [sys.argv[1], *line.split(), "--quiet", "--force"], capture_output=True, text=True, check=False
    )
    if done.returncode:
        sys.exit(f"{line}: {done.stderr}")
    return done.stdout


def compare(what: str) -> int:
    """The results in a.npy and b.npy. The first is counted, and the second read as it is."""
    both, compared = [np.load("a.npy"), np.load("b.npy")], 0
    voxtile("filter a.npy --counts -o a.parquet")
    for metric, words, options, tolerance in [
        ("bottleneck", "", {}, 0),
        ("sliced", "", {}, 0),
        ("sliced", "--directions 4", {"directions": 4}, 0),
        ("wasserstein", "", {}, 0.01),
        ("wasserstein", "--order 2 --tolerance 0", {"order": 2}, 0),
    ]:
        for row in csv.DictReader(io.StringIO(voxtile(f"distance a.parquet b.npy --metric {metric} {words}"))):
            a, b = (diagram(pairs, int(row["dim"])) for pairs in both)
            found, expected = float(row["distance"]), by_gudhi(metric, a, b, **options)
            if not expected * (1 - 1e-9) - 1e-12 <= found <= expected * (1 + tolerance + 1e-9) + 1e-12:
                sys.exit(f"{what}, {metric} {words}, dimension {row['dim']}: {found}, but GUDHI has {expected}")
            compared += 1
    return compared


def with_ties(random: np.random.Generator, width: int, lasting: int, sign: int) -> Array:
    pairs: Array = np.full((random.integers(lasting, 400), 9), -1.0)
    pairs[:, 0], pairs[:, 1] = random.integers(0, 2, len(pairs)), random.integers(-width, width, len(pairs))
    pairs[:, 2] = pairs[:, 1] + random.geometric(2 / width, len(pairs))
    pairs[:lasting, 0], pairs[:lasting, 2] = 0, np.inf
    pairs[:, 1:3] *= sign
    return pairs


def check_readers() -> None:
    voxtile("synth ct --shape 70,70,70 --dtype u8 -o v.npy")
    voxtile("run v.npy -o full.npy")
    expected = np.column_stack(np.unique(np.load("full.npy")[:, :3], axis=0, return_counts=True))
    for form in ("parquet", "csv"):
        voxtile(f"run v.npy --counts -o c.{form}")
        voxtile(f"summary c.{form} full.npy -o t.{form}")
    readers: dict[str, Callable[[str], pd.DataFrame]] = {
        "pyarrow": lambda name: pd.read_parquet(f"{name}.parquet"),
        "fastparquet": lambda name: pd.read_parquet(f"{name}.parquet", engine="fastparquet"),
        "pandas": lambda name: pd.read_csv(f"{name}.csv"),
        "Polars": lambda name: pl.read_parquet(f"{name}.parquet").to_pandas(),
        "Polars, CSV": lambda name: pl.read_csv(f"{name}.csv").to_pandas(),
        "DuckDB": lambda name: duckdb.read_parquet(f"{name}.parquet").df(),
    }
    for reader, read in readers.items():
        assert_array_equal(read("c").to_numpy(float), expected, reader)
        table = read("t")
        assert table["file"].str[:2].tolist() == ["c."] * 3 + ["fu"] * 3, reader
        assert table["pairs"].sum() == 2 * expected[:, 3].sum(), reader
    pd.read_parquet("c.parquet").sample(frac=1, random_state=0).to_parquet("saved.parquet")
    assert_array_equal(pd.read_csv(io.StringIO(voxtile("filter saved.parquet -o -"))), expected)


def main() -> None:
    scans, compared = [os.path.abspath(scan) for scan in sys.argv[3:]], 0
    os.chdir(sys.argv[2])
    warnings.filterwarnings("ignore", "Cardinality of essential parts")
    random = np.random.default_rng(0)
    for case in range(12):
        for name in "ab":
            np.save(name, with_ties(random, [3, 10, 200][case % 3], 2 + (case == 5 and name == "a"), 1 - case % 2 * 2))
        compared += compare(f"case {case}")
    for number, scan in enumerate(scans):
        volume = np.load(scan, mmap_mode="r")
        edge = 50 if len(np.unique(volume[len(volume) // 2])) < 5 else 15
        for name, shift in zip("ab", (-edge, 0), strict=True):
            starts = [len(volume) // 2, volume.shape[1] // 2, volume.shape[2] // 2 + shift]
            crop = ",".join(f"{start}:{start + edge}" for start in starts)
            voxtile(f"run {scan} --crop {crop} -o {name}.npy {'--superlevel' * (number % 2)}")
        compared += compare(scan)
    check_readers()
    print(f"ok: {compared} distances, and counts in other programs" + "\nskipped: real scans" * (not scans))


if __name__ == "__main__":
    main()
