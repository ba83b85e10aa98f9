#!/usr/bin/env python3
"""Set each stage beside a build of version 0.2, check that they write the same values, and print a table.

    bench_builds.py SCANS/*.npy --edges 512 --earlier BINARY

The builds take turns, and each has its least processor time; `shapes` runs once. P is half a volume's standard
deviation. The last row sets this build beside itself: a run with E at 3 % of the range, and the exact one.
"""

import argparse
import resource
import statistics
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from measure import Voxtile, Words, add_common_arguments, print_table

STAGES = {
    "run": "pairs.parquet",
    "convert": "copy.nrrd",
    "convert --gaussian 2 --signed-distance otsu": "distance.zarr",
    "segment --min-persistence P --plateau=0": "labels.zarr",
    "segment --min-persistence P": "labels.zarr",
    "denoise --min-persistence P": "clean.npy",
    "shapes": "loops.csv",
    "run --epsilon E": "pairs.parquet",
}
# Version 0.2 did not share plateaus, and a loop is one of many that are as good.
UNLIKE = ["segment --min-persistence P", "shapes", "run --epsilon E"]


def cpu_seconds(build: Voxtile, *words: str | Path) -> float:
    """GNU time counts only hundredths, and some stages take no longer."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    build(*words)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def speed_up(args: argparse.Namespace, stage: str, volume: Path, folder: Path) -> float:
    earlier, voxtile, values = Voxtile(args.earlier), Voxtile(args.voxtile), np.load(volume, mmap_mode="r")
    deviation = values[:: -(-values.size // 2**25)].std(dtype="f8")
    numbers = {"P": deviation / 2, "E": 0.03 * (float(values.max()) - float(values.min()))}
    words: Words = [*(str(numbers.get(word, word)) for word in stage.split()), volume]
    if stage == "shapes":
        voxtile("run", volume, "-o", folder / "all.parquet", "--dims", "1")
        voxtile("filter", folder / "all.parquet", "--top", "20", "-o", folder / "top.parquet")
        words = [*words, folder / "top.parquet", "--memory", "1G"]
    sides: list[tuple[Voxtile, Words]] = [
        (earlier, [word for word in words if word != "--plateau=0"]),
        (voxtile, words),
    ]
    if stage == "run --epsilon E":
        sides[0] = voxtile, ["run", volume]
    outputs = [folder / f"{index}-{STAGES[stage]}" for index in range(2)]
    turns = [
        [
            cpu_seconds(build, *line, "-o", output, "--force")
            for (build, line), output in zip(sides, outputs, strict=True)
        ]
        for _ in range(1 if stage == "shapes" else args.repeat)
    ]
    if stage not in UNLIKE:
        # Only this build's files have a history, so their values are compared.
        copies = [output.with_suffix(".plain.npy") for output in outputs]
        for output, copy in zip(outputs, copies, strict=True):
            voxtile("filter" if stage == "run" else "convert", output, "-o", copy)
        subprocess.run(["cmp", *copies], check=True)
    before, after = map(min, zip(*turns, strict=True))
    return float(before / after)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scans", type=Path, nargs="*")
    parser.add_argument("--edges", type=int, nargs="*", default=[], help="also `ct` volumes, without `shapes`")
    parser.add_argument("--stages", nargs="+", choices=STAGES, default=list(STAGES))
    parser.add_argument("--earlier", type=Path, required=True)
    add_common_arguments(parser)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=args.scratch) as folder:
        made, rows = [Voxtile(args.voxtile).synth("ct", edge, Path(folder)) for edge in args.edges], []
        for stage in args.stages:
            ratios = []
            for volume in args.scans + ([] if stage == "shapes" else made):
                with tempfile.TemporaryDirectory(dir=folder) as outputs:
                    ratios.append(speed_up(args, stage, volume, Path(outputs)))
            if args.scans:
                ratios.insert(len(args.scans), statistics.geometric_mean(ratios[: len(args.scans)]))
            rows.append([f"`{stage}`", *(f"{ratio:.2f}" for ratio in ratios), *[""] * (stage == "shapes") * len(made)])
    names = [scan.stem for scan in args.scans] + ["geometric mean"] * bool(args.scans) + [path.stem for path in made]
    print_table(["× as fast", *names], rows)


if __name__ == "__main__":
    main()
