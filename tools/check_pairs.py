#!/usr/bin/env python3
"""Check pairs files and the commands that read them against NumPy, GUDHI and the readers of tables.

Needs: pip install numpy pandas pyarrow polars duckdb fastparquet gudhi
"""

import argparse
import json
import os
import subprocess
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import gudhi
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
from numpy.testing import assert_allclose, assert_array_equal
from readers import all_read, assert_late

Array = np.ndarray[Any, Any]

COLUMNS = ["dim", "birth", "death", "birth_z", "birth_y", "birth_x", "death_z", "death_y", "death_x"]
FORMS = ["csv", "npy", "parquet", "pers", "dipha"]
DIPHA_ROW = np.dtype([("dim", "<i8"), ("birth", "<f8"), ("death", "<f8")])
QUANTILES = {"min": 0, "p25": 25, "median": 50, "p75": 75, "p90": 90, "p99": 99, "max": 100}
# The first has several Parquet row groups.
CASES = [
    ("noise", "u16", "96,96,100", ""),
    ("ct", "f32", "40,50,60", "--superlevel --construction v"),
    ("smooth", "f64", "1,200,300", ""),
    ("segmented", "u8", "80,90,100", "--superlevel"),
]


def voxtile(line: str, code: int = 0) -> str:
    done = subprocess.run([os.environ["VOXTILE"], *line.split()], check=False, capture_output=True, text=True)
    assert done.returncode == code, f"`voxtile {line}` exited with {done.returncode}: {done.stderr}"
    return done.stdout


def ordered(rows: Array) -> Array:
    return rows[np.lexsort(rows.T[::-1])]


def columns_of(rows: Array, dtype: str = "f8") -> dict[str, Array]:
    return {name: rows[:, i].astype(dtype if name in ("birth", "death") else "i8") for i, name in enumerate(COLUMNS)}


def others_read_ours(volume: Array, rows: Array, superlevel: bool) -> None:
    def same(found: Array, printed: bool = False) -> None:
        found = found.astype("f8")
        if printed and volume.dtype == "f4":
            found[:, 1:3] = found[:, 1:3].astype("f4")
        assert_array_equal(ordered(found), ordered(rows[:, : found.shape[1]]))

    table = pq.read_table("p.parquet")
    assert table.column_names == COLUMNS
    assert [str(kind) for kind in table.schema.types] == ["int32", "double", "double"] + ["int32"] * 6
    run = json.loads(table.schema.metadata[b"voxtile"])["run"]
    assert (tuple(run["shape"]), run["filtration"]["superlevel"]) == (volume.shape, superlevel)
    footer = pq.read_metadata("p.parquet")
    assert footer.format_version == "1.0" and footer.created_by.startswith("voxtile version ")
    all_read("p.parquet", columns_of(rows))
    all_read("p.csv", columns_of(rows, "f4" if volume.dtype == "f4" else "f8"))
    by_dim = gudhi.read_persistence_intervals_grouped_by_dimension(persistence_file="p.pers")
    same(np.array([(dim, *pair) for dim, pairs in by_dim.items() for pair in pairs]), printed=True)

    assert np.fromfile("p.dipha", "<i8", 3).tolist() == [8067171840, 2, len(rows)]
    dipha = np.fromfile("p.dipha", DIPHA_ROW, offset=24)
    lasts = dipha["dim"] < 0
    assert (dipha["death"][lasts] == (volume.min() if superlevel else volume.max())).all()
    death = np.where(lasts, -np.inf if superlevel else np.inf, dipha["death"])
    same(np.column_stack([np.where(lasts, -dipha["dim"] - 1, dipha["dim"]), dipha["birth"], death]))


def we_read_theirs(rows: Array) -> None:
    frame = pd.read_parquet("p.parquet")
    frame.to_parquet("theirs.parquet")
    frame[COLUMNS[::-1]].to_csv("theirs.csv")
    np.save("theirs.npy", np.asfortranarray(frame.to_numpy("f8")))
    for form in ["parquet", "csv", "npy"]:
        voxtile(f"filter theirs.{form} -o back.npy --force")
        assert_array_equal(ordered(np.load("back.npy")), ordered(rows))


