#!/usr/bin/env python3
"""Time the commands that read a result, beside the run that made it.

Prints a Markdown table. Exits with 1 if a command passes the memory budget, or if summary or plot is
slower than the run. Needs disk for the volume and for one result.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MUST_BEAT_THE_RUN = {"summary", "plot"}


def measure(command: list[str], folder: str) -> tuple[float, float, bytes]:
    """Seconds, peak resident MiB and standard output."""
    with tempfile.TemporaryFile() as output:
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=output)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode != 0:
            sys.exit(f"{' '.join(command)} exited with {process.returncode}")
        output.seek(0)
        return seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), output.read()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--voxtile", type=Path, default=Path("target/release/voxtile"), help="the binary")
    parser.add_argument(
        "--edge", type=int, default=1056, help="of the `ct` volume; the default gives 100 million pairs"
    )
    parser.add_argument("--forms", nargs="+", default=["parquet"], help="extensions of the results")
    parser.add_argument("--memory", type=int, default=512, help="the budget in MiB")
    parser.add_argument("--scratch", help="a folder for the files")
    args = parser.parse_args()
    voxtile = [str(args.voxtile.resolve()), "--quiet"]

    passed = True
    print("| result | command | seconds | share of the run's time | peak MiB |\n|---|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory(dir=args.scratch) as folder:
        measure([*voxtile, "synth", "ct", "--shape", ",".join([str(args.edge)] * 3), "-o", "ct.npy"], folder)
        for form in args.forms:
            pairs = f"pairs.{form}"
            lines = {
                "run": f"ct.npy -o {pairs}",
                "summary": f"{pairs} --json",
                "betti": f"{pairs} -o betti.csv --force",
                "plot": f"{pairs} -o plot.png --force",
                "filter": f"{pairs} -o top.csv --top 1000 --force",
                "verify": f"ct.npy {pairs}",
            }
            budget = ["--memory", f"{args.memory}M"]
            results = {name: measure([*voxtile, name, *line.split(), *budget], folder) for name, line in lines.items()}
            path, count = Path(folder, pairs), json.loads(results["summary"][2])["pairs"]
            label = f"{count / 1e6:.1f} M pairs, {path.stat().st_size / 1e9:.2f} GB of `.{form}`"
            for name, (seconds, peak, _) in results.items():
                share = seconds / results["run"][0]
                print(f"| {label if name == 'run' else ''} | `{name}` | {seconds:.1f} | {share:.2f} | {peak:.0f} |")
                passed &= peak <= args.memory and (share < 1 or name not in MUST_BEAT_THE_RUN)
            path.unlink()
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
