#!/usr/bin/env python3
"""Compare the links and tables of `segment`, `invade` and the thickness with plain definitions, and open a network.

check_pores.py VOXTILE SCRATCH [SCAN.npy ...]
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpnm as op
import pandas as pd
import reference
from flow import permeability
from numpy.testing import assert_allclose, assert_array_equal
from oracle import Array
from readers import all_read
from scipy import ndimage
from skimage.filters import threshold_otsu


def voxtile(line: str) -> str:
    command = [sys.argv[1], *line.split(), "--quiet", "--force"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{line}: {done.stderr}")
    return done.stdout


def check_floods(values: Array, random: np.random.Generator, tiles: list[int]) -> int:
    """Returns the number of links."""
    np.save("v.npy", values)
    axis, *others = random.permutation(list("zyx"))
    periodic = "".join(other for other in sorted(others) if random.random() < 0.25)
    options = (str(random.choice(["t", "v"])), bool(random.random() < 0.5), periodic)
    flags = f"--construction {options[0]} {'--superlevel' * options[1]} --periodic {periodic or 'none'}"
    least, fewest, side = float(np.ptp(values.astype("f8")) // 8), random.choice([1, 4]), random.integers(2)

    labels = reference.segment(values, least, *options)
    is_kept = np.bincount(labels.ravel()) >= fewest
    is_kept[0] = False
    labels = (np.cumsum(is_kept) * is_kept)[labels]
    links, numbers = reference.links(values, labels, *options), np.arange(1, labels.max() + 1)
    levels = reference.invade(values, f"{axis}{side}", *options)
    outlet = np.take(levels, side - 1, "zyx".index(axis))
    for tile in tiles:
        tables = f"--min-voxels {fewest} --links k.parquet --table t.parquet --measure v.npy"
        voxtile(f"segment v.npy {flags} --min-persistence {least} --tile {tile} -o labels.npy {tables}")
        assert_array_equal(np.load("labels.npy"), labels, err_msg=flags)
        assert_array_equal(pd.read_parquet("k.parquet"), links, err_msg=flags)
        found = json.loads(voxtile(f"invade v.npy {flags} --from {axis}{side} --tile {tile} -o levels.npy --json"))
        assert_array_equal(np.load("levels.npy"), levels, err_msg=flags)
        assert found["breakthrough"] == values[tuple(found["at"])] == (outlet.max() if options[1] else outlet.min())
    table = pd.read_parquet("t.parquet")
    assert_array_equal(table.neighbours, np.bincount(links[:, :2].astype(int).ravel(), minlength=len(table) + 1)[1:])
    for column, statistic in [("mean", ndimage.mean), ("min", ndimage.minimum), ("max", ndimage.maximum)]:
        assert_allclose(table[column], statistic(values.astype("f8"), labels, numbers), rtol=1e-12, atol=1e-12)
    return len(links)


def check_thickness(values: Array, random: np.random.Generator) -> None:
    """Of a distance, and of the levels at which its phase is invaded."""
    values = ndimage.gaussian_filter(values.astype("f4"), 1)
    if np.ptp(values) == 0:
        return
    np.save("v.npy", values)
    spacing, periodic = [(1, 1, 1), (0.29, 0.26, 0.26), (1, 2.5, 4)][random.integers(3)], random.choice(["", "x", "yx"])
    flags = f"--voxel-size {','.join(map(str, spacing))} --periodic {periodic or 'none'}"
    distance = f"v.npy --signed-distance {float(threshold_otsu(values.ravel()))!r} {flags}"
    voxtile(f"convert {distance} -o d.npy")
    voxtile(f"invade d.npy --from z0 --threshold 0 --periodic {periodic or 'none'} -o levels.npy")
    for words, name, phase in [(distance, "d.npy", "above"), (f"levels.npy {flags}", "levels.npy", "below")]:
        expected = reference.thickness(np.load(name), phase, spacing, periodic)
        voxtile(f"convert {words} --thickness {phase} -o t.npy --histogram h.csv")
        assert_array_equal(np.load("t.npy"), expected, err_msg=words)
        sizes, counts = np.unique(expected, return_counts=True)
        assert_array_equal(pd.read_csv("h.csv").astype("f4"), np.c_[sizes, counts], err_msg=words)


def check_critical_radii(rock: Array) -> None:
    """The pores percolate at the breakthrough's level, and not at the one before it."""
    np.save("v.npy", rock)
    voxtile("convert v.npy --signed-distance 0.5 -o d.npy")
    distance = np.load("d.npy")
    levels = np.unique(distance[distance < 0])[::-1]
    found: dict[tuple[str, str], float] = {}
    for construction in "tv":
        for level in levels:
            parts = ndimage.label(distance <= level, reference.neighbours(construction, 0))[0]
            spanning = [axis for axis in range(3) if np.intersect1d(*np.moveaxis(parts, axis, 0)[[0, -1]]).any()]
            found |= {(construction, "zyx"[axis]): float(level) for axis in spanning}
            if not spanning:
                break
    assert len(found) == 6
    for (construction, name), level in found.items():
        answer = json.loads(voxtile(f"invade d.npy --from {name}0 --construction {construction} --json"))
        assert answer["breakthrough"] == level, (construction, name, answer)
        print(f"the critical radius along {name} is {-level:.4f} in the {construction.upper()}-construction")