def summary_agrees(rows: Array, exact: bool) -> None:
    for found in json.loads(voxtile("summary p.parquet --json --top 7"))["dims"]:
        own = rows[rows[:, 0] == found["dim"]]
        lengths = np.sort(np.abs(own[:, 2] - own[:, 1])[np.isfinite(own[:, 2])])
        assert (found["pairs"], found["never_die"]) == (len(own), len(own) - len(lengths))
        assert_allclose(found["total_persistence"], lengths.sum(), rtol=1e-12)
        assert [pair["persistence"] for pair in found["most_persistent"]] == lengths[::-1][:7].tolist()
        for pair in found["most_persistent"]:
            assert (own[:, 1:] == [pair["birth"], pair["death"], *pair["birth_at"], *pair["death_at"]]).all(1).any()
        for name, percent in QUANTILES.items() if len(lengths) else []:
            rank = max(-(-len(lengths) * percent // 100), 1)
            assert_allclose(found["quantiles"][name], lengths[rank - 1], rtol=0 if exact else 1e-3)


def betti_agrees(rows: Array, sign: int, options: str = "") -> Array:
    """Returns the levels."""
    voxtile(f"betti p.parquet -o betti.csv --force {options}")
    levels = np.loadtxt("betti.csv", delimiter=",", skiprows=1, usecols=0, ndmin=1)
    times = sign * levels
    assert (times[0], times[-1]) == ((sign * rows[:, 1]).min(), np.ma.masked_invalid(sign * rows[:, 1:3]).max())
    curves: dict[str, Array] = {"level": levels}
    for dim in range(3):
        own = sign * rows[rows[:, 0] == dim]
        born, dead = (np.searchsorted(np.sort(own[:, column]), times, side="right") for column in (1, 2))
        curves[f"betti_{dim}"] = born - dead
    all_read("betti.csv", {**curves, "euler": curves["betti_0"] - curves["betti_1"] + curves["betti_2"]})
    return levels


def late_reals_are_read() -> None:
    """A column's only infinity or fraction comes after the rows from which readers take its type."""
    voxtile("synth noise --shape 70,70,140 -o v.npy --force")
    whole = np.load("v.npy")
    halved = whole.astype("f8")
    halved[-2, -2, -2] = -0.5
    for volume, late in [(whole, 2), (whole.astype("i8") << 20, 2), (halved, 1)]:
        np.save("v.npy", volume)
        for form in ["npy", "parquet", "csv"]:
            voxtile(f"run v.npy -o p.{form} --force")
        rows = np.load("p.npy")
        assert_late(rows[:, late])
        all_read("p.csv", columns_of(rows))
        for source in ["npy", "parquet", "csv"]:
            voxtile(f"filter p.{source} -o copy.csv --force")
            assert Path("copy.csv").read_bytes() == Path("p.csv").read_bytes()

    # The levels are whole until they are too large to be written as integers.
    rows = np.array([[0, 0, 3e15] + [-1] * 6])
    np.save("p.npy", rows)
    voxtile("filter p.npy -o p.parquet --force")
    levels = betti_agrees(rows, 1, "--levels 100001")
    assert_array_equal(levels, np.arange(100001) * 3e10)
    print("late infinities and fractions are read")


def extreme_columns_are_read() -> None:
    """Pages of one row, differences of every width, and values that outgrow a dictionary or do not suit one."""
    random = np.random.default_rng(1)
    for count in [1, 129, 2**14 + 1, 2**18 + 2**14 + 129]:
        rows = np.zeros((count, 9))
        rows[:, 1] = random.integers(-(2**15), 2**16, count)
        rows[:, 2] = np.where(np.arange(count) < 2**15, 2**16 - 1, 2**16 + random.random(count))
        rows[:, 3:] = random.integers(0, 2 ** np.array([1, 26, 27, 28, 31, 52]), (count, 6))
        np.save("p.npy", rows)
        voxtile("filter p.npy -o p.parquet --force")
        all_read("p.parquet", columns_of(rows))
    print("extreme columns are read")


def filter_agrees(rows: Array) -> None:
    lengths = np.abs(rows[:, 2] - rows[:, 1])
    middle = np.sort(lengths)[len(rows) // 4]
    born, dead = ((rows[:, y] >= 10) & (rows[:, y + 1] < 30) for y in (4, 7))
    for options, kept in [
        (f"--dims 0,2 --min-persistence {middle}", (rows[:, 0] != 1) & (lengths > middle)),
        (f"--max-persistence {middle}", lengths <= middle),
        ("--region :,10:,:30", born & (dead | np.isinf(lengths))),
    ]:
        voxtile(f"filter p.npy -o kept.parquet --force {options}")
        assert_array_equal(pd.read_parquet("kept.parquet").to_numpy("f8"), rows[kept])


def verify_agrees(volume: Array, options: str) -> None:
    for form in FORMS:
        voxtile(f"verify v.npy p.{form} {options}")
    sign = -1 if "--superlevel" in options else 1
    cells = {"vertices" if "--construction v" in options else "top_dimensional_cells": sign * volume.astype("f8")}
    pairs = gudhi.CubicalComplex(**cells).persistence(homology_coeff_field=2)
    lines = [f"{dim} {sign * birth!r} {sign * death!r}\n" for dim, (birth, death) in pairs]
    for text, code in [(lines, 0), (lines[:-1], 1), (lines + lines[-1:], 1)]:
        Path("gudhi.pers").write_text("".join(text))
        voxtile(f"verify v.npy gudhi.pers {options}", code)


def pictures_are_well_formed() -> None:
    title = "<b>&amp;\"'"
    voxtile(f"plot p.parquet -o p.svg --force --title {title}")
    assert {title, "birth", "death"} <= {element.text for element in ElementTree.parse("p.svg").iter()}


def dipha_results_pass(folder: Path) -> None:
    for name in ["noise_3_16", "ramp_3_16"]:
        np.save("v.npy", np.fromfile(folder / f"{name}.complex", "<f8", offset=56).reshape(16, 16, 16))
        theirs = (folder / f"{name}_def.diagram").read_bytes()
        Path("theirs.dipha").write_bytes(theirs)
        voxtile("verify v.npy theirs.dipha --construction v")
        voxtile("run v.npy -o p.dipha --construction v --force")
        ours = Path("p.dipha").read_bytes()
        assert ours[:24] == theirs[:24]
        found, expected = (np.sort(np.frombuffer(data, DIPHA_ROW, offset=24)) for data in (ours, theirs))
        assert_array_equal(found, expected)
        print(f"{name}: the same rows as DIPHA's own file")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("voxtile", type=Path, help="the binary")
    parser.add_argument("scratch", type=Path, help="a folder for files")
    parser.add_argument("--dipha", type=Path, help="a folder with DIPHA's test images and diagrams")
    args = parser.parse_args()
    os.environ["VOXTILE"] = str(args.voxtile.resolve())
    dipha = args.dipha and args.dipha.resolve()
    os.chdir(args.scratch)

    for kind, dtype, shape, options in CASES:
        voxtile(f"synth {kind} --shape {shape} --dtype {dtype} -o v.npy --force")
        for form in FORMS:
            voxtile(f"run v.npy -o p.{form} --force {options}")
        volume, rows, superlevel = np.load("v.npy"), np.load("p.npy"), "--superlevel" in options
        volume = volume.reshape([int(extent) for extent in shape.split(",")])
        others_read_ours(volume, rows, superlevel)
        we_read_theirs(rows)
        summary_agrees(rows, exact=volume.dtype.itemsize <= 2)
        betti_agrees(rows, -1 if superlevel else 1)
        filter_agrees(rows)
        verify_agrees(volume, options)
        pictures_are_well_formed()
        print(f"{kind} {dtype} {options}: {len(rows)} pairs agree")
    late_reals_are_read()
    extreme_columns_are_read()
    if dipha:
        dipha_results_pass(dipha)
    else:
        print("skipped: DIPHA's own diagrams, which need --dipha")


if __name__ == "__main__":
    main()
