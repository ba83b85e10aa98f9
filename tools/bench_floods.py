#!/usr/bin/env python3
"""Time `segment`, `denoise` and `shapes`, and print a table.

peers  the two floods beside scikit-image, on one thread
run    the two floods beside `run`
loops  the twenty most persistent loops of each scan
"""

import argparse
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measure import Voxtile, add_common_arguments, print_table


def peers(args: argparse.Namespace, voxtile: Voxtile, folder: Path) -> None:
    from skimage.morphology import reconstruction
    from skimage.segmentation import watershed

    volume, output, pairs = voxtile.synth("ct", args.edge, folder), folder / "out.npy", folder / "pairs.npy"
    least = ["--min-persistence", args.min_persistence]
    voxtile("run", volume, "-o", pairs, "--dims", "0", *least)
    # scikit-image is given the seeds, which voxtile has to find.
    values, seeds = np.load(volume), tuple(np.load(pairs)[:, 3:6].astype(int).T)
    markers, start = np.zeros(values.shape, "i4"), np.full_like(values, values.max())
    markers[seeds], start[seeds] = 1 + np.arange(len(seeds[0])), values[seeds]
    rows = []
    for words, name, peer in [
        (["segment"], "watershed", lambda: watershed(values, markers, connectivity=3)),
        (["denoise", "--dims", "0"], "reconstruction", lambda: reconstruction(start, values, method="erosion")),
    ]:
        runs = [voxtile(*words, volume, "-o", output, "--force", "--threads", "1", *least) for _ in range(args.repeat)]
        ours, begun = min(runs, key=lambda run: run.seconds), time.perf_counter()
        result = peer()  # type: ignore[no-untyped-call]
        theirs = time.perf_counter() - begun
        if name == "reconstruction" and not np.array_equal(result, np.load(output)):
            sys.exit("the reconstruction differs")
        times = [f"{ours.seconds:.2f}", ours.mebibytes, f"`{name}`", f"{theirs:.1f}", f"{theirs / ours.seconds:.1f}"]
        rows.append([f"`{' '.join(words)}`", *times])
    print_table([f"`ct` {args.edge}³", "s", "MiB", "scikit-image", "s", "× time"], rows)


def run(args: argparse.Namespace, voxtile: Voxtile, folder: Path) -> None:
    volume, budget = voxtile.synth("ct", args.edge, folder), ["--memory", args.memory]
    rows, first = [], 0.0
    for command in args.commands:
        name, *flags = command.split()
        output = folder / ("pairs.parquet" if name == "run" else "out.npy")
        done = voxtile(name, volume, "-o", output, "--force", *budget, *flags)
        output.unlink()
        first = first or done.seconds
        rows.append([f"`{command}`", f"{done.seconds:.1f}", f"{done.seconds / first:.2f}", done.mebibytes])
    print_table([f"`ct` {args.edge}³, `--memory {args.memory}`", "s", "÷ the first", "peak MiB"], rows)


def loops(args: argparse.Namespace, voxtile: Voxtile, folder: Path) -> None:
    rows, every, top, usage = [], folder / "all.parquet", folder / "top.parquet", folder / "usage"
    for scan in args.scans:
        voxtile("run", scan, "-o", every, "--dims", "1", "--force")
        voxtile("filter", every, "--top", "20", "-o", top, "--force")
        command = [args.voxtile, "shapes", scan, top, "-o", folder / "loops.csv", "--force", "--memory", "1G"]
        timed = ["time", "-f", "%e %M", "-o", usage, *command]
        log = subprocess.run(timed, stderr=subprocess.PIPE, text=True, check=True).stderr
        edges, shortest = np.array(re.findall(r"a loop of (\d+) edges.* has (\d+)", log), int).T
        points = np.loadtxt(folder / "loops.csv", delimiter=",", skiprows=1)
        seconds, peak = map(float, usage.read_text().split())
        row = [f"`{scan.stem}`", str(len(set(points[points[:, 6] == 1, 0]))), f"{seconds:.1f}", f"{peak / 1024:.0f}"]
        row += [f"{np.median(lengths):.0f}, {lengths.max()}" for lengths in (edges, shortest)]
        rows.append([*row, str((edges > shortest).sum()), f"{(edges / shortest).max():.2f}"])
    lengths = ["edges: median, most", "the shortest at birth", "longer than that", "greatest ratio"]
    print_table(["scan", "exact", "s", "MiB", *lengths], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parts = {part.__name__: part for part in (peers, run, loops)}
    parser.add_argument("part", choices=parts)
    parser.add_argument("scans", nargs="*", type=Path)
    parser.add_argument("--edge", type=int, default=256)
    parser.add_argument("--memory", default="512M")
    parser.add_argument("--min-persistence", default="3000")
    floods = [f"{name} --min-persistence 3000" for name in ("segment", "denoise")]
    parser.add_argument("--commands", nargs="+", default=["run", *floods])
    add_common_arguments(parser)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=args.scratch) as folder:
        parts[args.part](args, Voxtile(args.voxtile), Path(folder))


if __name__ == "__main__":
    main()
