#!/usr/bin/env python3
"""Time voxtile beside Perseus, Cubical Ripser and GUDHI, check that they agree, and print a table.

    benchmark.py [SCAN.npy ...] [--synthetic 192]

voxtile is timed as a whole process that writes every pair. The peers are timed on their compute
calls alone, each in a fresh process. Times are the least of the repeats; memory is the peak
resident size of the process.
"""

import argparse
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measure import KINDS, Measured, Voxtile, add_common_arguments, measure, print_table
from numpy.typing import NDArray

Diagram = NDArray[np.float64]
PEERS = ["perseus", "cripser", "gudhi"]


def with_dimensions(intervals: list[Diagram]) -> Diagram:
    return np.vstack([np.insert(pairs, 0, dim, axis=1) for dim, pairs in enumerate(intervals)])


def compute_with_peer(peer: str, volume: Path, construction: str, periodic: str, result: Path) -> None:
    """Runs in the peer's own process: saves its (dim, birth, death) rows, and prints its seconds."""
    values = np.ascontiguousarray(np.load(volume), dtype=np.float64)
    wraps = [axis in periodic for axis in "zyx"]
    if peer == "cripser":
        import cripser

        compute = cripser.computePH_T if construction == "t" else cripser.computePH
        start = time.perf_counter()
        rows = compute(values, maxdim=2)
        seconds = time.perf_counter() - start
        rows = rows[:, :3]
        rows[rows[:, 2] >= np.finfo(np.float64).max, 2] = np.inf
    elif peer == "perseus":
        import perseus

        start = time.perf_counter()
        barcode = perseus.cubical(values, periodic=wraps, coeff=2, threads=1)["barcode"]
        seconds = time.perf_counter() - start
        rows = with_dimensions(barcode)
    else:
        import gudhi

        cells, start = {"top_dimensional_cells" if construction == "t" else "vertices": values}, time.perf_counter()
        if periodic:
            cubes = gudhi.PeriodicCubicalComplex(**cells, periodic_dimensions=wraps)
        else:
            cubes = gudhi.CubicalComplex(**cells)
        cubes.compute_persistence(homology_coeff_field=2)
        seconds = time.perf_counter() - start
        rows = with_dimensions([cubes.persistence_intervals_in_dimension(dim).reshape(-1, 2) for dim in range(4)])
    np.save(result, rows)
    print(seconds)


def diagram(path: Path) -> Diagram:
    rows: Diagram = np.load(path)[:, :3]
    rows = rows[rows[:, 1] != rows[:, 2]]
    return np.asarray(rows[np.lexsort(rows.T[::-1])], dtype=np.float64)


def run_peer(peer: str, volume: Path, construction: str, periodic: str, result: Path) -> Measured:
    run = measure([sys.executable, __file__, "--as-peer", peer, volume, construction, periodic, result])
    return Measured(float(run.output), run.peak_bytes, "", run.cpu_seconds)


def plain_read_seconds(volume: Path) -> float:
    buffer, start = bytearray(1 << 20), time.perf_counter()
    with volume.open("rb", buffering=0) as file:
        while file.readinto(buffer):
            pass
    return time.perf_counter() - start


def compare(args: argparse.Namespace, volume: Path, scratch: Path) -> tuple[list[str], list[float]]:
    """One row of the table, and voxtile's speed as a multiple of each peer's."""
    voxtile, theirs = Voxtile(args.voxtile), scratch / "peer.npy"
    options = ["--threads", str(args.threads), "--construction", args.construction]
    options += ["--periodic", args.periodic] if args.periodic else []
    ours = voxtile.best_run(volume, scratch / f"pairs.{args.form}", options, args.repeat)
    voxtile.best_run(volume, scratch / "pairs.npy", options, 1)
    pairs, voxels = diagram(scratch / "pairs.npy"), np.load(volume, mmap_mode="r").size
    row = [volume.stem, f"{voxels / 1e6:.1f}", f"{len(pairs):,}", f"{plain_read_seconds(volume):.3f}"]
    row += [f"{ours.seconds:.3f}", ours.mebibytes]
    ratios = []
    for peer in args.peers:
        runs = [run_peer(peer, volume, args.construction, args.periodic, theirs) for _ in range(args.peer_repeat)]
        if not np.array_equal(diagram(theirs), pairs):
            sys.exit(f"{volume}: voxtile and {peer} disagree")
        best = min(runs, key=lambda run: run.seconds)
        ratios.append(best.seconds / ours.seconds)
        row += [f"{best.seconds:.2f}", best.mebibytes, f"{ratios[-1]:.1f}", f"{best.peak_bytes / ours.peak_bytes:.0f}"]
    return row, ratios


def main() -> None:
    if sys.argv[1:2] == ["--as-peer"]:
        return compute_with_peer(sys.argv[2], Path(sys.argv[3]), sys.argv[4], sys.argv[5], Path(sys.argv[6]))
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scans", nargs="*", type=Path)
    parser.add_argument("--synthetic", type=int, metavar="EDGE", help="also the four synthetic kinds, this large")
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=PEERS)
    parser.add_argument("--construction", choices=["t", "v"], default="t")
    parser.add_argument("--periodic", default="", metavar="AXES", help="axes that wrap, with --peers perseus gudhi")
    parser.add_argument("--form", choices=["npy", "csv", "parquet"], default="npy", help="what voxtile writes")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--peer-repeat", type=int, default=1)
    add_common_arguments(parser)
    args = parser.parse_args()
    if not args.scans and not args.synthetic:
        parser.error("give .npy files, or --synthetic")
    if args.periodic and "cripser" in args.peers:
        parser.error("Cubical Ripser has no axes that wrap; add --peers perseus gudhi")
    if args.construction == "v" and "perseus" in args.peers:
        parser.error("Perseus takes voxels as cubes; add --peers cripser gudhi")

    header = ["volume", "Mvoxels", "pairs", "plain read s", "voxtile s", "MiB"]
    header += [column for peer in args.peers for column in (f"{peer} s", "MiB", "× time", "× memory")]
    rows = []
    with tempfile.TemporaryDirectory(dir=args.scratch) as folder:
        scratch = Path(folder)
        made = [Voxtile(args.voxtile).synth(kind, args.synthetic, scratch) for kind in KINDS if args.synthetic]
        for group in filter(None, [args.scans, made]):
            results = [compare(args, volume, scratch) for volume in group]
            means = map(statistics.geometric_mean, zip(*(ratios for _, ratios in results), strict=True))
            rows += [row for row, _ in results]
            rows.append(["**geometric mean**", *[""] * 5, *(x for m in means for x in ("", "", f"**{m:.1f}**", ""))])
    print_table(header, rows)


if __name__ == "__main__":
    main()
