#!/usr/bin/env python3
"""Time counted runs and the distances, and print a table.

scale   counted runs of a large volume, and distances between two of them, within budgets
halves  the distances between the halves of each SCAN.npy, and the bottleneck to its smoothed self
peers   each distance beside GUDHI's, on the largest crops of each SCAN.npy that GUDHI does in --seconds
"""

import argparse
import json
import multiprocessing
import os
import tempfile
import time
from pathlib import Path

import numpy as np
from distances import by_gudhi, diagram
from measure import Voxtile, add_common_arguments, print_table

METRICS = ["bottleneck", "sliced", "wasserstein"]


def distances(table: str) -> list[float]:
    return [float(row.split(",")[-1]) for row in table.splitlines()[1:]]


def scale(args: argparse.Namespace, voxtile: Voxtile) -> None:
    rows = []
    for dtype, others in [("u8", "--min-persistence 255"), ("u16", "")]:
        runs = []
        for seed, name, options in [(0, "plain", others), (0, "a", "--counts"), (1, "b", "--counts")]:
            if name != "a":
                voxtile(
                    *f"synth ct --shape {args.edge},{args.edge},{args.edge} --dtype {dtype} --seed {seed} -o v.npy --force".split()
                )
            runs.append(
                voxtile(*f"run v.npy -o {name}.parquet {options} --memory 512M --report r.json --force".split())
            )
            print(dtype, options, f"{runs[-1].cpu_seconds:.1f} CPU s", flush=True)
            sizes = [json.loads(Path("r.json").read_text())["scratch_bytes"], Path(f"{name}.parquet").stat().st_size]
            rows.append((f"{dtype}: `{f'run {options}'.strip()}`" + ", another seed" * seed, runs[-1], runs[0], sizes))
        for metric in METRICS[:2]:
            run = voxtile("distance", "a.parquet", "b.parquet", "--metric", metric, "--memory", "1G")
            rows.append((f"{dtype}: `distance --metric {metric}`", run, runs[0], []))
    cells = [
        [
            name,
            f"{run.seconds:.1f}",
            f"{run.cpu_seconds:.1f}",
            f"{run.cpu_seconds / first.cpu_seconds:.2f}",
            run.mebibytes,
        ]
        + ([f"{size / 2**20:,.2f}" for size in sizes] or ["", ""])
        for name, run, first, sizes in rows
    ]
    print_table(
        [f"`ct` {args.edge}³", "s", "CPU s", "÷ the type's first", "peak MiB", "scratch MiB", "result MiB"], cells
    )


def halves(args: argparse.Namespace, voxtile: Voxtile) -> None:
    rows = []
    for scan in args.scans:
        volume = np.load(scan)
        half, epsilon = len(volume) // 2, float(f"{0.01 * np.ptp(volume.astype(float)):.1g}")
        for name, options in [
            ("a", f"--crop :{half},:,:"),
            ("b", f"--crop {half}:,:,:"),
            ("exact", ""),
            ("smooth", f"--epsilon {epsilon}"),
        ]:
            voxtile(
                "run",
                scan,
                "--counts",
                "-o",
                f"{name}.csv" if name in "ab" else f"{name}.parquet",
                "--force",
                *options.split(),
            )
        points = max(len(Path(name).read_text().splitlines()) - 1 for name in ("a.csv", "b.csv"))
        metrics = METRICS if points <= 250_000 else METRICS[:2]
        seconds = [f"{voxtile('distance', 'a.csv', 'b.csv', '--metric', metric).seconds:.2f}" for metric in metrics]
        smoothed = voxtile("distance", "exact.parquet", "smooth.parquet")
        figures = [f"{epsilon:g}", f"{max(distances(smoothed.output)):.6g}", f"{smoothed.seconds:.2f}"]
        rows.append([f"`{scan.stem}`", f"{points:,}", *[*seconds, "refused"][:3], *figures])
    print_table(
        ["scan", "points in a half", *(f"{metric} s" for metric in METRICS), "E", "bottleneck to `--epsilon E`", "s"],
        rows,
    )


def timed_by_gudhi(metric: str) -> tuple[float, list[float]]:
    both = [np.load(name) for name in ("a.npy", "b.npy")]
    diagrams, begun = [[diagram(pairs, dim) for pairs in both] for dim in range(3)], time.perf_counter()
    found = [by_gudhi(metric, a, b) for a, b in diagrams]
    return time.perf_counter() - begun, found


def peers(args: argparse.Namespace, voxtile: Voxtile) -> None:
    rows = []
    for scan in args.scans:
        depth, height, width = np.load(scan, mmap_mode="r").shape
        for metric in METRICS:
            edge, row = 24.0 if metric != "sliced" else float(max(height, width)), []
            # Each size has twice the voxels of the last. One that would take over the limit even in linear time is not tried.
            while True:
                extents = [min(round(edge), most) for most in (depth // 2, height, width)]
                for name, start in [("a", depth // 2 - extents[0]), ("b", depth // 2)]:
                    crop = f"{start}:{start + extents[0]},:{extents[1]},:{extents[2]}"
                    voxtile("run", scan, "--crop", crop, "-o", f"{name}.npy", "--force")
                    voxtile("filter", f"{name}.npy", "--counts", "-o", f"{name}.parquet", "--force")
                with multiprocessing.Pool(1) as pool:
                    try:
                        theirs, expected = pool.apply_async(timed_by_gudhi, [metric]).get(args.seconds)
                    except (multiprocessing.TimeoutError, MemoryError):
                        break
                row = [
                    f"`{scan.stem}`",
                    metric,
                    "×".join(map(str, extents)),
                    f"{len(np.load('a.npy')):,}",
                    f"{theirs:.1f}",
                ]
                for form in ("parquet", "npy"):
                    line = f"distance a.{form} b.{form} --metric {metric} --threads 1".split()
                    ours = min((voxtile(*line) for _ in range(args.repeat)), key=lambda run: run.seconds)
                    np.testing.assert_allclose(
                        distances(ours.output), expected, 0.01 * (metric == "wasserstein") + 1e-9
                    )
                    row += [f"{ours.seconds:.3f}", f"{theirs / ours.seconds:,.0f}"]
                if 2 * theirs > args.seconds or extents == [depth // 2, height, width]:
                    break
                edge *= 2 ** (1 / 3)
            rows.append(row)
    print_table(
        ["scan", "metric", "crops", "pairs in one", "GUDHI s", "counted: s", "× time", "from NPY: s", "× time"], rows
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parts = {part.__name__: part for part in (scale, halves, peers)}
    parser.add_argument("part", choices=parts)
    parser.add_argument("scans", nargs="*", type=lambda name: Path(name).resolve())
    parser.add_argument("--edge", type=int, default=1024)
    parser.add_argument("--seconds", type=float, default=60)
    add_common_arguments(parser)
    args = parser.parse_args()
    voxtile = Voxtile(args.voxtile.resolve())
    with tempfile.TemporaryDirectory(dir=args.scratch and args.scratch.resolve()) as folder:
        os.chdir(folder)
        parts[args.part](args, voxtile)


if __name__ == "__main__":
    main()
