#!/usr/bin/env python3
"""Measure how voxtile scales, and print a table. Volumes are made in the scratch folder and removed.

sizes      time, memory and disk on `ct` volumes and on noise, beside the plan
options    threads, construction, value type, --dims and constant regions, as ratios
domains    --periodic, --cylinder and --threshold beside a plain run, each verified
serial     the share of the work that threads cannot split, and the speed-up that follows
methods    --method acyclic beside the default on .npy files, which must give the same values
contrived  volumes that leave much over, under the least budget that voxtile names
"""

import argparse
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from benchmark import diagram
from measure import Voxtile, add_common_arguments, print_table
from numpy.typing import NDArray

GIB = 2**30
# The files that one process spreads its checkpoints over. Writes to each take turns.
MOST_PARTS = 16


def read_json(path: Path) -> Any:
    return json.loads(path.read_text())


def evict(path: Path) -> None:
    """Drops a file from the page cache, so that the run reads it from the disk."""
    with path.open("rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def interrupted(command: list[str | Path], after: float) -> tuple[float, int, int]:
    """Runs a command until a SIGTERM. Returns its seconds, its peak memory and the bytes it read."""
    start, child = time.perf_counter(), subprocess.Popen(command)
    time.sleep(after)
    peak = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{child.pid}/status").read_text())
    read = re.findall(r"^read_bytes: (\d+)", Path(f"/proc/{child.pid}/io").read_text(), re.MULTILINE)
    child.send_signal(signal.SIGTERM)
    if child.wait() != 75:
        sys.exit("the run did not stop with exit code 75")
    seconds = time.perf_counter() - start
    print(f"stopped {seconds - after:.2f} s after SIGTERM", file=sys.stderr)
    return seconds, 1024 * int(peak[0]), int(read[0])


def sizes(args: argparse.Namespace, voxtile: Voxtile, folder: Path) -> None:
    rows, output, report_path = [], folder / "pairs.parquet", folder / "report.json"
    for case in args.cases:
        kind, edge, memory = case.split(":")
        volume, options = voxtile.synth(kind, int(edge), folder), ["--memory", memory]
        plan = json.loads(voxtile("plan", volume, "--json", *options).output)
        evict(volume)
        words: list[str | Path] = ["run", volume, "-o", output, "--report", report_path, "--force", *options]
        is_long = plan["seconds"] > args.interrupt_over
        first = interrupted([voxtile.binary, "--quiet", *words], plan["seconds"] / 3) if is_long else (0.0, 0, 0)
        run, report = voxtile(*words), read_json(report_path)
        seconds, peak = first[0] + run.seconds, max(first[1], run.peak_bytes)
        verify = voxtile("verify", volume, output, *options)
        measured = [seconds, peak, report["scratch_bytes"], report["pairs"]]
        planned = [plan[figure] for figure in ("seconds", "memory_bytes", "scratch_bytes", "pairs")]
        disk = [report["scratch_bytes"], output.stat().st_size, first[2] + report["disk_read_bytes"]]
        row = [f"`{kind}` {edge}³" + ", interrupted" * is_long, memory, f"{report['pairs']:,}", f"{seconds:.1f}"]
        row += [f"{1e9 * seconds / report['voxels']:.1f}", f"{peak / 2**20:.0f}", *(f"{b / GIB:.2f}" for b in disk)]
        row += [f"{report['last_join_columns']:,}", f"{verify.seconds:.1f}"]
        rows.append([*row, ", ".join(f"{p / m:.2f}" for p, m in zip(planned, measured, strict=True))])
        print(rows[-1], plan, report["stages"], file=sys.stderr)
        volume.unlink()
        output.unlink()
    header = ["volume", "budget", "pairs", "s", "ns a voxel", "peak MiB", "scratch GiB", "output GiB", "read GiB"]
    print_table([*header, "last join's columns", "`verify` s", "plan ÷ run: time, memory, scratch, pairs"], rows)


def options(args: argparse.Namespace, voxtile: Voxtile, folder: Path) -> None:
    volume, floats = voxtile.synth("ct", args.edge, folder), voxtile.synth("ct", args.edge, folder, "f32")
    np.save(constant := folder / "constant.npy", np.full((args.edge,) * 3, 7, np.uint16))
    cases = {
        "`ct`, u16, T, one thread": (volume, "--threads 1"),
        "two threads": (volume, "--threads 2"),
        "`--construction v`": (volume, "--threads 1 --construction v"),
        "f32": (floats, "--threads 1"),
        "`--dims 0`": (volume, "--threads 1 --dims 0"),
        "a constant volume": (constant, "--threads 1"),
    }
    # Taking the cases in turn spreads a shared machine's moods over all of them.
    output = folder / "pairs.parquet"
    rounds = [
        [voxtile.best_run(v, output, o.split(), 1).seconds for v, o in cases.values()] for _ in range(args.repeat)
    ]
    seconds = np.array(rounds)
    ratios = np.quantile(seconds / seconds[:, :1], [0.5, 0, 1], axis=0).T
    rows = [
        [name, f"{s:.2f}", f"{median:.3f}", f"{least:.2f} to {most:.2f}"]
        for name, s, (median, least, most) in zip(cases, np.median(seconds, axis=0), ratios, strict=True)
    ]
    print_table([f"{args.edge}³", "median s", "÷ the first of its round: median", "range"], rows)


def domains(args: argparse.Namespace, voxtile: Voxtile, folder: Path) -> None:
    volume, output, budget = voxtile.synth("ct", args.edge, folder), folder / "pairs.parquet", ["--memory", "512M"]
    cases = ["", "--periodic z,y,x", "--periodic z,y,x --construction v", "--cylinder inscribed", "--threshold 0"]
    rounds = []
    for number in range(args.repeat):
        runs = []
        for flags in cases:
            runs.append(voxtile.best_run(volume, output, [*budget, *flags.split()], 1))
            if number == 0:
                voxtile("verify", volume, output, *budget)
        rounds.append([[run.seconds, run.seconds / runs[0].seconds, run.peak_bytes / 2**20] for run in runs])
    rows = [
        [
            f"`{flags}`" if flags else "plain",
            f"{np.median(s):.1f}",
            ", ".join(f"{r:.2f}" for r in ratios),
            f"{max(m):.0f}",
        ]
        for flags, (s, ratios, m) in zip(cases, np.transpose(rounds, (1, 2, 0)), strict=True)
    ]
    print_table([f"`ct` {args.edge}³", "median s", "÷ plain, in each round", "peak MiB"], rows)


def serial_seconds(voxtile: Voxtile, volume: Path, folder: Path) -> tuple[float, dict[str, float]]:
    """The seconds of a run on one thread, and those of them that threads could not share."""
    work, report_path = folder / "work", folder / "report.json"
    work.mkdir(exist_ok=True)
    flags: list[str | Path] = ["--threads", "1", "--work-dir", work, "--report", report_path, "--force"]
    with ThreadPoolExecutor() as pool:
        run = pool.submit(voxtile.best_run, volume, folder / "pairs.parquet", flags, 1)
        while not (journals := list(work.glob("*.journal"))) and not run.done():
            time.sleep(0.01)
        # An open journal can be read after the run has removed it.
        with journals[0].open() as journal:
            total = run.result().seconds
            records = [json.loads(line[9:]).get("done") for line in journal if line.strip()]
    costs = {str(record["tiles"]): record["cost"] for record in records if record}
    # The joins of one level have boxes of about one size.
    spans: dict[int, list[float]] = {}
    for tiles, cost in costs.items():
        start, end = np.array(json.loads(tiles))
        height = 0 if "growth" in cost["tallies"] else round(float(np.log2(np.prod(end - start))))
        spans.setdefault(height, []).append(cost["span"])
    report = read_json(report_path)
    write = report["stages"]["write"]
    # Appends are priced at the output's rate. The report's spill also holds the removal of the files.
    appends = (report["scratch_bytes"] + report["stages"]["spill"]["bytes"]) * write["seconds"] / write["bytes"]
    removal = report["stages"]["spill"]["seconds"] - sum(cost["tallies"]["spill"]["seconds"] for cost in costs.values())
    parts = {
        "the longest chain of work in each level of joins": sum(max(s) for height, s in spans.items() if height > 0),
        "writing the output": write["seconds"],
        f"writing and removing one of {MOST_PARTS} checkpoint files": (appends + removal) / MOST_PARTS,
        "all outside the stages": total - sum(stage["seconds"] for stage in report["stages"].values()),
    }
    return total, parts | {"in all": sum(parts.values())}


def serial(args: argparse.Namespace, voxtile: Voxtile, folder: Path) -> None:
    volume = voxtile.synth("ct", args.edge, folder)
    runs = [serial_seconds(voxtile, volume, folder) for _ in range(args.repeat)]
    shares = {name: [parts[name] / total for total, parts in runs] for name in runs[0][1]}
    rows = [[name, f"{np.median(s):.2%}", f"{min(s):.2%} to {max(s):.2%}"] for name, s in shares.items()]
    print_table([f"serial work, of {np.median([total for total, _ in runs]):.0f} s", "median share", "range"], rows)
    share = np.median(shares["in all"])
    print("Amdahl's law:", ", ".join(f"{1 / (share + (1 - share) / n):.0f} × on {n} cores" for n in (8, 32, 128)))


def methods(args: argparse.Namespace, voxtile: Voxtile, folder: Path) -> None:
    rows, output, report_path = [], folder / "pairs.npy", folder / "report.json"
    for scan in args.scans:
        values = np.load(scan)
        for epsilon in ("0", f"{0.03 * (float(values.max()) - float(values.min())):.4g}"):
            row, diagrams = [], []
            for method in ("sweep", "acyclic"):
                flags = ["--method", method, "--epsilon", epsilon, "--memory", "512M", "--force", "--report"]
                run = voxtile.best_run(scan, output, [*flags, report_path], 1)
                growth = read_json(report_path)["stages"]["growth"]
                row += [f"{growth['cells_out'] / growth['cells_in']:.2%}", f"{run.seconds:.2f}", run.mebibytes]
                diagrams.append(diagram(output))
            if not np.array_equal(diagrams[0], diagrams[1]):
                sys.exit(f"{scan}: the methods disagree")
            rows.append([f"`{scan.stem}`", epsilon, f"{len(diagrams[0]):,}", *row])
    print_table(["scan", "ε", "pairs", "`sweep`: cells kept", "s", "MiB", "`acyclic`: cells kept", "s", "MiB"], rows)


def contrived_volumes(edge: int) -> dict[str, NDArray[Any]]:
    z, y, x = np.ogrid[:edge, :edge, :edge]
    rows = (edge + 1) // 2
    turn = z // 2 * rows + np.where(z // 2 % 2, rows - 1 - y // 2, y // 2)
    # With 32 bits no two dips are equal, so the fate of each hangs on the far end.
    depth = (turn * edge + np.where(turn % 2, edge - 1 - x, x)).astype(np.uint32)
    previous = turn - (z // 2 % 2) * (y // 2 + 1 < rows)
    bends = (z % 2 == 0) & (y % 2 == 1) & (x == np.where(previous % 2, 0, edge - 1))
    bends |= (z % 2 == 1) & (y % 2 == 0) & (turn % rows == rows - 1) & (x == np.where(turn % 2, 0, edge - 1))
    straight = (z % 2 == 0) & (y % 2 == 0)
    channel = np.where(straight & (x % 2 == 0), depth, np.where(straight | bends, 2**31 - depth, np.uint32(2**31 + 1)))
    radius = np.sqrt(sum((axis - edge / 2) ** 2 for axis in (z, y, x))).astype(np.uint16)
    return {
        "a winding channel with nested dips": channel,
        "concentric shells": np.where(radius % 4 < 2, radius, 60_000 - radius),
        "a checkerboard": ((z + y + x) % 2).astype(np.uint16),
    }


def contrived(args: argparse.Namespace, voxtile: Voxtile, folder: Path) -> None:
    rows, volume, output, report_path = [], folder / "v.npy", folder / "pairs.parquet", folder / "report.json"
    for name, values in contrived_volumes(args.edge).items():
        np.save(volume, values)
        for construction in "tv":
            words: list[str | Path] = ["run", volume, "-o", output, "--construction", construction]
            budgets, start = ["1M"], time.perf_counter()
            while True:
                attempt = [voxtile.binary, *words, "--report", report_path, "--force", "--memory", budgets[-1]]
                run = subprocess.run(["time", "-qf", "%M", *attempt], stderr=subprocess.PIPE, text=True, check=False)
                peak, limit = int(run.stderr.split()[-1]) / 1024, float(budgets[-1][:-1]) * 1024 ** ("G" in budgets[-1])
                if run.returncode not in (0, 2) or (len(budgets) > 1 and peak > limit):
                    sys.exit(f"{name} with {budgets[-1]}: {run.stderr}")
                if run.returncode == 0:
                    break
                budgets.append(re.findall(r"--memory (\S+)", run.stderr)[-1])
            seconds, report = time.perf_counter() - start, read_json(report_path)
            voxtile("verify", volume, output)
            counts = [f"{report[count]:,}" for count in ("pairs", "last_join_columns")]
            rows.append([name, construction.upper(), *counts, ", ".join(budgets[1:]), f"{peak:.0f}", f"{seconds:.1f}"])
            print(rows[-1], file=sys.stderr)
    print_table([f"{args.edge}³", "", "pairs", "last join's columns", "budgets named", "peak MiB", "s"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parts = {part.__name__: part for part in (sizes, options, domains, serial, methods, contrived)}
    parser.add_argument("part", choices=parts)
    parser.add_argument("scans", nargs="*", type=Path)
    parser.add_argument("--edge", type=int, default=512)
    parser.add_argument("--cases", nargs="+", default=["ct:256:512M", "ct:1024:512M"], metavar="KIND:EDGE:BUDGET")
    parser.add_argument("--interrupt-over", type=float, default=200, help="interrupt runs planned to take this long")
    add_common_arguments(parser)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=args.scratch) as folder:
        parts[args.part](args, Voxtile(args.voxtile), Path(folder))


if __name__ == "__main__":
    main()
