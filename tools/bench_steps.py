#!/usr/bin/env python3
"""Measure stages in steps, and print a table. Volumes are made in the scratch folder and removed.

bench_steps.py spread --edge 1024 --shards 16      how far each stage would spread over a cluster
bench_steps.py chain --edge 2000 --memory 2G       a scan through three stages, all in steps
"""

import argparse
import json
import shutil
import subprocess
import tempfile
from pathlib import Path

from measure import Measured, Voxtile, Words, add_common_arguments, bytes_in, print_table


def in_steps(voxtile: Voxtile, words: Words, work: Path, shards: int, each: Words) -> tuple[list[list[Measured]], int]:
    """Runs all parts, one after another. Returns them, and the most bytes in the work directory after any step."""
    steps, scratch = [], 0
    for step, parts in enumerate(
        json.loads(voxtile(*words, "--work-dir", work, "--shards", str(shards)).output)["steps"]
    ):
        steps.append([voxtile("step", work, str(step), str(part), *each) for part in range(parts)])
        scratch = max(scratch, bytes_in(work))
    shutil.rmtree(work)
    return steps, scratch


def remove(path: Path) -> None:
    shutil.rmtree(path) if path.is_dir() else path.unlink()


def spread(args: argparse.Namespace, voxtile: Voxtile, folder: Path) -> None:
    volume, rows = voxtile.synth("ct", args.edge, folder), []
    for stage, name in [
        ("run", "pairs.parquet"),
        ("segment --min-persistence 3000", "labels.zarr"),
        ("convert --signed-distance otsu", "distance.zarr"),
    ]:
        plain, output = folder / f"plain-{name}", folder / name
        whole = voxtile(*stage.split(), volume, "-o", plain, "--threads", "1").cpu_seconds
        words: Words = [*stage.split(), volume, "-o", output]
        steps, _ = in_steps(voxtile, words, folder / "work", args.shards, ["--threads", "1"])
        subprocess.run(["diff", "-rq", plain, output], check=True)
        remove(plain)
        remove(output)
        slowest = [max(part.cpu_seconds for part in parts) for parts in steps]
        total = sum(part.cpu_seconds for parts in steps for part in parts)
        each = ", ".join(f"{seconds:.1f}" for seconds in slowest)
        rows.append([f"`{stage}`", output.suffix, f"{whole:.1f}", f"{total:.1f}", each, f"{whole / sum(slowest):.1f}"])
    print_table([f"`ct` {args.edge}³", "to", "plain s", "all parts s", "each step's slowest part s", "projected"], rows)


def chain(args: argparse.Namespace, voxtile: Voxtile, folder: Path) -> None:
    scan, distance, rows = voxtile.synth("ct", args.edge, folder), folder / "distance.zarr", []
    for stage, source, output in [
        ("convert --gaussian 1 --signed-distance otsu", scan, distance),
        ("run", distance, folder / "pairs.parquet"),
        ("segment --threshold 0 --min-persistence 1", distance, folder / "pores.zarr"),
    ]:
        words: Words = [*stage.split(), source, "-o", output]
        steps, scratch = in_steps(voxtile, words, folder / "work", args.shards, ["--memory", args.memory])
        scan.unlink(missing_ok=True)
        parts = [part for step in steps for part in step]
        seconds, peak = sum(part.seconds for part in parts), max(parts, key=lambda part: part.peak_bytes).mebibytes
        sizes = [f"{size / 2**30:.2f}" for size in (scratch, bytes_in(output))]
        rows.append([f"`{stage}`", str(len(parts)), f"{seconds:.0f}", peak, *sizes])
        print(*rows[-1], flush=True)
    print_table([f"`ct` {args.edge}³", "parts", "s", "peak MiB", "scratch GiB", "output GiB"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    tables = {table.__name__: table for table in (spread, chain)}
    parser.add_argument("table", choices=tables)
    parser.add_argument("--edge", type=int, default=1024)
    parser.add_argument("--shards", type=int, default=16)
    parser.add_argument("--memory", default="2G")
    add_common_arguments(parser)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=args.scratch) as folder:
        tables[args.table](args, Voxtile(args.voxtile), Path(folder))


if __name__ == "__main__":
    main()
