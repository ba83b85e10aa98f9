#!/usr/bin/env python3
"""Compare `segment`, `denoise` and `shapes` with plain definitions, and open their files in other programs.

check_shapes.py VOXTILE SCRATCH [SCAN.npy ...]
"""

import os
import subprocess
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import reference
from numpy.testing import assert_allclose, assert_array_equal
from numpy.typing import NDArray
from readers import all_read, assert_late
from scipy import ndimage
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

Array = NDArray[Any]


def voxtile(line: str) -> None:
    subprocess.run([sys.argv[1], *line.split(), "--quiet", "--force"], check=True)


def check_floods(values: Array, options: tuple[str, bool, str], flags: str, tiles: list[int]) -> None:
    least = float(np.ptp(values.astype("f8")) // 8)
    labels, clean = reference.segment(values, least, *options), reference.denoise(values, least, (0, 2), *options)
    for tile in tiles:
        voxtile(f"segment v.npy {flags} --min-persistence {least} --tile {tile} -o labels.npy --table t.parquet")
        assert_array_equal(np.load("labels.npy"), labels, err_msg=flags)
        voxtile(f"denoise v.npy {flags} --min-persistence {least} --tile {tile} -o clean.npy")
        assert_array_equal(np.load("clean.npy"), clean, err_msg=flags)
    assert_array_equal(pd.read_parquet("t.parquet").voxels, np.bincount(labels.ravel())[1:])


def check_vtp(pairs: Array, rows: pd.DataFrame) -> None:
    """The lines are the walks, and each surface faces outwards and encloses its region's voxels."""
    reader = vtkXMLPolyDataReader()
    reader.SetFileName("shapes.vtp")
    reader.Update()
    data = reader.GetOutput()
    points, lines = vtk_to_numpy(data.GetPoints().GetData()), data.GetNumberOfLines()
    number, birth = (vtk_to_numpy(data.GetCellData().GetArray(name)) for name in ("pair", "birth"))
    assert_array_equal(birth.astype("f4"), pairs[number - 1, 1].astype("f4"))
    walks = points[vtk_to_numpy(data.GetLines().GetConnectivityArray())]
    assert_array_equal(walks, rows[rows.dim == 1][["x", "y", "z"]])
    squares = points[vtk_to_numpy(data.GetPolys().GetConnectivityArray()).reshape(-1, 4)]
    normals = np.cross(squares[:, 1] - squares[:, 0], squares[:, 2] - squares[:, 1])
    volumes = np.bincount(number[lines:], (normals * squares[:, 0]).sum(1) / 3, len(pairs) + 1)
    assert_allclose(volumes, np.bincount(rows[rows.dim != 1].pair, minlength=len(pairs) + 1), atol=1e-6)


def check_shapes(values: Array, options: tuple[str, bool, str], flags: str, top: int) -> Counter[int]:
    voxtile(f"run v.npy {flags} -o all.parquet")
    voxtile(f"filter all.parquet --top {top} -o pairs.npy")
    for form in ("csv", "vtp"):
        voxtile(f"shapes v.npy pairs.npy {flags} -o shapes.{form}")
    pairs, rows, checked = np.load("pairs.npy"), pd.read_csv("shapes.csv"), Counter[int]()
    check_vtp(pairs, rows)
    for number, shape in rows.groupby("pair"):
        pair = pairs[number - 1]
        if pair[0] != 1:
            voxels = np.argwhere(reference.region(values, pair, *options))
            assert_array_equal(shape.sort_values(["z", "y", "x"])[["z", "y", "x"]], voxels, err_msg=flags)
        elif options[2] or values.size > 16**3:
            continue
        elif fault := reference.loop_fault(
            values, pair, [walk[["z", "y", "x"]].to_numpy() for _, walk in shape.groupby("part")], *options[:2]
        ):
            sys.exit(f"{flags}: the loop of {pair} is {fault}")
        checked[int(pair[0])] += 1
    return checked


def check_plateaus(random: np.random.Generator) -> None:
    """Few levels of a smooth field have plateaus that are wider than the tiles."""
    for plateau, dtype in [(32, "u1"), (255, "f4"), (5, "f8"), (0, "i4"), (32, "u2"), (12, "i1")]:
        field = ndimage.gaussian_filter(random.random(random.permutation([5, 14, 40])), 3, mode="wrap")
        values = np.digitize(field, np.quantile(field, [0.08, 0.8])).astype(dtype)
        np.save("v.npy", values)
        construction, superlevel, periodic = str(random.choice(["t", "v"])), plateau == 12, "yx" * (plateau % 2)
        flags = f"--construction {construction} {'--superlevel' * superlevel} --periodic {periodic or 'none'}"
        labels = reference.segment(values, 0, construction, superlevel, periodic, plateau)
        for tile in range(1, 41):
            voxtile(f"segment v.npy {flags} --min-persistence 0 --plateau {plateau} --tile {tile} -o labels.npy")
            assert_array_equal(np.load("labels.npy"), labels, err_msg=f"{flags} {plateau} {tile}")


def check_long_table() -> None:
    """Only the last region has a half in its centroid. Without a threshold, only that one never dies."""
    values = np.full((64, 64, 56), 9, "u1")
    values[:60:2, ::2, ::2] = 2
    values[62, 1, 1:3] = 1
    # DuckDB mistakes a column that starts with `inf`, so the first region dies below the threshold.
    values[0, 0, :7] = [3, 3, 3, 4, 2, 3, 9]
    np.save("v.npy", values)
    for threshold, late in [(5, "centroid_x"), (9, "death")]:
        entering = np.where(values > threshold, np.inf, values)
        pairs = reference.lasting(entering, 0, 0, "t", False)
        pairs = pairs[np.lexsort(pairs[:, 5:2:-1].T)]
        numbers = np.arange(1, len(pairs) + 1)
        expected: dict[str, Array] = {"label": numbers, "birth": pairs[:, 1], "death": pairs[:, 2]}
        if late != "death":
            labels = reference.segment(entering, 0)
            expected["voxels"] = np.bincount(labels.ravel())[1:]
            for axis, places in zip("zyx", np.indices(values.shape), strict=True):
                expected[f"centroid_{axis}"] = np.bincount(labels.ravel(), places.ravel())[1:] / expected["voxels"]
        assert_late(expected[late])
        for form in ("csv", "parquet"):
            voxtile(f"segment v.npy --threshold {threshold} --min-persistence 0 -o labels.npy --table t.{form}")
            all_read(f"t.{form}", expected)
        print(f"a table of {len(pairs)} regions is read")


def check_long_shapes() -> None:
    """The whole numbers of a large component come before the halves of a loop, which runs round one voxel."""
    values = np.zeros((1, 160, 160), "u1")
    values[0, 80, 90] = 1
    np.save("v.npy", values)
    voxtile("run v.npy -o all.parquet")
    voxtile("filter all.parquet --top 1 -o pairs.npy")
    voxtile("shapes v.npy pairs.npy -o shapes.csv")
    rows = np.loadtxt("shapes.csv", delimiter=",", skiprows=1, usecols=range(6))
    assert sorted(map(tuple, rows[rows[:, 1] == 0, 3:])) == list(np.ndindex(values.shape))
    assert set(map(tuple, rows[rows[:, 1] == 1, 4:])) == {(y, x) for y in (79.5, 80.5) for x in (89.5, 90.5)}
    assert_late(rows[:, 5])
    all_read("shapes.csv", dict(zip(["pair", "dim", "part", "z", "y", "x"], rows.T, strict=True)))
    print(f"{len(rows)} points of shapes are read")


def main() -> None:
    sys.argv[1:] = [str(Path(word).resolve()) for word in sys.argv[1:]]
    _, folder, *scans = sys.argv[1:]
    if not scans:
        print("skipped: scans, since none is given")
    random = np.random.default_rng(1)
    checked = Counter[int]()
    os.chdir(folder)
    check_long_table()
    check_long_shapes()
    check_plateaus(np.random.default_rng(2))
    volumes = [random.integers(0, levels, random.integers(2, 9, 3), dtype="u1") for levels in [2, 9, 17, 99] * 6]
    volumes += [np.load(scan)[20:34, 60:75, 70:86] for scan in scans * 2]
    volumes += [np.load(scan)[10:45, 50:90, 60:104] for scan in scans]
    for values in volumes:
        np.save("v.npy", values)
        periodic = "".join(axis for axis in "zyx" if random.random() < 0.15)
        options = (str(random.choice(["t", "v"])), bool(random.random() < 0.5), periodic)
        flags = f"--construction {options[0]} {'--superlevel' * options[1]} --periodic {periodic or 'none'}"
        is_small = values.size < 600
        check_floods(values, options, flags, list(range(1, max(values.shape) + 1)) if is_small else [3, 64])
        checked += check_shapes(values, options, flags, 30 if is_small else 5)
    print(f"{len(volumes)} volumes agree, with {checked[0]} components, {checked[1]} loops and {checked[2]} cavities")


if __name__ == "__main__":
    main()