def check_network() -> None:
    """Three straight pipes through chambers conduct as Poiseuille's law says, and other programs read the tables."""
    z, y, x = np.indices((30, 90, 100))
    across = np.hypot(z - 15, y % 30 - 15)
    np.save("v.npy", ((across >= 4) & (np.hypot(across, (x + 12) % 33 - 12) >= 10)).astype("u1"))
    voxtile("convert v.npy --signed-distance 0.5 --voxel-size 2um -o d.nrrd")
    voxtile("segment d.nrrd --threshold 0 --min-persistence 2 -o l.npy --network n.csv --links k.csv --table t.csv")
    voxtile("segment d.nrrd --threshold 0 --min-persistence 2 -o l.npy --links k.parquet --table t.parquet")
    # DuckDB mistakes the column of deaths, which starts with `inf`.
    for name, table in [("k", pd.read_parquet("k.parquet")), ("t", pd.read_parquet("t.parquet").drop(columns="death"))]:
        all_read(f"{name}.csv", {key: column.to_numpy() for key, column in table.items()})
    network = op.io.network_from_csv("n.csv")
    assert (network.Np, network.Nt, network["pore.xmin"].sum(), network["pore.ymax"].sum()) == (12, 9, 3, 0)
    assert_array_equal(network["throat.inscribed_diameter"], 16)
    length = np.ptp(network["pore.coords"][:, 0])
    assert_allclose(permeability(network, "x", length, 60 * 180), 3 * np.pi * 8**4 / 8 / (60 * 180), rtol=1e-9)


def main() -> None:
    sys.argv[1:] = [str(Path(word).resolve()) for word in sys.argv[1:]]
    _, folder, *scans = sys.argv[1:]
    os.chdir(folder)
    random, links = np.random.default_rng(3), 0
    volumes = [random.integers(0, levels, random.integers(2, 9, 3), dtype="u1") for levels in [2, 9, 17, 99] * 5]
    volumes += [np.load(scan)[14:40, 56:86, 66:100] for scan in scans]
    for values in volumes:
        links += check_floods(values, random, list(range(1, max(values.shape) + 1)) if values.size < 600 else [3, 64])
        check_thickness(values, random)
    print(f"{len(volumes)} volumes agree, with {links} links")
    check_network()
    rocks = [scan for scan in scans if "segmented" in Path(scan).name]
    for rock in rocks:
        check_critical_radii(np.load(rock))
    if not rocks:
        print("skipped: critical radii, since no scan has `segmented` in its name")


if __name__ == "__main__":
    main()
