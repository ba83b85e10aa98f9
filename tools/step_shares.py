"""Tabulate, in Markdown, the share of cells that each step of `voxtile simplify` leaves.

usage: step_shares.py VOXTILE SCAN.npy ... [--edge 128] [--epsilon-percent 3] [--times]

Each scan is cropped to its middle, at most --edge voxels along each axis, and simplified without
and with smoothing. Epsilon is a percentage of the crop's range of values. --times adds the seconds
of each step and of the reduction, beside those of reducing the unsimplified complex and of
`voxtile run` on one thread; use it on an idle machine.
"""

import argparse
import json
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from measure import print_table

STEPS = ("acyclic", "collapse", "coreduce")


def middle_of(scan: Path, edge: int) -> Any:
    """At most `edge` voxels along each axis."""
    whole = np.load(scan, mmap_mode="r")
    starts = (max(extent - edge, 0) // 2 for extent in whole.shape)
    return whole[tuple(slice(start, start + edge) for start in starts)]


def simplify(voxtile: str, crop: Path, *flags: str) -> Any:
    pairs = str(crop.with_name("pairs.npy"))
    command = [voxtile, "-q", "simplify", str(crop), *flags, "--pairs", pairs, "--force", "--report", "-"]
    report = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return report | {"stages": {stage["name"]: stage for stage in report["stages"]}}


def seconds(report: Any, *names: str) -> str:
    """The time of the named stages, or of all."""
    return f"{sum(stage['seconds'] for name, stage in report['stages'].items() if name in names or not names):.2f}"


def seconds_of_run(voxtile: str, crop: Path) -> str:
    start = time.perf_counter()
    output = str(crop.with_name("run.npy"))
    subprocess.run([voxtile, "-q", "run", str(crop), "-o", output, "--force", "--threads", "1"], check=True)
    return f"{time.perf_counter() - start:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("voxtile")
    parser.add_argument("scans", nargs="+", type=Path)
    parser.add_argument("--edge", type=int, default=128)
    parser.add_argument("--epsilon-percent", type=float, default=3)
    parser.add_argument("--times", action="store_true")
    args = parser.parse_args()
    shares, times = [], []
    with tempfile.TemporaryDirectory() as folder:
        crop = Path(folder, "crop.npy")
        for scan in args.scans:
            middle = middle_of(scan, args.edge)
            np.save(crop, middle)
            finite = middle[np.isfinite(middle)]
            spread = float(finite.max()) - float(finite.min())
            for epsilon in ("0", f"{spread * args.epsilon_percent / 100:.4g}"):
                report = simplify(args.voxtile, crop, "--epsilon", epsilon)
                cells = [report["stages"][name]["cells"] for name in ("input", *STEPS)]
                left = [f"{100 * count / cells[0]:.2f} %" for count in cells[1:]]
                name, shape = f"`{scan.stem}`", "×".join(map(str, middle.shape))
                memory = f"{report['peak_memory_bytes'] / 2**20:.0f}"
                shares.append([name, shape, epsilon, *left, f"{report['pairs']:,}", memory])
                if args.times:
                    own = [seconds(report, *names) for names in [("levels", "acyclic"), STEPS[1:2], STEPS[2:]]]
                    own += [seconds(report, "sort", "pairs"), seconds(report)]
                    others = ["", ""]
                    if epsilon == "0":
                        plain = simplify(args.voxtile, crop, "--steps", "none")
                        others = [seconds(plain), seconds_of_run(args.voxtile, crop)]
                    times.append([name, epsilon, *own, *others])
    print_table(["scan", "crop", "ε", *(f"after {step}" for step in STEPS), "pairs", "peak MiB"], shares)
    if args.times:
        print_table(["scan", "ε", *STEPS, "reduction", "all", "`--steps none`", "`voxtile run`"], times)


if __name__ == "__main__":
    main()
